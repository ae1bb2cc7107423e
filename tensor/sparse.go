package tensor

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// Sparse is a real tensor that lists some of its entries. The others are absent: zeros, unless
// a fit is told that they are unknown. Its shape's product may be more than an int holds.
type Sparse struct {
	shape   []int
	indices [][]int32
	values  []float64
}

// NewSparse views coordinates as a tensor, without a copy: entry e is at indices[k][e] in each
// mode k. They may come in any order, and values at the same place add up. Each must be finite.
func NewSparse(shape []int, indices [][]int32, values []float64) (*Sparse, error) {
	x := &Sparse{slices.Clone(shape), slices.Clone(indices), values}
	if err := x.Validate(); err != nil {
		return nil, err
	}
	return x, nil
}

// Shape returns the size of each mode, in a new slice.
func (x *Sparse) Shape() []int { return slices.Clone(x.shape) }

// Indices returns each listed entry's index in a mode, without a copy.
func (x *Sparse) Indices(mode int) []int32 { return x.indices[mode] }

// Values returns the listed entries, without a copy.
func (x *Sparse) Values() []float64 { return x.values }

// Validate reports a bad shape, an index outside it, or a value that is not finite.
func (x *Sparse) Validate() error {
	if x == nil || len(x.shape) == 0 || len(x.indices) != len(x.shape) {
		return fmt.Errorf("%w: a sparse tensor needs a list of indices for each of its modes", ErrShape)
	}
	for k, n := range x.shape {
		if n < 1 || n > math.MaxInt32 {
			return fmt.Errorf("%w: mode %d has size %d, which must be from 1 to %d", ErrShape, k, n, math.MaxInt32)
		}
		if len(x.indices[k]) != len(x.values) {
			return fmt.Errorf("%w: mode %d has %d indices for %d values", ErrShape, k, len(x.indices[k]), len(x.values))
		}
		for e, i := range x.indices[k] {
			if uint32(i) >= uint32(n) {
				return fmt.Errorf("%w: entry %d has index %d in mode %d, whose size is %d", ErrShape, e, i, k, n)
			}
		}
	}
	for e, v := range x.values {
		if !num.Finite(v) {
			return fmt.Errorf("%w: entry %d of a sparse tensor is %v", ErrNotFinite, e, v)
		}
	}
	return nil
}

// Full returns all entries, with zeros for the absent ones. It refuses more than 2³¹.
func (x *Sparse) Full() (*Dense[float64], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if entries := num.Entries(x.shape); entries > 1<<31 {
		return nil, fmt.Errorf("%w: a sparse tensor of shape %v has %.3g entries in all", ErrMemory, x.shape, entries)
	}
	full, err := New[float64](x.shape...)
	for e := 0; err == nil && e < len(x.values); e++ {
		offset := 0
		for k, n := range x.shape {
			offset = offset*n + int(x.indices[k][e])
		}
		full.data[offset] += x.values[e]
	}
	return full, err
}
