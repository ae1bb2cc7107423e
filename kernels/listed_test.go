package kernels

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestListAgreesWithTheDenseKernels(t *testing.T) {
	everywhere(t, func(s source[float64]) {
		for i, shape := range [][]int{{5, 9}, {1, 1, 1}, {30, 7, 11}, {4, 100, 90}, {3, 4, 12, 5}, {3, 2, 4, 6, 3}, {2, 3, 2, 3, 4, 2}} {
			n, dense := 1+num.Product(shape)*(i%2+1)/2, make([]float64, num.Product(shape))
			indices, values, offsets := make([][]int32, len(shape)), s.slice(n), make([]int, n)
			for e, v := range values {
				offsets[e] = s.IntN(len(dense))
				dense[offsets[e]] += v
				for k, index := range num.Unravel(offsets[e], shape) {
					indices[k] = append(indices[k], int32(index))
				}
			}
			ws := NewWorkspace(1 + i%3*2)
			l, sorted := NewList(ws, shape, indices, values)
			if distinct := len(slices.Compact(slices.Sorted(slices.Values(offsets)))); l.Len() != distinct {
				s.Fatalf("%v: %d entries at %d places", shape, l.Len(), distinct)
			}
			for _, rank := range []int{1 + i, 16, 35 + i} {
				factors, got, want, weights := s.factors(shape, rank), s.factors(shape, rank), s.factors(shape, rank), s.slice(rank)
				Gradient(ws, want, dense, factors)
				for k := range shape {
					l.MTTKRP(ws, got[k], sorted, factors, k)
					ref.Close(s.T, fmt.Sprint("MTTKRP", shape, rank, k), got[k].Clone().Data, want[k].Clone().Data, rounding)
				}
				model, sums, naive := make([]float64, len(dense)), slices.Clone(sorted), make([]float64, l.Len())
				Expand(ws, model, weights, factors)
				l.AddModel(ws, sums, weights, factors)
				places := make([]int, l.Len())
				for k, size := range shape {
					for e, index := range l.Indices(k) {
						places[e] = places[e]*size + int(index)
					}
				}
				for e, at := range places {
					naive[e] = dense[at] + model[at]
				}
				ref.Close(s.T, fmt.Sprint("the model", shape, rank), sums, naive, rounding)
			}
		}
	}, func(source[complex128]) {})
}
