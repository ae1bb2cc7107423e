//go:build !race

package peaks

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	ref "github.com/cpd/cpd/internal/testutil"
)

func saysLowMemory(findings []finding.Finding) bool {
	return slices.ContainsFunc(findings, func(f finding.Finding) bool { return f.Code == finding.LowMemory })
}

// leastAdvised is the limit that a call names when it is given next to none.
func leastAdvised(t *testing.T, c limited, threads int) int64 {
	_, err := c.call(t.Context(), threads, 1)
	return advised(t, err)
}

func TestFewerFitsAtOnceGiveTheSameResult(t *testing.T) {
	withThreads(t, 4)
	x, _ := planted(2, 40, 50, 60)
	for name, c := range map[string]limited{
		"halves": decomposing(x, 2, cpd.Options{SplitHalf: true, Starts: 1}),
		"rank":   choosingRank(x, 2, cpd.Options{Starts: 1}),
		"starts": decomposing(x, 2, cpd.Options{Starts: 8, NoCompress: true, MaxIter: 20}),
	} {
		ample, want := peakWithin(t, c, 4, 0)
		tight, got := peakWithin(t, c, 4, leastAdvised(t, c, 4))
		if !reflect.DeepEqual(got, want) || tight >= ample {
			t.Errorf("%s: %d bytes under a tight limit and %d under none; the results are the same: %t", name, tight, ample, reflect.DeepEqual(got, want))
		}
	}
}

func TestMoreThreadsHardlyRaiseTheLeastLimit(t *testing.T) {
	withThreads(t, 4)
	x, _ := planted(2, 30, 30, 30)
	if one, four := leastAdvised(t, decomposing(x, 2, cpd.Options{}), 1), leastAdvised(t, decomposing(x, 2, cpd.Options{}), 4); four > 3*one/2 {
		t.Errorf("%d bytes on one thread, and %d on four", one, four)
	}
}

func TestANarrowCoreForLackOfMemoryIsReported(t *testing.T) {
	c := decomposing(bench.GaussianField([]int{110, 110, 110}, 1), 4, cpd.Options{MaxIter: 2, Starts: 1, NoVerdict: true})
	limit := ref.Must(c.estimate(1, 0))
	peak, tight := peakWithin(t, c, 1, limit)
	narrow, wide := tight.(*cpd.Result[float64]), ref.Must(c.call(t.Context(), 1, 0)).(*cpd.Result[float64])
	if peak > limit || !saysLowMemory(narrow.Findings) || saysLowMemory(wide.Findings) || narrow.CoreShape[0] >= wide.CoreShape[0] {
		t.Errorf("%d bytes of %d; a core of %v with %q, and without a limit one of %v with %q", peak, limit, narrow.CoreShape, narrow.Warnings, wide.CoreShape, wide.Warnings)
	}
}

func TestASurveySaysWhatItLacksRoomFor(t *testing.T) {
	x, _ := planted(2, 40, 50, 60)
	c := choosingRank(x, 2, cpd.Options{Starts: 1})
	limit := leastAdvised(t, c, 1) - 8*int64(len(x.Data())) // a fold is a copy
	peak, result := peakWithin(t, c, 1, limit)
	choice := result.(*cpd.RankChoice[float64])
	if fit := choice.Fits[choice.Rank-1]; peak > limit || !math.IsNaN(fit.HeldOutError) || !saysLowMemory(fit.Findings) || !strings.Contains(choice.Reason, "memory") {
		t.Errorf("%d bytes of %d, a held-out error of %g, %q and %q", peak, limit, fit.HeldOutError, fit.Warnings, choice.Reason)
	}
}

func TestTheVerdictOnALongModeTakesLittleMoreThanTheFit(t *testing.T) {
	for _, shape := range [][]int{{100000, 4, 4}, {4, 100000, 4}} {
		x, _ := planted(2, shape...)
		with, _ := peakWithin(t, decomposing(x, 2, cpd.Options{Starts: 1}), 1, 0)
		without, _ := peakWithin(t, decomposing(x, 2, cpd.Options{Starts: 1, NoVerdict: true}), 1, 0)
		if size := 8 * int64(len(x.Data())); with-without > size {
			t.Errorf("%v: %d bytes with the verdict and %d without, for a tensor of %d", shape, with, without, size)
		}
	}
}

func TestCountsWithLongFactorsFitTheDefaultLimit(t *testing.T) {
	x := bench.Events([]int{1000000, 20, 20}, 2, 1000, 1) // at rank 16, the factors have 122 MiB
	if err := (&cpd.Options{Loss: cpd.Poisson, Threads: 4}).Validate(x, 16); err != nil {
		t.Error(err)
	}
}

// A compression meets its gaps, and the ranks of its tolerance, only on the way.
func TestACompressionAcceptsWhatItAdvisesAtAnyStage(t *testing.T) {
	x, _ := planted(2, 60, 30, 30)
	lateGap, mask := withEvery(x, 1<<30, math.NaN()), withEvery(x, 30*30, math.NaN())
	byRanks, noisy, smooth := compress.Options{Ranks: []int{2, 2, 2}}, compress.Options{Tol: 1e-3}, compress.Options{Tol: 0.05}
	for name, c := range map[string]limited{
		"dense":          compressing(x, noisy),
		"by HOOI":        compressing(x, compress.Options{Tol: 1e-6, Method: compress.HOOI}),
		"huge entries":   compressing(withEvery(x, 2, 1e200), byRanks),
		"single":         compressingSingle(x, noisy),
		"gaps":           compressingGaps(lateGap, smooth),
		"stream":         compressingSource(x, noisy),
		"cross":          compressingSource(x, compress.Options{Tol: 0.05, Method: compress.CrossApproximation}),
		"stream, gaps":   compressingSourceWithGaps(lateGap, byRanks),
		"stream, a mask": compressingSourceWithGaps(mask, smooth),
	} {
		accepted := map[int64]bool{}
		for limit := int64(10 << 10); ; limit += limit / 2 {
			_, err := c.call(t.Context(), 1, limit)
			if err == nil {
				break
			}
			if advice := advised(t, err); !accepted[advice] {
				if _, err := c.call(t.Context(), 1, advice); err != nil {
					t.Fatalf("%s, advised under a limit of %d: %v", name, limit, err)
				}
				accepted[advice] = true
			}
		}
	}
}
