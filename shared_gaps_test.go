package cpd_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// withoutFibres returns a copy that lacks about a third of the fibres along a mode, in bands.
func withoutFibres(x *tensor.Dense[float64], mode int) *tensor.Dense[float64] {
	seen := x.Clone()
	for i := range seen.Data() {
		index := num.Unravel(i, x.Shape())
		if (num.Sum(index)-index[mode])%9 < 3 {
			seen.Data()[i] = math.NaN()
		}
	}
	return seen
}

func TestSharedGapsAreFittedOnACore(t *testing.T) {
	for mode := range 3 {
		for name, c := range map[string]struct {
			terms  int
			noise  float64
			nonNeg bool
		}{"exact": {3, 0, false}, "noisy": {3, 0.5, false}, "non-negative": {3, 0.1, true}, "too low a rank": {8, 0.05, false}} {
			shape := []int{38, 37, 36}
			shape[mode] = 70
			truth := bench.Random[float64](shape, c.terms, 0, 1).Truth
			if c.nonNeg {
				truth = sparseModel(shape, c.terms, 0, 1, 2)
			}
			for r := 3; r < c.terms; r++ { // so that the best three terms are plain
				truth.Weights[r] = slices.Min(truth.Weights[:3]) / 3
			}
			all := noisy(truth, c.noise)
			seen := withoutFibres(all, mode)
			got := ref.Must(cpd.Decompose(t.Context(), seen, 3, &cpd.Options{NonNeg: c.nonNeg, Threads: 1}))
			want := ref.Must(cpd.Decompose(t.Context(), seen, 3, &cpd.Options{NonNeg: c.nonNeg, NoCompress: true}))
			if shape[mode] = 0; got.CoreShape != nil {
				shape[mode] = got.CoreShape[mode]
			}
			if !slices.Equal(got.CoreShape, shape) || shape[mode] > 35 || want.CoreShape != nil {
				t.Fatalf("%s, mode %d: the core is %v", name, mode, got.CoreShape)
			}
			if got.RelError > 1.001*want.RelError+1e-12 || errorInGaps(got.Model, all, seen) > 1.03*errorInGaps(want.Model, all, seen)+1e-10 { // sweeps end within 3%
				t.Errorf("%s, mode %d: errors %g and %g in the gaps, but %g and %g without a core", name, mode,
					got.RelError, errorInGaps(got.Model, all, seen), want.RelError, errorInGaps(want.Model, all, seen))
			}
			if math.Abs(got.RelError-observedError(seen, got.Model)) > 1e-12 || c.nonNeg && slices.Min(got.Model.Factors[mode].Data) < 0 {
				t.Errorf("%s, mode %d: error %g, reported as %g, or a negative loading", name, mode, observedError(seen, got.Model), got.RelError)
			}
			if !isLearnt(got.Report) { // the prior was needless, so the errors are those of least squares
				want = ref.Must(cpd.Decompose(t.Context(), seen, 3, &cpd.Options{NonNeg: c.nonNeg, NoCompress: true, NoRidge: true}))
			}
			if ratio := floats.Sum(slices.Concat(got.AngleErrors...)) / floats.Sum(slices.Concat(want.AngleErrors...)); c.noise > 0 && !(math.Abs(math.Log(ratio)) < 0.2) {
				t.Errorf("%s, mode %d: the expected errors are %g times those without a core", name, mode, ratio)
			}
			listed := ref.Must(cpd.Decompose(t.Context(), observedList(seen), 3, &cpd.Options{NonNeg: c.nonNeg, Absent: cpd.AbsentMissing, Threads: 3}))
			if !reflect.DeepEqual(listed.Model.Factors, got.Model.Factors) {
				t.Errorf("%s, mode %d: a list on three threads gives another fit", name, mode)
			}
		}
	}
}

// On a core with few entries, terms that are not found yet pass for noise, and a fit can lose them all.
func TestFewSharedFibresGetNoCore(t *testing.T) {
	for seed := range uint64(4) {
		seen := withoutFibres(bench.Random[float64]([]int{7, 9, 70}, 4, 0, seed).Tensor, 2)
		got, want := ref.Must(cpd.Decompose(t.Context(), seen, 4, nil)), ref.Must(cpd.Decompose(t.Context(), seen, 4, &cpd.Options{NoCompress: true}))
		if got.CoreShape != nil || got.RelError != want.RelError {
			t.Errorf("seed %d: error %g on the core %v, and %g without", seed, got.RelError, got.CoreShape, want.RelError)
		}
	}
}

func TestSharedGapsOfSignedDataKeepTheirConstraint(t *testing.T) {
	seen := withoutFibres(bench.Random[float64]([]int{46, 29, 50}, 2, 0.02, 1).Tensor, 2)
	got, want := ref.Must(cpd.Decompose(t.Context(), seen, 3, &cpd.Options{NonNeg: true})), ref.Must(cpd.Decompose(t.Context(), seen, 3, &cpd.Options{NonNeg: true, NoCompress: true}))
	if got.CoreShape != nil || got.RelError != want.RelError {
		t.Errorf("error %g on the core %v, and %g without", got.RelError, got.CoreShape, want.RelError)
	}
}

// The constraint binds on these samples. A core, which frees them, mostly leads to an error of 0.0352.
func TestSharedGapsOfMeasuredDataKeepTheirConstraint(t *testing.T) {
	if testing.Short() {
		t.Skip("slow without assembly")
	}
	if res := ref.Must(cpd.Decompose(t.Context(), published(t, "sugar.mat"), 4, &cpd.Options{NonNeg: true})); res.RelError > 0.0345 {
		t.Errorf("error %g, on the core %v", res.RelError, res.CoreShape)
	}
}

func TestCancelledFitOfSharedGapsKeepsItsModel(t *testing.T) {
	seen := withoutFibres(bench.Random[float64]([]int{40, 36, 35}, 2, 0.5, 1).Tensor, 0)
	for at := 0; at < len(seen.Data()); at += 36 * 35 { // an empty slice, which the prior is to predict
		num.Fill(seen.Data()[at:][:35], math.NaN())
	}
	for _, refining := range []bool{false, true} {
		ctx, cancel := context.WithCancel(t.Context())
		res, err := cpd.Decompose(ctx, seen, 2, &cpd.Options{Progress: func(step cpd.Iteration) {
			if (step.Phase == cpd.Refining) == refining && (refining || step.Number == 20) {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) || res == nil || res.CoreShape == nil {
			t.Fatalf("got %+v, %v", res, err)
		}
		ref.Near(t, "reported error", res.RelError, observedError(seen, res.Model), 1e-4)
	}
}
