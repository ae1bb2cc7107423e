package tensor

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Dense is a tensor with every entry stored. Entry (i, j, k) of a 2×3×4 tensor
// is Data()[12*i+4*j+k].
type Dense[T Scalar] struct {
	shape []int
	data  []T
}

// New returns a tensor of zeros.
func New[T Scalar](shape ...int) (*Dense[T], error) {
	n, err := entries(shape)
	if err != nil {
		return nil, err
	}
	return &Dense[T]{slices.Clone(shape), work.Allocate[T](n)}, nil
}

// FromSlice views row-major data as a tensor, without a copy.
func FromSlice[T Scalar](data []T, shape ...int) (*Dense[T], error) {
	if err := checkEntries(len(data), shape); err != nil {
		return nil, err
	}
	x := new(struct { // one allocation for the usual orders
		Dense[T]
		sizes [4]int
	})
	x.shape, x.data = append(x.sizes[:0], shape...), data
	return &x.Dense, nil
}

// checkEntries reports a shape that does not have so many entries.
func checkEntries(have int, shape []int) error {
	n, err := entries(shape)
	if err == nil && n != have {
		err = fmt.Errorf("%w: %v has %d entries, but the data has %d", ErrShape, shape, n, have)
	}
	return err
}

// Shape returns the size of each mode, in a new slice.
func (x *Dense[T]) Shape() []int { return slices.Clone(x.shape) }

// Order returns the number of modes.
func (x *Dense[T]) Order() int { return len(x.shape) }

// Size returns the size of a mode.
func (x *Dense[T]) Size(mode int) int { return x.shape[mode] }

// Data returns the entries, without a copy.
func (x *Dense[T]) Data() []T { return x.data }

// At returns an entry.
func (x *Dense[T]) At(index ...int) T { return x.data[x.offset(index)] }

// Set changes an entry.
func (x *Dense[T]) Set(v T, index ...int) { x.data[x.offset(index)] = v }

func (x *Dense[T]) offset(index []int) (offset int) {
	if len(index) != len(x.shape) {
		panic("tensor: wrong number of indices")
	}
	for k, i := range index {
		if i < 0 || i >= x.shape[k] {
			panic("tensor: index out of range")
		}
		offset = offset*x.shape[k] + i
	}
	return offset
}

// Validate reports a tensor that is nil or has no entries.
func (x *Dense[T]) Validate() error {
	if x == nil || len(x.data) == 0 {
		return fmt.Errorf("%w: the tensor has no entries", ErrShape)
	}
	return nil
}

// Full returns x itself.
func (x *Dense[T]) Full() (*Dense[T], error) { return x, x.Validate() }

// Clone returns a copy.
func (x *Dense[T]) Clone() *Dense[T] { return &Dense[T]{x.shape, slices.Clone(x.data)} }

// Norm returns the Frobenius norm.
func (x *Dense[T]) Norm() float64 { return kernels.Norm(x.data) }

func (x *Dense[T]) checkMode(mode int) error {
	if err := x.Validate(); err != nil {
		return err
	}
	if mode < 0 || mode >= len(x.shape) {
		return fmt.Errorf("%w: no mode %d in a tensor of order %d", ErrShape, mode, len(x.shape))
	}
	return nil
}

// Unfold returns a copy with a mode down the rows, and the other modes across
// in row-major order.
func (x *Dense[T]) Unfold(mode int) (Matrix[T], error) {
	if err := x.checkMode(mode); err != nil {
		return Matrix[T]{}, err
	}
	order := []int{mode}
	for k := range x.shape {
		if k != mode {
			order = append(order, k)
		}
	}
	return blas.NewMatrix(x.shape[mode], len(x.data)/x.shape[mode], x.permute(order).data), nil
}

// Permute returns a copy whose mode k is mode order[k] of x.
func (x *Dense[T]) Permute(order ...int) (*Dense[T], error) {
	if !num.IsPermutation(order, len(x.shape)) {
		return nil, fmt.Errorf("%w: %v is not a permutation of %d modes", ErrShape, order, len(x.shape))
	}
	return x.permute(order), nil
}

func (x *Dense[T]) permute(order []int) *Dense[T] {
	y := &Dense[T]{make([]int, len(order)), make([]T, len(x.data))}
	for k, mode := range order {
		y.shape[k] = x.shape[mode]
	}
	if len(order) < 2 || len(x.data) == 0 {
		copy(y.data, x.data)
		return y
	}
	// The modes that are contiguous in x and in y form a matrix to transpose.
	last := len(order) - 1
	across := slices.Index(order, last)
	var walk func(k, to, from int)
	walk = func(k, to, from int) {
		switch {
		case k == last && across == last:
			copy(y.data[to:][:y.shape[last]], x.data[from:])
		case k == last:
			dst := Matrix[T]{Rows: y.shape[across], Cols: y.shape[last], Stride: num.Product(y.shape[across+1:]), Data: y.data[to:]}
			kernels.Transpose(dst, blas.Trans, Matrix[T]{Rows: dst.Cols, Cols: dst.Rows, Stride: num.Product(x.shape[order[last]+1:]), Data: x.data[from:]})
		case k == across:
			walk(k+1, to, from)
		default:
			toStep, fromStep := num.Product(y.shape[k+1:]), num.Product(x.shape[order[k]+1:])
			for i := range y.shape[k] {
				walk(k+1, to+i*toStep, from+i*fromStep)
			}
		}
	}
	walk(0, 0, 0)
	return y
}

// ModeProduct returns x with every fibre along a mode multiplied by m.
func (x *Dense[T]) ModeProduct(mode int, m Matrix[T]) (*Dense[T], error) {
	if err := x.checkMode(mode); err != nil {
		return nil, err
	}
	if m.Check() != nil || m.Rows < 1 || m.Cols != x.shape[mode] {
		return nil, fmt.Errorf("%w: a %d×%d matrix on mode %d of %v", ErrShape, m.Rows, m.Cols, mode, x.shape)
	}
	y, err := New[T](slices.Replace(x.Shape(), mode, mode+1, m.Rows)...)
	if err != nil {
		return nil, err
	}
	kernels.ModeProduct(kernels.NewWorkspace(0), y.data, x.data, x.shape, mode, blas.NoTrans, m)
	return y, nil
}
