package cpd_test

import (
	"fmt"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestTuckerErrorIsAgainstItsSource(t *testing.T) {
	ref.Both(t, testTuckerError[float64], testTuckerError[complex128])
}

func testTuckerError[T tensor.Scalar](t *testing.T) {
	x := bench.Random[T]([]int{20, 17, 23}, 3, 0.1, 1).Tensor
	small := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{4, 5, 4}})).Tucker
	res := ref.Must(cpd.Decompose(t.Context(), small, 3, nil))
	if ref.Near(t, "error", res.RelError, observedError(x, res.Model), 1e-10); res.ErrorIsBound {
		t.Error("the error is said to be a bound")
	}
	skew := &tensor.Tucker[T]{Core: small.Core, Factors: ref.Factors[T](num.NewRand(1, 0), []int{9, 8, 7}, 4)}
	skew.Factors[1] = ref.Matrix[T](num.NewRand(2, 0), 3, 5)
	res = ref.Must(cpd.Decompose(t.Context(), skew, 2, nil))
	ref.Near(t, "error with any factors", res.RelError, observedError(ref.Must(skew.Full()), res.Model), 1e-9)
}

func TestTuckerIsNeverExpanded(t *testing.T) {
	model := sparseModel([]int{20000, 20000, 20000}, 2, 0, 1, 2)
	x := &tensor.Tucker[float64]{Core: ref.Must(tensor.FromSlice([]float64{2, 0, 0, 0, 0, 0, 0, 1}, 2, 2, 2)), Factors: model.Factors}
	for _, nonNeg := range []bool{false, true} {
		if res := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{NonNeg: nonNeg, MaxMemory: 100 << 20})); res.RelError > 1e-12 {
			t.Errorf("non-negative %t: error %g", nonNeg, res.RelError)
		}
	}
}

func TestNonNegativeOnTucker(t *testing.T) {
	x := noisy(sparseModel([]int{14, 20, 17}, 3, 0, 1, 2), 0.1)
	small := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{4, 5, 4}})).Tucker
	res := ref.Must(cpd.Decompose(t.Context(), small, 3, &cpd.Options{NonNeg: true}))
	checkOptimal(t, ref.Must(small.Full()), res.Model, []int{0, 1, 2})
	if truth := observedError(x, res.Model); !res.ErrorIsBound || res.RelError < truth || res.RelError > 1.5*truth {
		t.Errorf("error %g (a bound: %t), and truly %g", res.RelError, res.ErrorIsBound, truth)
	}
}

func TestSourceGivesTheFitInMemory(t *testing.T) {
	x := noisy(sparseModel([]int{30, 20, 25}, 3, 0, 1, 2), 0.1)
	for _, nonNeg := range []bool{false, true} {
		o := &cpd.Options{NonNeg: nonNeg}
		res := ref.Must(cpd.DecomposeSource(t.Context(), ref.NewSource(x.Data(), x.Shape(), true), 3, o))
		ref.Near(t, fmt.Sprint("non-negative ", nonNeg), res.RelError, ref.Must(cpd.Decompose(t.Context(), x, 3, o)).RelError, 1e-9)
		ref.Near(t, "reported error", res.RelError, observedError(x, res.Model), 1e-10)
	}
}
