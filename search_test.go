package cpd_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/plan"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Both tensors have the same shape and rank, so only what their runs show can tell them apart.
func TestTheRunsChooseTheMethod(t *testing.T) {
	field, planted := bench.GaussianField([]int{15, 15, 15}, 2), bench.Model1(16, 0.5, 2, 1e-5, 1)
	res := ref.Must(cpd.Decompose(t.Context(), field, 16, nil))
	if d := decided(&res.Report, "method"); res.Method != solvers.ALSMom || d.Rule != "faster-method" {
		t.Errorf("on a field: %s, by %+v", res.Method, d)
	}
	res = ref.Must(cpd.Decompose(t.Context(), planted.Tensor, 16, nil))
	if res.Method != solvers.RGNLM || res.RelError > 1.1*planted.Noise {
		t.Errorf("on planted terms: %s, with an error of %g", res.Method, res.RelError)
	}
}

func TestEffortScalesTheSearch(t *testing.T) {
	x := bench.GaussianField([]int{16, 14, 12}, 1)
	var fits []*cpd.Result[float64]
	for _, effort := range []cpd.Effort{cpd.Quick, "", cpd.Normal, cpd.Thorough} {
		fits = append(fits, ref.Must(cpd.Decompose(ref.Must(plan.Without(t.Context(), "agreement")), x, 8, &cpd.Options{Effort: effort, NoRidge: true, NoVerdict: true})))
	}
	quick, unset, normal, thorough := fits[0], fits[1], fits[2], fits[3]
	if !slices.Equal(unset.Model.Weights, normal.Model.Weights) {
		t.Error("the default is not the normal effort")
	}
	// Fits in the same minimum may differ by their tolerance.
	if quick.Starts > normal.Starts || 2*normal.Starts > thorough.Starts || quick.Iterations >= normal.Iterations || thorough.RelError > (1+1e-8)*normal.RelError || normal.RelError > 1.01*thorough.RelError {
		t.Errorf("starts %d, %d and %d; errors %g, %g and %g", quick.Starts, normal.Starts, thorough.Starts, quick.RelError, normal.RelError, thorough.RelError)
	}
	if _, err := cpd.Decompose(t.Context(), x, 8, &cpd.Options{Effort: "hard"}); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("an unknown effort gave %v", err)
	}
}

// A poor local minimum leaves a strong term, which must earn further starts even at the least effort.
func TestStartsGoOnWhileATermIsMissing(t *testing.T) {
	failures := func(without ...string) (n int) {
		for seed := range uint64(40) {
			p := bench.Model2(9, 3, 1e-5, seed)
			if res := ref.Must(cpd.Decompose(ref.Must(plan.Without(t.Context(), without...)), p.Tensor, 9, &cpd.Options{Effort: cpd.Quick})); res.RelError > 1.1*p.Noise {
				n++
			}
		}
		return n
	}
	if search, oneStart := failures(), failures("budget"); search > 3 || oneStart < 5 {
		t.Errorf("of 40 searches %d fail, and of their first starts %d", search, oneStart)
	}
}

// The least errors are the least that long searches have found.
func TestSmallMeasuredTensorsEndNearTheLeastError(t *testing.T) {
	if testing.Short() {
		t.Skip("slow without assembly")
	}
	for _, c := range []struct {
		file        string
		limit, step [3]int
		rank        int
		least       float64
	}{
		{"winds.npz", [3]int{24, 73, 144}, [3]int{1, 4, 6}, 10, 0.405684},
		{"winds.npz", [3]int{40, 73, 144}, [3]int{1, 3, 3}, 20, 0.34568},
		{"metro.npz", [3]int{80, 25, 108}, [3]int{1, 1, 1}, 10, 0.12221},
		{"head.npz", [3]int{181, 217, 181}, [3]int{8, 8, 8}, 10, 0.311552},
	} {
		x, mean := cropOf(t, c.file, c.limit, c.step), 0.0
		for seed := range uint64(3) {
			mean += ref.Must(cpd.Decompose(t.Context(), x, c.rank, &cpd.Options{Seed: seed, NoVerdict: true})).RelError / 3
		}
		if !(mean <= 1.015*c.least) {
			t.Errorf("%s at rank %d: a mean error of %g", c.file, c.rank, mean)
		}
	}
}

// cropOf returns every step-th slice below a limit, in each mode of a tensor of the corpus.
func cropOf(t *testing.T, file string, limit, step [3]int) *tensor.Dense[float64] {
	whole := ref.Must(tensorio.Read(ref.Shared(t, "corpus", file), nil)).Value.(*tensor.Dense[float64])
	var entries []float64
	for i := 0; i < limit[0]; i += step[0] {
		for j := 0; j < limit[1]; j += step[1] {
			for k := 0; k < limit[2]; k += step[2] {
				entries = append(entries, whole.At(i, j, k))
			}
		}
	}
	return ref.Must(tensor.FromSlice(entries, (limit[0]-1)/step[0]+1, (limit[1]-1)/step[1]+1, (limit[2]-1)/step[2]+1))
}
