package input

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/tensor"
)

// listEntries returns the entries of x that pass a test as a sparse tensor.
func listEntries(x *tensor.Dense[float64], keep func(float64) bool) (*tensor.Sparse, error) {
	shape := x.Shape()
	if _, err := screen.Inspect(x.Data(), shape); err != nil {
		return nil, err
	}
	indices, values := emptyList(len(shape), len(x.Data()), func(at int) bool { return keep(x.Data()[at]) })
	for at, v := range x.Data() {
		if !keep(v) {
			continue
		}
		values = append(values, v)
		for k, n := range slices.Backward(shape) {
			indices[k], at = append(indices[k], int32(at%n)), at/n
		}
	}
	return tensor.NewSparse(shape, indices, values)
}

// emptyList returns room for just those of n entries that pass a test.
func emptyList(order, n int, keep func(entry int) bool) (indices [][]int32, values []float64) {
	kept := 0
	for e := range n {
		if keep(e) {
			kept++
		}
	}
	for range order {
		indices = append(indices, make([]int32, 0, kept))
	}
	return indices, make([]float64, 0, kept)
}

// expanded returns all entries, with zeros or NaN for the absent ones.
func expanded(x *tensor.Sparse, onlyListed bool) (*tensor.Dense[float64], error) {
	dense, err := x.Full()
	if err != nil || !onlyListed {
		return dense, err
	}
	listed, err := withValues(x, slices.Repeat([]float64{1}, len(x.Values()))).Full()
	for at := 0; err == nil && at < len(dense.Data()); at++ {
		if listed.Data()[at] == 0 {
			dense.Data()[at] = math.NaN()
		}
	}
	return dense, err
}

// withValues returns a tensor with other finite values at the same places.
func withValues(x *tensor.Sparse, values []float64) *tensor.Sparse {
	y, _ := tensor.NewSparse(x.Shape(), indicesOf(x), values) // the places are valid
	return y
}

func indicesOf(x *tensor.Sparse) [][]int32 {
	indices := make([][]int32, len(x.Shape()))
	for k := range indices {
		indices[k] = x.Indices(k)
	}
	return indices
}

// pickEntries returns the entries of x that pass a test, in a shape, with their indices in a mode renumbered unless that is nil.
func pickEntries(x *tensor.Sparse, shape []int, keep func(entry int) bool, mode int, renumber []int32) (*tensor.Sparse, error) {
	indices, values := emptyList(len(shape), len(x.Values()), keep)
	for e, v := range x.Values() {
		if !keep(e) {
			continue
		}
		values = append(values, v)
		for k := range indices {
			index := x.Indices(k)[e]
			if k == mode && renumber != nil {
				index = renumber[index]
			}
			indices[k] = append(indices[k], index)
		}
	}
	return tensor.NewSparse(shape, indices, values)
}
