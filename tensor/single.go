package tensor

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/kernels"
)

// Single is a real dense tensor in single precision, laid out as [Dense] is. It is a
// Tensor[float64] that compression and fitting take without a copy: half the
// memory, and faster kernels. Their results, and the errors that they report, are in double.
type Single struct {
	shape []int
	data  []float32
}

// FromFloat32 views row-major data as a tensor, without a copy.
func FromFloat32(data []float32, shape ...int) (*Single, error) {
	if err := checkEntries(len(data), shape); err != nil {
		return nil, err
	}
	return &Single{slices.Clone(shape), data}, nil
}

// Shape returns the size of each mode, in a new slice.
func (x *Single) Shape() []int { return slices.Clone(x.shape) }

// Data returns the entries, without a copy.
func (x *Single) Data() []float32 { return x.data }

// Validate reports a tensor that is nil or has no entries.
func (x *Single) Validate() error {
	if x == nil || len(x.shape) == 0 || len(x.data) == 0 {
		return fmt.Errorf("%w: the tensor is nil, or has no entries", ErrShape)
	}
	return nil
}

// Full returns a copy in double precision.
func (x *Single) Full() (*Dense[float64], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	wide, err := New[float64](x.shape...)
	if err == nil {
		kernels.Widen(wide.data, x.data)
	}
	return wide, err
}
