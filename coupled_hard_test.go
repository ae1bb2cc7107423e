package cpd_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func TestCoupledSurplusAndZeros(t *testing.T) {
	c := newCoupledCase[float64](1, 2, 2, 3, 4, 5).with("abc", 0).with("ad", 0)
	num.Fill(c.entries(0), 1)
	num.Fill(c.entries(1), 1)
	res := c.fit(t, nil)
	coupledWarns(t, res.Report, "surplus")
	ref.Near(t, "the error on ones", res.RelError, 0, 1e-13)

	clear(c.entries(0)[12:])
	c.fit(t, nil)
	clear(c.entries(1))
	if res := c.fit(t, nil); slices.Contains(res.Parts[1].Present, true) || res.RelError > 1e-13 {
		t.Errorf("beside a set of zeros: %+v", res.Parts)
	}
	clear(c.entries(0))
	for _, o := range []*cpd.Options{nil, {NonNeg: true}} {
		res = c.fit(t, o)
		coupledWarns(t, res.Report, "is zero")
		if res.RelError != 0 || slices.Contains(res.Parts[0].Present, true) {
			t.Errorf("on zeros: %+v", res.Parts)
		}
	}
}

func TestCoupledOwnTermsAreNotSplit(t *testing.T) {
	own := newCoupledCase[float64](1, 3, 12, 10, 9, 8, 7).with("abc", 0.01, 1, 0, 1).with("ade", 0.01, 1, 1, 0)
	if res := own.fit(t, nil); res.Warnings != nil {
		t.Errorf("each set has a term of its own: %q", res.Warnings)
	}
}

func TestCoupledOddStarts(t *testing.T) {
	c := coupledPair[float64](2, 0.01)
	start := (&tensor.Coupled[float64]{Parts: c.truths}).Clone()
	start.Parts[1].Weights[0] = 0
	c.recovers(t, &cpd.Options{Start: start})
	for _, part := range start.Parts {
		for _, f := range part.Factors {
			f.Block(0, 1, f.Rows, 1).CopyFrom(f.Block(0, 0, f.Rows, 1))
			f.Block(0, 2, f.Rows, 1).Zero()
		}
	}
	c.fit(t, &cpd.Options{Start: start})
}

func TestCoupledScalesAndSeeds(t *testing.T) {
	plant := func() *coupledCase[float64] {
		return newCoupledCase[float64](3, 3, 30, 20, 15, 8).with("abc", 0.1).with("ad", 0.1)
	}
	want := plant().fit(t, nil)
	if !reflect.DeepEqual(plant().fit(t, nil), want) {
		t.Error("the same seed gave other bits")
	}
	for _, scales := range [][]float64{{1e200, 1e200}, {1e-200, 1e-200}, {1e200, 1e-200}} {
		c := plant()
		kernels.Scale(c.entries(0), scales[0])
		kernels.Scale(c.entries(1), scales[1])
		for i, part := range c.fit(t, nil).Model.Parts {
			kernels.Scale(part.Weights, 1/scales[i])
			ref.Close(t, "weights", part.Weights, want.Model.Parts[i].Weights, 1e-6)
			ref.Close(t, "factors", part.Factors[1].Data, want.Model.Parts[i].Factors[1].Data, 1e-6)
		}
		c.sets[0].Weight, c.sets[1].Weight = 1, 1
		c.fit(t, nil)
	}
}

func TestCoupledHighRanks(t *testing.T) {
	newCoupledCase[float64](4, 5, 9, 4, 6, 7).with("abc", 0).with("ad", 0).recovers(t, nil)
	res := newCoupledCase[float64](4, 3, 2, 2, 2, 2).with("abc", 1).with("ad", 1).fit(t, nil)
	if res.RelError > 1e-10 || len(res.Warnings) == 0 {
		t.Errorf("above the generic rank: error %v, warnings %q", res.RelError, res.Warnings)
	}
	c := newCoupledCase[float64](4, 2, 2, 2, 2, 2).with("abc", 0).with("ad", 0)
	copy(c.entries(0), []float64{0, 1, 1, 0, 1, 0, 0, 0})
	coupledWarns(t, c.fit(t, nil).Report, "degenerate")
}

func TestCoupledRefusals(t *testing.T) {
	type fit struct {
		sets []cpd.Dataset[float64]
		rank int
		cpd.Options
	}
	for _, c := range []struct {
		text   string
		cause  error
		change func(*fit)
	}{
		{"no data set", tensor.ErrShape, func(f *fit) { f.sets = nil }},
		{"data set 1", tensor.ErrShape, func(f *fit) { f.sets[1].Tensor = nil }},
		{"names 1 factors", tensor.ErrShape, func(f *fit) { f.sets[1].Factors = []string{"a"} }},
		{`factor "b" has 10 rows`, tensor.ErrShape, func(f *fit) { f.sets[1].Factors[1] = "b" }},
		{"shares no factor", tensor.ErrOption, func(f *fit) { f.sets[1].Factors = nil }},
		{"weight NaN", tensor.ErrOption, func(f *fit) { f.sets[1].Weight = math.NaN() }},
		{"[1 2]", tensor.ErrNotFinite, func(f *fit) { f.sets[1].Tensor.(*tensor.Dense[float64]).Data()[10] = math.Inf(1) }},
		{"every entry", tensor.ErrNotFinite, func(f *fit) { num.Fill(f.sets[1].Tensor.(*tensor.Dense[float64]).Data(), math.NaN()) }},
		{"0 is not", tensor.ErrRank, func(f *fit) { f.rank = 0 }},
		{"-1 is not", tensor.ErrRank, func(f *fit) { f.rank = -1 }},
		{"far more", tensor.ErrRank, func(f *fit) { f.rank = 1e6 }},
		{"limit", tensor.ErrMemory, func(f *fit) { f.MaxMemory = 1000 }},
		{"ridge", tensor.ErrOption, func(f *fit) { f.Ridge = -1 }},
		{"SplitHalf", tensor.ErrOption, func(f *fit) { f.SplitHalf = true }},
		{"huber", tensor.ErrOption, func(f *fit) { f.Loss = cpd.Huber }},
		{"Weights", tensor.ErrOption, func(f *fit) { f.Weights = ref.Must(tensor.New[float64](1, 1)) }},
		{"lbfgs", tensor.ErrOption, func(f *fit) { f.Method = "lbfgs" }},
		{"cannot keep", tensor.ErrOption, func(f *fit) { f.Method, f.NonNeg = solvers.RGNLM, true }},
		{"mode 5", tensor.ErrOption, func(f *fit) { f.NonNegModes = []int{5} }},
		{"Same", tensor.ErrOption, func(f *fit) { f.Constraints = []constraint.Rule{constraint.On(constraint.Same{}, 0, 3)} }},
		{"the start", tensor.ErrOption, func(f *fit) { f.Start = coupledPair[float64](1, 0).truths[0] }},
	} {
		f := fit{sets: coupledPair[float64](5, 0).sets, rank: 3}
		c.change(&f)
		if res, err := cpd.DecomposeCoupled(t.Context(), f.sets, f.rank, &f.Options); res != nil || !errors.Is(err, c.cause) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("want %q, got %v", c.text, err)
		}
	}
}

// endingContext ends once it has been asked so many times.
type endingContext struct {
	context.Context
	left   atomic.Int64
	cancel func()
}

func (c *endingContext) Err() error {
	if c.left.Add(-1) < 0 {
		c.cancel()
	}
	return c.Context.Err()
}

func TestCoupledCancellation(t *testing.T) {
	c := newCoupledCase[float64](6, 3, 30, 20, 15, 8).with("abc", 0.1).with("ad", 0.1, 0)
	check := func(res *cpd.CoupledResult[float64], err error) {
		t.Helper()
		if !errors.Is(err, context.Canceled) || res != nil && (res.Model.Validate() != nil || res.Stop != solvers.Cancelled || !(res.RelError < 1 && res.Parts[1].RelError < 1)) {
			t.Fatalf("%+v, %v", res, err)
		}
	}
	for step := 1; step <= c.fit(t, &cpd.Options{Threads: 1}).Iterations; step += 2 {
		ctx, cancel := context.WithCancel(t.Context())
		steps := 0
		res, err := cpd.DecomposeCoupled(ctx, c.sets, 3, &cpd.Options{Threads: 1, Progress: func(cpd.Iteration) {
			if steps++; steps == step {
				cancel()
			}
		}})
		cancel()
		if check(res, err); res == nil {
			t.Fatalf("no model after %d steps", step)
		}
	}
	for polls := int64(0); ; polls += 1 + polls/4 {
		ctx := new(endingContext)
		ctx.Context, ctx.cancel = context.WithCancel(t.Context())
		ctx.left.Store(polls)
		res, err := cpd.DecomposeCoupled(ctx, c.sets, 3, &cpd.Options{Threads: 1})
		if ctx.cancel(); err == nil {
			break
		}
		check(res, err)
	}
}

func TestCoupledMemoryIsNearTheInput(t *testing.T) {
	c := newCoupledCase[float64](7, 4, 512, 3, 3, 512, 6).with("abcd", 0.01).with("ae", 0.01)
	input := uint64(8 * len(c.entries(0)))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	res, err := cpd.DecomposeCoupled(t.Context(), c.sets, 4, &cpd.Options{Threads: 1, MaxMemory: int64(2 * input)})
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; err != nil || res.RelError > 0.02 || used > input {
		t.Errorf("%d bytes for an input of %d: %v", used, input, err)
	}
}
