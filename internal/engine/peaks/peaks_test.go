//go:build !race

// Package peaks measures the heap of every entry point against its estimate. Its tests share no process with others.
package peaks

import (
	"context"
	"errors"
	"math"
	"regexp"
	"runtime"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

var advicePattern = regexp.MustCompile(`needs (\w+)`)

// advised returns the limit that a refusal names.
func advised(t *testing.T, err error) int64 {
	t.Helper()
	if !errors.Is(err, tensor.ErrMemory) || !advicePattern.MatchString(err.Error()) {
		t.Fatalf("got %v, want a refusal with advice", err)
	}
	limit, _ := num.ParseBytes(advicePattern.FindStringSubmatch(err.Error())[1])
	return limit
}

// peakWithin returns that of a call which must accept a limit.
func peakWithin(t *testing.T, c limited, threads int, limit int64) (peak int64, result any) {
	t.Helper()
	var err error
	peak = ref.Peak(t.Context(), func(ctx context.Context) any {
		result, err = c.call(ctx, threads, limit)
		return result
	})
	if err != nil {
		t.Fatalf("%d threads, within %d bytes: %v", threads, limit, err)
	}
	return peak, result
}

func withThreads(t *testing.T, n int) {
	before := runtime.GOMAXPROCS(n) // spare starts run only on idle cores
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

func TestPeakIsWithinTheEstimate(t *testing.T) {
	ref.NeedLAPACK[complex128](t)
	withThreads(t, 3)
	type (
		fit     = cpd.Options
		reduced = compress.Options
	)
	x, m := planted(3, 70, 60, 50)
	small, _ := planted(2, 40, 40, 30)
	long, longModel := planted(2, 20000, 4, 3)
	last, _ := planted(2, 3, 4, 20000)
	manyTerms, _ := planted(20, 80, 100, 100)
	large, largeModel := planted(3, 130, 130, 125)
	gaps, weights, ranks := withEvery(x, 17, math.NaN()), unevenWeights(x.Shape()), []int{4, 4, 4}
	rates := positiveModel(3, 50, 50, 40)
	events, eventRates := bench.Events([]int{4000, 100, 100}, 8, 100000, 1), positiveModel(8, 4000, 100, 100)
	robust, counting := m.Clone(), rates.Clone()
	counting.Objective = tensor.Objective{Loss: "poisson"}
	robust.Objective = tensor.Objective{Loss: "huber", NoiseScale: 0.01}
	noFibres := x.Clone()
	for at := 0; at < len(x.Data()); at += 7 * 50 {
		num.Fill(noFibres.Data()[at:][:50], math.NaN())
	}
	brief, once := fit{MaxIter: 3}, fit{MaxIter: 3, Starts: 1}

	for _, c := range []struct {
		name string
		limited
	}{
		{"dense", decomposing(large, 3, brief)},
		{"dense, uncompressed", decomposing(x, 3, fit{MaxIter: 3, Starts: 3, NoCompress: true})},
		{"dense, long first mode", decomposing(long, 2, brief)},
		{"dense, long last mode", decomposing(last, 2, once)},
		{"dense, non-negative", decomposing(long, 2, fit{MaxIter: 2, Starts: 2, NonNeg: true})},
		{"complex", decomposing(bench.Random[complex128]([]int{9000, 4, 4}, 2, 0.01, 1).Tensor, 2, brief)},
		{"gaps", decomposing(gaps, 3, fit{MaxIter: 3, Starts: 2})},
		{"gaps, by least squares", decomposing(gaps, 3, fit{MaxIter: 3, Starts: 2, NoRidge: true})},
		{"gaps, to the end", decomposing(withEvery(small, 3, math.NaN()), 4, fit{})},
		{"gaps, long first mode", decomposing(withEvery(long, 7, math.NaN()), 4, once)},
		{"shared gaps", decomposing(noFibres, 3, fit{MaxIter: 1})}, // which leaves the whole tensor to be learnt from
		{"shared gaps, on a wide core", decomposing(withEvery(manyTerms, 8, math.NaN()), 3, fit{MaxIter: 1})},
		{"shared gaps, by least squares", decomposing(noFibres, 12, fit{MaxIter: 3, Starts: 1, NoRidge: true})},
		{"gaps and weights", decomposing(gaps, 3, fit{MaxIter: 3, Weights: weights})},
		{"sparse, under a prior", decomposing(events, 8, fit{MaxIter: 8, Starts: 2, Absent: cpd.AbsentMissing})},
		{"weights", decomposing(x, 3, fit{MaxIter: 3, Starts: 2, Weights: weights})},
		{"Huber", decomposing(small, 2, fit{MaxIter: 3, Starts: 1, Loss: cpd.Huber})},
		{"likelihood", decomposing(ref.Must(rates.Full()), 3, fit{MaxIter: 3, Starts: 1, Loss: cpd.Poisson})},
		{"single", decomposing(inSingle(x), 3, brief)},
		{"sparse", decomposing(events, 8, once)},
		{"sparse, with gaps", decomposing(events, 8, fit{MaxIter: 2, Starts: 1, Init: "random", Absent: cpd.AbsentMissing, NoRidge: true})},
		{"sparse counts", decomposing(events, 8, fit{MaxIter: 3, Starts: 1, Loss: cpd.Poisson})},
		{"Tucker", decomposing(inTucker(long, 3, 3, 3), 2, brief)},
		{"halves", decomposing(x, 3, fit{MaxIter: 3, Starts: 1, SplitHalf: true})},
		{"rank", choosingRank(x, 3, once)},
		{"rank, with weights", choosingRank(small, 2, fit{MaxIter: 3, Starts: 1, Weights: unevenWeights(small.Shape())})},
		{"source", fittingSource(long, 2, brief)},
		{"source, with gaps", fittingSource(gaps, 3, brief)},
		{"source, with a mask", fittingSource(noFibres, 3, brief)},
		{"rank of a source", pair(cpd.SourceRankMemory[float64], cpd.ChooseSourceRank[float64], sourceOf(small), 2, fitOptions(once))},
		{"Tucker, with a mask", decomposing(inTucker(noFibres, 5, 5, 5), 3, brief)},
		{"symmetric", fittingSymmetric(50, 3, 3, brief)},
		{"blocks", fittingBlocks(long, [][]int{{2, 2, 1}}, once)},
		{"coupled", fittingCoupled(long, longModel, once)},
		{"coupled, with gaps", fittingCoupled(noFibres, m, fit{MaxIter: 3, Starts: 3, NoCompress: true})},
		{"PARAFAC2", fittingParafac2(x, 3, once)},
		{"PARAFAC2, with gaps", fittingParafac2(gaps, 3, once)},
		{"score", scoring(long, longModel, fit{})},
		{"score, with weights", scoring(x, m, fit{Weights: weights})},
		{"score, sparse", scoring(events, eventRates, fit{})},
		{"scorer", scoringOne(large, largeModel)},
		{"update", updating(long, longModel, cpd.UpdateOptions{MaxIter: 2})},
		{"update, with gaps", updating(gaps, m, cpd.UpdateOptions{MaxIter: 2, Keep: 3})},
		{"update, sparse counts", updating(bench.Events(rates.Shape(), 3, 5000, 1), counting, cpd.UpdateOptions{MaxIter: 2})},
		{"update, robust", updating(x, robust, cpd.UpdateOptions{MaxIter: 2})},
		{"update, robust and sparse", updating(bench.Events(x.Shape(), 3, 1000, 1), robust, cpd.UpdateOptions{MaxIter: 2})},
		{"remainder", findingRemainder(long, longModel, 4)},
		{"compress", compressing(large, reduced{Ranks: ranks})},
		{"compress, long mode", compressing(long, reduced{Ranks: []int{3, 3, 3}, Method: compress.HOSVD})},
		{"compress, to full ranks", compressing(x, reduced{Tol: 1e-4})},
		{"compress, non-negative", compressing(ref.Must(rates.Full()), reduced{Ranks: []int{1, 1, 1}, NonNeg: true})},
		{"compress single", compressingSingle(x, reduced{Ranks: ranks})},
		{"compress symmetric", compressingSymmetric(60, 3, reduced{Ranks: []int{4}})},
		{"compress gaps", compressingGaps(gaps, reduced{Ranks: []int{3, 3, 3}})},
		{"stream", compressingSource(long, reduced{Ranks: []int{3, 3, 3}})},
		{"stream, to full ranks", compressingSource(x, reduced{Tol: 1e-4})},
		{"stream, with a late gap", compressingSourceWithGaps(withEvery(x, 1<<30, math.NaN()), reduced{Ranks: []int{3, 3, 3}})},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, threads := range []int{1, 3} {
				const times, slight = 3, 4 << 20
				estimate := ref.Must(c.estimate(threads, 0))
				peak, _ := peakWithin(t, c.limited, threads, estimate)
				t.Logf("%d threads: %d KiB of %d", threads, peak>>10, estimate>>10)
				if peak > estimate || estimate > times*peak+slight*int64(threads) {
					t.Errorf("%d threads: a peak of %d bytes, after an estimate of %d", threads, peak, estimate)
				}
				_, err := c.call(t.Context(), threads, 1)
				if advice := advised(t, err); advice < estimate { // a higher limit is accepted as the estimate was
					if peak, _ := peakWithin(t, c.limited, threads, advice); peak > advice {
						t.Errorf("%d threads: a peak of %d bytes, within an advised limit of %d", threads, peak, advice)
					}
				}
			}
		})
	}
}
