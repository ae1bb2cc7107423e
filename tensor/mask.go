package tensor

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// Mask marks the entries that a tensor does not have, as land is in ocean data.
type Mask struct {
	// Shape is the tensor's, with a size of 1 in each mode along which the mask stays the same.
	Shape []int
	// Missing is row-major.
	Missing []bool
}

// check reports a mask that does not fit a tensor's shape. A nil one fits any.
func (m *Mask) check(shape []int) error {
	if m != nil && (!slices.EqualFunc(m.Shape, shape, func(own, n int) bool { return own == 1 || own == n }) || float64(len(m.Missing)) != num.Entries(m.Shape)) {
		return fmt.Errorf("%w: a mask of shape %v with %d entries does not fit the shape %v", ErrShape, m.Shape, len(m.Missing), shape)
	}
	return nil
}

// Clone returns a copy, or nil for nil.
func (m *Mask) Clone() *Mask {
	if m == nil {
		return nil
	}
	return &Mask{slices.Clone(m.Shape), slices.Clone(m.Missing)}
}

// Covers reports whether the entry at an index is missing. A nil mask covers nothing.
func (m *Mask) Covers(index ...int) bool {
	if m == nil {
		return false
	}
	at := 0
	for k, n := range m.Shape {
		at = at*n + min(index[k], n-1)
	}
	return m.Missing[at]
}
