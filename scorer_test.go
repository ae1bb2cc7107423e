package cpd_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// slicesAlong copies n slices of a mode.
func slicesAlong[T tensor.Scalar](x *tensor.Dense[T], mode, from, n int) *tensor.Dense[T] {
	return filled(slices.Replace(x.Shape(), mode, mode+1, n), func(index []int) T {
		index = slices.Clone(index)
		index[mode] += from
		return x.At(index...)
	})
}

// checkScorer compares a scorer with Score on a raw sample, and counts its allocations.
func checkScorer[T tensor.Scalar](t *testing.T, raw *tensor.Dense[T], m *tensor.CP[T], mode int, o cpd.ScorerOptions[T]) {
	t.Helper()
	x, options := raw, new(cpd.Options)
	if o.Preparation != nil {
		prepared, _, err := prepare.Repeat(o.Preparation, prepare.Data[T]{Tensor: raw}, mode)
		x = ref.Must(prepared.Tensor, err)
	}
	if o.NonNeg {
		options.NonNegModes = []int{mode}
	}
	want, scorer := ref.Must(cpd.Score(t.Context(), x, m, mode, options)), ref.Must(cpd.NewScorer(t.Context(), m, mode, &o))
	loadings, before := make([]T, m.Rank()), slices.Clone(num.Bytes(raw.Data()))
	got := ref.Must(scorer.Score(loadings, raw.Data()))
	ref.Close(t, "loadings", loadings, want.Factor.Row(0), 1e-10)
	if observed := len(slices.DeleteFunc(slices.Clone(x.Data()), num.IsNaN)); math.Abs(got.RelError-want.RelErrors[0]) > 1e-11 || got.Observed != observed {
		t.Errorf("%+v, want error %g over %d entries", got, want.RelErrors[0], observed)
	}
	if n := testing.AllocsPerRun(20, func() { ref.Must(scorer.Score(loadings, raw.Data())) }); n > 0 || !slices.Equal(before, num.Bytes(raw.Data())) {
		t.Errorf("%g allocations, or the sample changed", n)
	}
}

func TestScorerEqualsScore(t *testing.T) {
	ref.Both(t, testScorerEqualsScore[float64], testScorerEqualsScore[complex128])
}

func testScorerEqualsScore[T tensor.Scalar](t *testing.T) {
	for i, shape := range [][]int{{6, 21, 61}, {9, 8, 7, 10}, {12, 9}} {
		p := bench.Random[T](shape, 3, []float64{0.1, 1e-7, 0.01}[i], 1)
		p.Truth.Weights[1] *= -2
		for mode := range shape {
			x := slicesAlong(p.Tensor, mode, 1, 1)
			gaps := withGaps(x, 0.2, 1)
			gaps.Data()[2] = num.From[T](math.NaN())
			for _, x := range []*tensor.Dense[T]{x, gaps} {
				checkScorer(t, x, p.Truth, mode, cpd.ScorerOptions[T]{})
				checkScorer(t, x, p.Truth, mode, cpd.ScorerOptions[T]{NonNeg: !num.IsComplex[T](), Reference: p.Tensor})
			}
		}
	}
}

// scans returns raw data with wavelengths, and steps of every kind that one sample can repeat.
func scans[T tensor.Scalar](n int) (prepare.Data[T], prepare.Steps) {
	x, axes := bench.Random[T]([]int{n, 16, 9}, 2, 0.02, 3).Tensor, make([]prepare.Axis, 3)
	for i := range 16 {
		axes[1].Values = append(axes[1].Values, 300+10*float64(i))
	}
	axes[2].Values = []float64{260, 270, 280, 290, 300, 310, 320, 330, 340}
	return prepare.Data[T]{Tensor: x, Axes: axes}, prepare.Steps{
		Drops: []prepare.Drop{{Mode: 0, Items: []string{"@1"}}, {Mode: 1, Items: []string{"400"}}, {Mode: 2, Items: []string{"@3"}}},
		Blank: &prepare.Blank{Scan: slicesAlong(x, 0, 1, 1)}, Scatter: 5, Center: []int{0}, Scale: []int{1, 2},
	}
}

func TestScorerPrepares(t *testing.T) {
	ref.Both(t, testScorerPrepares[float64], testScorerPrepares[complex128])
}

func testScorerPrepares[T tensor.Scalar](t *testing.T) {
	raw, all := scans[T](8)
	interpolated := all
	interpolated.Raman, interpolated.Interpolate = 8, true
	for _, steps := range []prepare.Steps{all, interpolated, {Scatter: 15, Interpolate: true}, {Drops: all.Drops}, {Scale: all.Scale}, {Center: all.Center}} {
		prepared, record, err := prepare.Apply(raw, steps)
		m := bench.Random[T](ref.Must(prepared.Tensor, err).Shape(), 2, 0, 1).Truth
		checkScorer(t, withGaps(slicesAlong(raw.Tensor, 0, 4, 1), 0.1, 1), m, 0, cpd.ScorerOptions[T]{Preparation: record})
	}
}

func TestScorerTellsOddSamples(t *testing.T) {
	ref.Both(t, testScorerTellsOddSamples[float64], testScorerTellsOddSamples[complex128])
}

func testScorerTellsOddSamples[T tensor.Scalar](t *testing.T) {
	const fitted, unseen, size = 40, 1000, 120
	x := withGaps(bench.Random[T]([]int{fitted + unseen, 12, 10}, 3, 0.05, 1).Tensor, 0.1, 1)
	train := slicesAlong(x, 0, 0, fitted)
	fit, loadings := ref.Must(cpd.Decompose(t.Context(), train, 3, nil)), make([]T, 3)
	modelled := entriesOf(fit.Model)
	for _, o := range []cpd.ScorerOptions[T]{{Report: &fit.Report}, {Reference: train}} {
		scorer := ref.Must(cpd.NewScorer(t.Context(), fit.Model, 0, &o))
		ref.Near(t, "a fitted sample's leverage", ref.Must(scorer.Score(loadings, x.Data()[:size])).Leverage, fit.Influence[0].Leverage[0], 1e-4)
		noise, rng := 0.05*bench.Random[T](x.Shape(), 3, 0, 1).Tensor.Norm()/math.Sqrt(float64(len(x.Data()))), num.NewRand(1, 1)
		var clean, spoilt int
		for i := fitted; i < fitted+unseen; i++ {
			sample := slices.Clone(x.Data()[i*size:][:size])
			if ref.Must(scorer.Score(loadings, sample)).Odd != "" {
				clean++
			}
			for j := range sample {
				sample[j] += num.From[T](2.5 * noise * rng.NormFloat64())
			}
			if ref.Must(scorer.Score(loadings, sample)).Odd == cpd.LargeResidual {
				spoilt++
			}
		}
		if t.Logf("odd: %d clean and %d noisy samples of %d", clean, spoilt, unseen); clean > unseen/200 || spoilt < unseen*95/100 {
			t.Fail()
		}
		for scale, want := range map[float64]cpd.Oddity{50: cpd.HighLeverage, 1e200: cpd.HighLeverage, 1e-200: "", 0: cpd.AllZeros, math.NaN(): cpd.TooFewEntries} {
			sample := filled([]int{size}, func(index []int) T { return num.From[T](scale) * modelled[index[0]] })
			if got := ref.Must(scorer.Score(loadings, sample.Data())); got.Odd != want || !num.Finite(got.RelError+got.Residual+got.ResidualRatio) {
				t.Errorf("times %g: %+v, want %q", scale, got, want)
			}
		}
	}
}

func TestScorerIsShared(t *testing.T) {
	p := bench.Random[float64]([]int{16, 20, 50}, 3, 0.1, 1)
	x, scorer := withGaps(p.Tensor, 0.001, 1), ref.Must(cpd.NewScorer(t.Context(), p.Truth, 0, nil))
	want := ref.Must(cpd.Score(t.Context(), x, p.Truth, 0, nil)).Factor
	var all sync.WaitGroup
	for i := range want.Rows {
		all.Go(func() {
			for range 50 {
				loadings := make([]float64, 3)
				if ref.Must(scorer.Score(loadings, x.Data()[1000*i:][:1000])); ref.Distance(loadings, want.Row(i)) > 1e-10 {
					t.Errorf("sample %d: %v, want %v", i, loadings, want.Row(i))
				}
				runtime.Gosched()
			}
		})
	}
	all.Wait()
}

func TestScorerRefuses(t *testing.T) {
	type options = cpd.ScorerOptions[float64]
	p := bench.Random[float64]([]int{4, 5, 6}, 2, 0.1, 1)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	scorer, infinite := ref.Must(cpd.NewScorer(t.Context(), p.Truth, 0, nil)), slices.Repeat([]float64{math.Inf(1)}, 30)
	failure := func(_ any, err error) error { return err }
	for i, c := range []struct{ got, want error }{
		{failure(cpd.NewScorer[float64](t.Context(), nil, 0, nil)), tensor.ErrShape},
		{failure(cpd.NewScorer(t.Context(), p.Truth, 3, nil)), tensor.ErrShape},
		{failure(cpd.NewScorer(ended, p.Truth, 0, nil)), context.Canceled},
		{failure(cpd.NewScorer(t.Context(), p.Truth, 0, &options{MaxMemory: 100})), tensor.ErrMemory},
		{failure(cpd.NewScorer(t.Context(), p.Truth, 0, &options{Report: new(cpd.Report)})), tensor.ErrOption},
		{failure(cpd.NewScorer(t.Context(), p.Truth, 0, &options{Preparation: new(prepare.Record)})), tensor.ErrShape},
		{failure(cpd.NewScorer(t.Context(), p.Truth, 0, &options{Reference: slicesAlong(p.Tensor, 1, 0, 2)})), tensor.ErrShape},
		{failure(scorer.Score(make([]float64, 3), p.Tensor.Data()[:30])), tensor.ErrShape},
		{failure(scorer.Score(make([]float64, 2), p.Tensor.Data())), tensor.ErrShape},
		{failure(scorer.Score(make([]float64, 2), infinite)), tensor.ErrNotFinite},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("case %d: %v, want %v", i, c.got, c.want)
		}
	}
}

func ExampleScorer() {
	ctx := context.Background()
	x := bench.Random[float64]([]int{30, 20, 10}, 3, 0.01, 1).Tensor
	fit, _ := cpd.Decompose(ctx, x, 3, nil)
	scorer, _ := cpd.NewScorer(ctx, fit.Model, 0, &cpd.ScorerOptions[float64]{Report: &fit.Report})

	loadings, sample := make([]float64, 3), x.Data()[:20*10]
	sample[7] = math.NaN()
	score, _ := scorer.Score(loadings, sample)
	fmt.Printf("%d entries, odd: %q\n", score.Observed, score.Odd)

	sample[8] += 10
	score, _ = scorer.Score(loadings, sample)
	fmt.Printf("with a spike, odd: %q\n", score.Odd)
	// Output:
	// 199 entries, odd: ""
	// with a spike, odd: "large residual"
}
