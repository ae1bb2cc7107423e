package compress_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func nonNeg(ranks ...int) *compress.Options { return &compress.Options{Ranks: ranks, NonNeg: true} }

// observedError is the relative error over the entries of x that are not NaN.
func observedError(x *tensor.Dense[float64], model tensor.Tensor[float64]) float64 {
	squares, norm := 0.0, 0.0
	for i, v := range ref.Must(model.Full()).Data() {
		if want := x.Data()[i]; !math.IsNaN(want) {
			squares, norm = squares+(v-want)*(v-want), norm+want*want
		}
	}
	return math.Sqrt(squares / max(norm, 1e-300))
}

// fitNonNeg checks a fit's signs, and its error against the expansion.
func fitNonNeg(t *testing.T, x *tensor.Dense[float64], ranks ...int) *compress.Result[float64] {
	t.Helper()
	res := ref.Must(compress.Dense(t.Context(), x, nonNeg(ranks...)))
	least := slices.Min(res.Tucker.Core.Data())
	for _, f := range res.Tucker.Factors {
		least = min(least, slices.Min(f.Data))
	}
	if !(least >= 0) || res.Estimated {
		t.Fatalf("an entry is %g", least)
	}
	ref.Near(t, "reported error", res.RelError, observedError(x, res.Tucker), 1e-13)
	return res
}

func TestNonNegFitsToTheNoise(t *testing.T) {
	for i, c := range [][2][]int{
		{{30, 20}, {3, 3}}, {{20, 15, 10}, {4, 3, 2}}, {{20, 1, 12}, {3, 1, 3}}, {{9, 8, 7}, {1, 1, 1}},
		{{12, 11, 10}, {7, 6, 6}}, {{9, 8, 7, 6}, {2, 3, 2, 2}}, {{2, 3, 4, 5, 6, 1, 7, 8}, {1, 1, 2, 1, 2, 1, 2, 2}},
	} {
		x, kind := bench.PlantedTucker(c[0], c[1], 0.01, uint64(i+1))
		if res := fitNonNeg(t, x, c[1]...); res.Tucker.Discarded > 0.01 || warns(res.Warnings, "seldom unique") != (slices.Max(c[1]) > 1) || warns(res.Warnings, "converged") {
			t.Errorf("%s %v: error %g; %q", kind, c, res.RelError, res.Warnings)
		}
	}
	report := ref.Must(bench.NonNegTucker(t.Context(), bench.Config{Quick: true}))
	if report.Summary["problems"] != 20 || report.Summary["solved"] < 19 {
		t.Error(report.Summary)
	}
}

func TestNonNegWithGaps(t *testing.T) {
	truth, _ := bench.PlantedTucker([]int{50, 50, 50}, []int{2, 3, 2}, 0.001, 1)
	x, rng := truth.Clone(), num.NewRand(1, 0)
	ref.Each(x.Shape(), func(offset int, index []int) {
		if index[1] == 7 {
			truth.Data()[offset] = 0
		}
		if index[1] == 7 || rng.Float64() < 0.9 {
			x.Data()[offset] = math.NaN()
		}
	})
	res := fitNonNeg(t, x, 2, 3, 2)
	if hidden := observedError(truth, res.Tucker); hidden > 0.0011 || !warns(res.Warnings, "mode 1 has no observed entry in slice 7") {
		t.Errorf("error %g over all entries; %q", hidden, res.Warnings)
	}
}

func TestNonNegHardInputs(t *testing.T) {
	small := []int{2, 3, 4}
	if res := fitNonNeg(t, tabulate(small, func([]int) float64 { return 1 }), 2, 2, 1e6); res.RelError > 1e-7 || !warns(res.Warnings, "lowered from 1000000 to 4") {
		t.Errorf("ones: %+v", res)
	}
	if res := fitNonNeg(t, tabulate(small, func([]int) float64 { return 0 }), 2, 2, 2); res.RelError != 0 || res.Tucker.Norm() != 0 {
		t.Errorf("zeros: %+v", res)
	}
	if res := fitNonNeg(t, tabulate(small, func([]int) float64 { return -1 }), 2, 2, 2); !warns(res.Warnings, "the data is negative") {
		t.Errorf("negative: %+v", res)
	}
	if res := fitNonNeg(t, tabulate(small, func(i []int) float64 { return float64(i[0] * (i[1] + i[2])) }), 2, 2, 2); res.RelError > 1e-6 {
		t.Errorf("one slice: %+v", res)
	}
	x, _ := bench.PlantedTucker([]int{12, 10, 8}, []int{3, 2, 2}, 0.05, 1)
	res := fitNonNeg(t, x, 3, 2, 2)
	if !reflect.DeepEqual(res, fitNonNeg(t, x, 3, 2, 2)) {
		t.Error("the same seed gave other bits")
	}
	for _, scale := range []float64{1e200, 1e-200} {
		scaled := ref.Must(compress.Dense(t.Context(), tabulate(x.Shape(), func(i []int) float64 { return scale * x.At(i...) }), nonNeg(3, 2, 2)))
		ref.Near(t, "error", scaled.RelError, res.RelError, 1e-6)
		ref.Near(t, "norm", scaled.Tucker.Norm()/scale, res.Tucker.Norm(), 1e-6)
	}
}

func TestNonNegRefusals(t *testing.T) {
	x := tabulate([]int{5, 4, 3}, hilbert)
	refuse := func(want error, words string) func(any, error) {
		return func(_ any, err error) {
			if !errors.Is(err, want) || !strings.Contains(err.Error(), words) {
				t.Errorf("%s: %v", words, err)
			}
		}
	}
	ctx := t.Context()
	refuse(tensor.ErrOption, "needs the ranks")(compress.Dense(ctx, x, &compress.Options{Tol: 0.1, NonNeg: true}))
	refuse(tensor.ErrOption, "hooi")(compress.Dense(ctx, x, &compress.Options{Ranks: []int{2, 2, 2}, NonNeg: true, Method: compress.HOOI}))
	refuse(tensor.ErrMemory, "needs")(compress.Dense(ctx, x, &compress.Options{Ranks: []int{2, 2, 2}, NonNeg: true, MaxMemory: 1000}))
	refuse(tensor.ErrRank, "positive")(compress.Dense(ctx, x, nonNeg(2, 0, 2)))
	refuse(tensor.ErrOption, "real data")(compress.Dense(ctx, ref.Must(tensor.New[complex128](3, 3)), nonNeg(2, 2)))
	refuse(tensor.ErrOption, "in memory")(compress.Stream(ctx, ref.NewSource(x.Data(), x.Shape(), false), nonNeg(2, 2, 2)))
	x.Set(math.Inf(1), 4, 0, 2)
	refuse(tensor.ErrNotFinite, "[4 0 2]")(compress.Dense(ctx, x, nonNeg(2, 2, 2)))
	num.Fill(x.Data(), math.NaN())
	refuse(tensor.ErrNotFinite, "every entry is missing")(compress.Dense(ctx, x, nonNeg(2, 2, 2)))
}

// endingContext ends after some polls, so that no clock is involved.
type endingContext struct {
	context.Context
	left int
}

func (c *endingContext) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestNonNegCancelledInAnyPhase(t *testing.T) {
	for _, gap := range []float64{0, math.NaN()} {
		x, _ := bench.PlantedTucker([]int{12, 10, 8}, []int{3, 2, 2}, 0.05, 1)
		x.Data()[5] += gap
		o, counting, models := nonNeg(3, 2, 2), &endingContext{t.Context(), math.MaxInt}, 0
		o.Threads = 1
		ref.Must(compress.Dense(counting, x, o))
		for polls, all := 0, math.MaxInt-counting.left; polls < all-2; polls += 1 + min(polls, all-polls)/3 {
			res, err := compress.Dense(&endingContext{t.Context(), polls}, x, o)
			if !errors.Is(err, context.Canceled) {
				t.Fatalf("after %d of %d polls: %v", polls, all, err)
			}
			if res != nil {
				models++
				ref.Near(t, "error so far", res.RelError/observedError(x, res.Tucker), 1, 0.05)
				if !res.Estimated || !warns(res.Warnings, "has not converged") {
					t.Errorf("%q", res.Warnings)
				}
			}
		}
		if models == 0 {
			t.Error("no model came with the error")
		}
	}
}

// A model that is no projection gives a CP fit of it an error that bounds the one against the tensor.
func TestFitsOfNonNegModels(t *testing.T) {
	for _, gap := range []float64{0, math.NaN()} {
		x, _ := bench.PlantedTucker([]int{12, 10, 8}, []int{3, 3, 3}, 0.05, 1)
		x.Data()[5] += gap
		small := fitNonNeg(t, x, 3, 3, 3)
		for _, rank := range []int{1, 6} {
			fit := ref.Must(cpd.Decompose(t.Context(), small.Tucker, rank, nil))
			if actual := observedError(x, fit.Model); fit.RelError < actual-1e-7 || fit.RelError > actual+1.1*small.RelError || !fit.ErrorIsBound {
				t.Errorf("rank %d: error %g, reported as %g", rank, actual, fit.RelError)
			}
		}
	}
}
