package kernels

import (
	"fmt"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestSweepWithThreeMultiplications(t *testing.T) {
	if complexAssembly[complex128]() != complexAVX512 {
		t.Skip("needs AVX-512")
	}
	s := source[complex128]{t, num.NewRand(4, 0)}
	ranks := []int{7, 8, 13, 16, 17, 20, 21, 27, 40}
	for i := range 3 * len(ranks) {
		shape := [][]int{{12 + i, 33 + i}, {37, 29, 67 + i}, {5, 4 + i, 7, 41}}[i%3]
		ws, rank := NewWorkspace(1+i%2*2), ranks[i/3]
		x, factors, what := s.slice(num.Product(shape)), s.factors(shape, rank), fmt.Sprint(shape, " at rank ", rank)
		if p := newPlan(nil, x, factors, fuseNever); !p.gaussPays() {
			t.Fatalf("%s takes the usual passes", what)
		}
		for range 2 { // the second finds the first one's values in its scratch memory
			Sweep(ws, x, factors, func(mode int, mttkrp blas.Matrix[complex128]) {
				ref.Close(s, what, mttkrp.Data, ref.MTTKRP(x, factors, mode).Data, rounding)
				factors[mode].CopyFrom(s.matrix(shape[mode], rank))
			})
		}
		if i%2 == 0 {
			if n := ref.Allocations(func() { Sweep(ws, x, factors, func(int, blas.Matrix[complex128]) {}) }); n > 0 {
				t.Fatalf("%s: %v allocations", what, n)
			}
		}
	}
}
