package cpd_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func published(t *testing.T, name string) *tensor.Dense[float64] {
	return ref.Must(tensorio.Read(ref.Shared(t, "data", name), nil)).Value.(*tensor.Dense[float64])
}

// The errors are the best that other libraries reached on these data sets.
func TestReferenceErrors(t *testing.T) {
	for _, c := range []struct {
		file   string
		rank   int
		nonNeg bool
		want   float64
	}{
		{"amino.npy", 3, false, 0.0250485},
		{"amino.npy", 3, true, 0.0251411},
		{"COVID19_data.npy", 2, false, 0.5058983},
		{"brod.mat", 2, false, 0.4867108},
		{"IL2_Response_Tensor.npy", 3, false, 0.2363207},
		{"sugar.mat", 3, false, 0.0572992},
		{"kinetic.npy", 4, false, 0.0286076},
	} {
		t.Run(c.file, func(t *testing.T) {
			x := published(t, c.file)
			if testing.Short() && c.rank == 4 {
				t.Skip("slow without assembly")
			}
			res := ref.Must(cpd.Decompose(t.Context(), x, c.rank, &cpd.Options{NonNeg: c.nonNeg, NoRidge: slices.ContainsFunc(x.Data(), math.IsNaN)})) // the values are of least squares
			if res.RelError > c.want+5e-8 {
				t.Errorf("error %.9f, want %.7f", res.RelError, c.want)
			}
			ref.Near(t, "reported error", res.RelError, observedError(x, res.Model), 1e-9)
		})
	}
}

func TestAminoAcids(t *testing.T) {
	x, truth := published(t, "amino.npy"), ref.Must(published(t, "amino_concentrations.npy").Unfold(0))
	res := ref.Must(cpd.Decompose(t.Context(), x, 3, nil))
	if ref.Near(t, "condition", res.Condition, 5.465, 5e-4); res.Warnings != nil {
		t.Errorf("warnings %q", res.Warnings)
	}
	for acid := range 3 {
		best := math.Inf(-1)
		for r := range 3 {
			best = max(best, stat.Correlation(truth.Col(acid), res.Model.Factors[0].Col(r), nil))
		}
		if best < 0.998 {
			t.Errorf("acid %d correlates by %g", acid, best)
		}
	}
	if choice := ref.Must(cpd.ChooseRank(t.Context(), x, 6, nil)); choice.Rank != 3 {
		t.Errorf("rank %d: %s", choice.Rank, choice.Reason)
	}
}

func TestFitOfTuckerInSinglePrecision(t *testing.T) {
	x := bench.Random[float64]([]int{20, 18, 16}, 4, 0.3, 1).Tensor
	stored := ref.Must(tensorio.RoundToSingle(t.Context(), ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{4, 4, 4}})).Tucker, 0))
	res := ref.Must(cpd.Decompose(t.Context(), stored, 2, nil))
	ref.Near(t, "the error", res.RelError, ref.Distance(entriesOf(res.Model), x.Data()), 1e-6)
}
