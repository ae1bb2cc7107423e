package cpd_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

func TestSpectralNormsOfThePaper(t *testing.T) {
	for i, want := range []float64{17.800232, 34.158928, 50.137636, 65.925550, 81.593423, 110.00829, 883.28494, 2696.5706, 6236.7158, 11503.927} {
		x := bench.Example51(10 * (i%5 + 1))
		if i >= 5 {
			x = bench.Example52(5 * (i - 4))
		}
		norm, vector, err := cpd.SpectralNorm(t.Context(), x, nil)
		if err != nil {
			t.Fatal(err)
		}
		ref.Near(t, "spectral norm", norm, want, 5e-8*want)
		ref.Near(t, "polynomial", math.Abs(polynomial(x, vector)), norm, 1e-12*want)
	}
}

// polynomial contracts every mode of the full tensor with v.
func polynomial(x *tensor.Symmetric[float64], v []float64) float64 {
	entries := ref.Must(x.Full()).Data()
	for len(entries) > 1 {
		sums := make([]float64, len(entries)/len(v))
		for i, entry := range entries {
			sums[i/len(v)] += entry * v[i%len(v)]
		}
		entries = sums
	}
	return entries[0]
}

func TestSpectralNormAtAnyScale(t *testing.T) {
	for _, want := range []float64{1e-300, 1, 1e308} {
		term := &tensor.SymmetricCP[float64]{Weights: []float64{-want}, Vectors: ref.Column([]float64{0.6, 0.8}), Order: 4}
		norm, _, err := cpd.SpectralNorm(t.Context(), ref.Must(term.Symmetric()), nil)
		if err != nil {
			t.Fatal(err)
		}
		ref.Near(t, "spectral norm", norm/want, 1, 1e-12)
	}
}

func TestSparseExamplesOfThePaper(t *testing.T) {
	t.Run("5.3", func(t *testing.T) { testSparse(t, bench.Example53(), 70.5975, 33.3005, 0.88355) })
	t.Run("5.4", func(t *testing.T) { testSparse(t, bench.Example54(), 22.4035, 14.0825, 0.16225) })
}

func testSparse[T tensor.Scalar](t *testing.T, x *tensor.Symmetric[T], limits ...float64) {
	ref.NeedLAPACK[T](t)
	for i, rank := range []int{3, 5, 10} {
		for seed := range uint64(5) {
			res := ref.Must(cpd.DecomposeSymmetric(t.Context(), x, rank, &cpd.Options{Seed: seed}))
			ref.Near(t, "reported error", res.RelError, ref.Distance(ref.Must(res.Model.Full()).Data(), ref.Must(x.Full()).Data()), 1e-12)
			if res.RelError*x.Norm() > limits[i] {
				t.Errorf("rank %d, seed %d: error %g", rank, seed, res.RelError*x.Norm())
			}
		}
	}
}

func TestExactSymmetric(t *testing.T) {
	ref.Both(t, testExactSymmetric[float64], testExactSymmetric[complex128])
}

func testExactSymmetric[T tensor.Scalar](t *testing.T) {
	// Ranks above the dimension, at the reach of SMD and beyond it; and ones that are compressed.
	for _, c := range [][3]int{{5, 4, 10}, {6, 5, 12}, {7, 4, 9}, {4, 6, 8}, {3, 30, 4}, {4, 15, 3}, {2, 9, 3}} {
		rng := num.NewRand(2, 0)
		truth := &tensor.SymmetricCP[T]{Weights: ref.Normal[float64](rng, c[2]), Vectors: ref.Matrix[T](rng, c[1], c[2]), Order: c[0]}
		truth.Canonicalize()
		x := ref.Must(truth.Symmetric())
		for _, method := range append(symmetric.Methods(), cpd.Auto) {
			res := ref.Must(cpd.DecomposeSymmetric(t.Context(), x, c[2], &cpd.Options{Method: method}))
			what := fmt.Sprint(method, c)
			ref.Close(t, what, ref.Must(res.Model.Symmetric()).Data(), x.Data(), 1e-12)
			if (res.CoreShape != nil) != (c[1] > 9) || (res.Warnings != nil) != (c[0] == 2) {
				t.Errorf("%s: core %v, warnings %q", what, res.CoreShape, res.Warnings)
			}
			if c[0] > 2 {
				ref.Close(t, what+" weights", res.Model.Weights, truth.Weights, 1e-10)
				ref.Near(t, what+" condition", res.Condition/ref.Must(diagnose.SymmetricCondition(t.Context(), truth)), 1, 1e-5)
			}
		}
	}
}

// x³ − 3xy² has real rank 3, and is the real part of (x + iy)³.
func TestComplexModelOfRealTensor(t *testing.T) {
	ref.NeedLAPACK[complex128](t)
	x := ref.Must(tensor.FromPolynomial(tensor.Monomial[float64]{Coefficient: 1, Exponents: []int{3, 0}}, tensor.Monomial[float64]{Coefficient: -3, Exponents: []int{1, 2}}))
	if res := ref.Must(cpd.DecomposeSymmetric(t.Context(), x, 2, nil)); res.RelError < 0.1 || res.Warnings == nil {
		t.Errorf("real: %+v", res.Report)
	}
	ref.Near(t, "complex error", ref.Must(cpd.DecomposeSymmetric(t.Context(), x.Complex(), 2, nil)).RelError, 0, 1e-14)
}
