package cpd_test

import (
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestMatrixProductAtRank23(t *testing.T) {
	x := ref.Must(tensor.New[float64](9, 9, 9))
	for n := range 27 {
		i, j, k := n/9, n/3%3, n%3
		x.Set(1, 3*i+j, 3*j+k, 3*k+i)
	}
	rng := num.NewRand(1, 0)
	for mode := range 3 {
		rotation := blas.NewMatrix(9, 9, ref.Normal[float64](rng, 81))
		linalg.Orthonormalize(nil, rotation)
		x = ref.Must(x.ModeProduct(mode, rotation))
	}
	if res := ref.Must(cpd.Decompose(t.Context(), x, 23, nil)); observedError(x, res.Model) > 1e-12 || res.TermMass > 10 {
		t.Errorf("error %g, mass %g", res.RelError, res.TermMass)
	}
}

func TestRankFarAboveTheSizes(t *testing.T) {
	p := bench.Random[float64]([]int{10, 10, 10}, 26, 0, 1)
	for _, o := range []*cpd.Options{nil, {Init: solvers.Prune}} {
		res := ref.Must(cpd.Decompose(t.Context(), p.Tensor, 26, o))
		if match := ref.Must(diagnose.Match(p.Truth, res.Model)); match.Score < 1-1e-9 {
			t.Errorf("error %g, match %g", res.RelError, match.Score)
		}
	}
}

func TestCompressionDoesNotHideTheBestFit(t *testing.T) {
	x := ref.Must(tensorio.Read(ref.Shared(t, "cases", "fits/graph.npy"), nil)).Value.(*tensor.Dense[float64])
	for seed := range uint64(3) {
		if res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{NonNeg: true, Seed: seed})); res.RelError > 0.938545 {
			t.Errorf("seed %d: error %.6f", seed, res.RelError)
		}
	}
}

// A field has no gap in its spectrum, and is large enough for the search on measured data.
func TestFieldWithoutAGap(t *testing.T) {
	if testing.Short() {
		t.Skip("slow without assembly")
	}
	x := bench.GaussianField([]int{90, 80, 70}, 1)
	for _, nonNeg := range []bool{false, true} {
		res := ref.Must(cpd.Decompose(t.Context(), x, 9, &cpd.Options{NonNeg: nonNeg}))
		if res.Method != solvers.ALSMom || slices.Max(res.CoreShape) <= 12 || res.TermMass > 10 {
			t.Errorf("method %s on core %v, mass %g", res.Method, res.CoreShape, res.TermMass)
		}
		ref.Near(t, "error", res.RelError, observedError(x, res.Model), 1e-9)
		// Least squares, let go from there, is the judge of how much the stop and the ridge have left.
		gaussNewton := map[bool]solvers.Method{false: solvers.RGNLM, true: solvers.ProjLM}[nonNeg]
		further := ref.Must(cpd.Decompose(t.Context(), x, 9, &cpd.Options{NonNeg: nonNeg, Start: res.Model, Method: gaussNewton, NoCompress: true, MaxIter: 300}))
		other := ref.Must(cpd.Decompose(t.Context(), x, 9, &cpd.Options{NonNeg: nonNeg, Method: solvers.ALSLS, MaxIter: 500}))
		if res.RelError > 1.005*min(further.RelError, other.RelError) {
			t.Errorf("error %g; from there %g, and by ALS %g", res.RelError, further.RelError, other.RelError)
		}
		for _, a := range res.Model.Factors {
			if nonNeg && slices.Min(a.Data) < 0 {
				t.Error("a factor has a negative entry")
			}
		}
	}
}
