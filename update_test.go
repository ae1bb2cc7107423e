package cpd_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// grownTenfold fits a tenth of a mode and appends the rest. It checks the error against a refit's.
func grownTenfold[T tensor.Scalar](t *testing.T, x *tensor.Dense[T], rank, mode, batch int, o cpd.UpdateOptions) (res *cpd.UpdateResult[T]) {
	t.Helper()
	n, fit := x.Shape()[mode], &cpd.Options{NonNeg: o.NonNeg, NoVerdict: true, Threads: 1}
	m := ref.Must(cpd.Decompose(t.Context(), slicesAlong(x, mode, 0, n/10), rank, fit)).Model
	if o.Keep > 0 {
		o.Remainder = ref.Must(cpd.Remainder(t.Context(), slicesAlong(x, mode, 0, n/10), m, mode, &o))
	}
	for at := n / 10; at < n; at += batch {
		res = ref.Must(cpd.Update(t.Context(), slicesAlong(x, mode, at, min(batch, n-at)), m, mode, &o))
		m, o.Remainder = res.Model, res.Remainder
	}
	if got, want := observedError(x, m), ref.Must(cpd.Decompose(t.Context(), x, rank, fit)).RelError; !(got <= 1.005*want) {
		t.Errorf("mode %d in batches of %d: error %g, and a refit's %g", mode, batch, got, want)
	}
	return res
}

func TestUpdateMatchesRefit(t *testing.T) {
	ref.Both(t, testUpdateMatchesRefit[float64], testUpdateMatchesRefit[complex128])
}

func testUpdateMatchesRefit[T tensor.Scalar](t *testing.T) {
	for mode := range 3 {
		shape := slices.Insert([]int{14, 11}, mode, 50)
		x := bench.Random[T](shape, 3, 0.1, 1).Tensor
		for _, x := range []*tensor.Dense[T]{x, withGaps(x, 0.15, 1), bench.Swamp[T](shape, 3, 0.4, 35, 1).Tensor} {
			res := grownTenfold(t, x, 3, mode, []int{1, 5, 45}[mode], cpd.UpdateOptions{})
			canonical := res.Model.Clone()
			canonical.Canonicalize()
			for k, f := range canonical.Factors {
				ref.Close(t, "a canonical factor", res.Model.Factors[k].Data, f.Data, 1e-12)
			}
			if res.Warnings != nil {
				t.Error(res.Warnings)
			}
		}
	}
}

func TestUpdateKeepsNonNeg(t *testing.T) {
	x := noisy(sparseModel([]int{60, 14, 11}, 3, 0, 1, 2), 0.1)
	m := grownTenfold(t, x, 3, 0, 2, cpd.UpdateOptions{NonNeg: true}).Model
	twice := &cpd.UpdateOptions{NonNeg: true, Constraints: []constraint.Rule{constraint.On(constraint.Simplex{}, 0)}}
	for k, f := range slices.Concat(m.Factors, ref.Must(cpd.Update(t.Context(), slicesAlong(x, 0, 0, 2), m, 0, twice)).Model.Factors) {
		if !isNonNeg(f) {
			t.Errorf("mode %d has a negative entry", k%3)
		}
	}
}

// A penalty that is paid in full at every step wears the model away.
func TestUpdateKeepsPenalties(t *testing.T) {
	x := noisy(sparseModel([]int{60, 14, 11}, 3, 0, 1, 2), 0.05)
	ridge := constraint.Proximal{
		Step:    func(v []float64, size float64) { kernels.Scale(v[:5], 1/(1+0.2*size)) },
		Penalty: func(a []float64) float64 { return 0.1 * kernels.SumSquares(a[:5]) },
	}
	for _, c := range []constraint.Constraint{constraint.L1(0.01), constraint.Smooth(0.02), ridge} {
		rules := []constraint.Rule{constraint.On(c, 1)}
		m := ref.Must(cpd.Decompose(t.Context(), slicesAlong(x, 0, 0, 10), 3, &cpd.Options{Constraints: rules})).Model
		for at := 10; at < 60; at++ {
			m = ref.Must(cpd.Update(t.Context(), slicesAlong(x, 0, at, 1), m, 0, &cpd.UpdateOptions{Constraints: rules})).Model
		}
		if got, refit := observedError(x, m), ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Constraints: rules})).RelError; !(got <= 1.005*refit) {
			t.Errorf("%v: error %g, and a refit's %g", c, got, refit)
		}
	}
}

func TestUpdateResultIsMarshalled(t *testing.T) {
	ref.Both(t, testUpdateResultIsMarshalled[float64], testUpdateResultIsMarshalled[complex128])
}

func testUpdateResultIsMarshalled[T tensor.Scalar](t *testing.T) {
	raw, steps := scans[T](12)
	first, record, err := prepare.Apply(raw, steps)
	m := ref.Must(cpd.Decompose(t.Context(), ref.Must(first.Tensor, err), 2, &cpd.Options{Starts: 1})).Model
	res := ref.Must(cpd.Update(t.Context(), raw.Tensor, m, 0, &cpd.UpdateOptions{Preparation: record, Keep: 1}))
	var fromJSON, fromBinary cpd.UpdateResult[T]
	ref.Must(0, errors.Join(json.Unmarshal(ref.Must(json.Marshal(res)), &fromJSON), fromBinary.UnmarshalBinary(ref.Must(res.MarshalBinary()))))
	for _, back := range []*cpd.UpdateResult[T]{&fromJSON, &fromBinary} {
		if spelled(back.Preparation) != spelled(res.Preparation) || spelled(back.RelErrors) != spelled(res.RelErrors) ||
			!slices.Equal(entriesOf(back.Model), entriesOf(res.Model)) || !slices.Equal(entriesOf(back.Remainder), entriesOf(res.Remainder)) {
			t.Errorf("%s\ncame back as\n%s", spelled(res), spelled(back))
		}
	}
	if err := json.Unmarshal([]byte(`{"Shape": [2, 2]}`), new(prepare.Record)); !errors.Is(err, tensor.ErrShape) {
		t.Errorf("half a record: %v", err)
	}
}

func TestUpdateSaysWhatAMeanHides(t *testing.T) {
	x := bench.Random[float64]([]int{6, 5, 4}, 2, 0.01, 1).Tensor
	old := x.Clone()
	for i := range 6 {
		old.Set(math.NaN(), i, 1, 2)
	}
	first, record, err := prepare.Apply(prepare.Data[float64]{Tensor: old}, prepare.Steps{Center: []int{0}})
	m := ref.Must(cpd.Decompose(t.Context(), ref.Must(first.Tensor, err), 2, nil)).Model
	for x, want := range map[*tensor.Dense[float64]]bool{x: true, old: false} {
		res := ref.Must(cpd.Update(t.Context(), x, m, 0, &cpd.UpdateOptions{Preparation: record}))
		if strings.Contains(fmt.Sprint(res.Warnings), "6 observed entries are left out") != want {
			t.Errorf("%q", res.Warnings)
		}
	}
}

func TestUpdateOfMeasuredData(t *testing.T) {
	grownTenfold(t, published(t, "kinetic.npy"), 4, 0, 6, cpd.UpdateOptions{Keep: 8})
	grownTenfold(t, published(t, "sugar.mat"), 4, 0, 13, cpd.UpdateOptions{Keep: 8})
	grownTenfold(t, published(t, "COVID19_data.npy"), 4, 0, 4, cpd.UpdateOptions{Keep: 8})
}

// Least squares alone ends at a term mass above a million here.
func TestUpdateStaysBounded(t *testing.T) {
	x := published(t, "COVID19_data.npy")
	m := ref.Must(cpd.Decompose(t.Context(), slicesAlong(x, 0, 0, 48), 4, nil)).Model
	for at := 48; at < 438; at += 39 {
		m = ref.Must(cpd.Update(t.Context(), slicesAlong(x, 0, at, 39), m, 0, nil)).Model
	}
	if mass := kernels.SumSquares(m.Weights) / kernels.SumSquares(x.Data()); !(mass < 10) {
		t.Errorf("term mass %g", mass)
	}
}

// However short a remainder is, the model is a best fit of what it keeps. So a slice that the model has already moves nothing.
func TestRemainderKeepsTheFit(t *testing.T) {
	ref.Both(t, testRemainderKeepsTheFit[float64], testRemainderKeepsTheFit[complex128])
}

func testRemainderKeepsTheFit[T tensor.Scalar](t *testing.T) {
	for mode := range 3 {
		x, o := bench.Random[T]([]int{14, 13, 12}, 2, 0.4, 1).Tensor, &cpd.UpdateOptions{Keep: 1, Tol: 1e-14}
		for i := range x.Shape()[mode] {
			x.Set(num.From[T](math.NaN()), slices.Insert([]int{2, 3}, mode, i)...)
		}
		m := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Tol: 1e-14, NoRidge: true})).Model
		o.Remainder = ref.Must(cpd.Remainder(t.Context(), x, m, mode, o))
		known := slicesAlong(x, mode, 0, 1)
		for i, v := range slicesAlong(ref.Must(m.Full()), mode, 0, 1).Data() {
			known.Data()[i] = v + 0*known.Data()[i] // with its gap
		}
		for range 3 {
			res := ref.Must(cpd.Update(t.Context(), known, m, mode, o))
			if m, o.Remainder = res.Model, res.Remainder; !(res.Change < 1e-6) || res.Remainder.Rank() != 4 {
				t.Errorf("mode %d: a change of %g, and %d terms kept", mode, res.Change, res.Remainder.Rank())
			}
		}
		if res := ref.Must(cpd.Update(t.Context(), slicesAlong(ref.Must(m.Full()), mode, 0, 1), m, mode, o)); res.Remainder.Rank() != 3 {
			t.Errorf("mode %d: %d terms kept once the gap is filled", mode, res.Remainder.Rank())
		}
	}
}

func TestRemainderOfNonNeg(t *testing.T) {
	x, o := noisy(sparseModel([]int{40, 4, 3}, 3, 0, 1, 2), 0.3), &cpd.UpdateOptions{Keep: 12, NonNeg: true}
	m := ref.Must(cpd.Decompose(t.Context(), slicesAlong(x, 0, 0, 10), 3, &cpd.Options{NonNeg: true})).Model
	o.Remainder = ref.Must(cpd.Remainder(t.Context(), slicesAlong(x, 0, 0, 10), m, 0, o))
	for at := 10; at < 40; at += 10 {
		res := ref.Must(cpd.Update(t.Context(), slicesAlong(x, 0, at, 10), m, 0, o))
		m, o.Remainder = res.Model, res.Remainder
	}
	got := entriesOf(m)
	for i, v := range entriesOf(o.Remainder.(*tensor.CP[float64])) {
		got[i] += v
	}
	ref.Close(t, "the model and its remainder", got, x.Data(), 1e-7)
	if !isNonNeg(m.Factors[0]) {
		t.Error("a negative loading")
	}
}

func TestRemainderRefuses(t *testing.T) {
	p := bench.Random[float64]([]int{4, 5, 6}, 2, 0.1, 1)
	infinite := p.Tensor.Clone()
	infinite.Data()[3] = math.Inf(1)
	for i, c := range []struct {
		x    *tensor.Dense[float64]
		mode int
		o    *cpd.UpdateOptions
		want error
	}{
		{nil, 0, nil, tensor.ErrShape},
		{p.Tensor, 3, nil, tensor.ErrShape},
		{slicesAlong(p.Tensor, 0, 0, 2), 0, nil, tensor.ErrShape},
		{p.Tensor, 0, nil, tensor.ErrOption},
		{infinite, 0, &cpd.UpdateOptions{Keep: 1}, tensor.ErrNotFinite},
		{p.Tensor, 0, &cpd.UpdateOptions{Keep: math.MaxInt, MaxMemory: 1000}, tensor.ErrMemory},
	} {
		if _, err := cpd.Remainder(t.Context(), c.x, p.Truth, c.mode, c.o); !errors.Is(err, c.want) {
			t.Errorf("case %d: %v, want %v", i, err, c.want)
		}
	}
}

func TestUpdateRemainder(t *testing.T) {
	ref.Both(t, testUpdateRemainder[float64], testUpdateRemainder[complex128])
}

// A remainder with room for everything loses nothing, at any magnitude.
func testUpdateRemainder[T tensor.Scalar](t *testing.T) {
	for _, scale := range []float64{1, 1e200, 1e-200} {
		m, x := bench.Random[T]([]int{3, 4, 4}, 2, 0, 1).Truth, bench.Random[T]([]int{3, 30, 4}, 2, 0.3, 2).Tensor
		want, o := ref.Must(ref.Must(m.Full()).Permute(1, 0, 2)).Data(), &cpd.UpdateOptions{Keep: 12, Forget: 0.01}
		want = append(want, ref.Must(x.Permute(1, 0, 2)).Data()...)
		m.Weights[0], m.Weights[1], x = scale*m.Weights[0], scale*m.Weights[1], filled(x.Shape(), func(i []int) T { return num.From[T](scale) * x.At(i...) })
		for at := 0; at < 30; at += 10 {
			res := ref.Must(cpd.Update(t.Context(), slicesAlong(x, 1, at, 10), m, 1, o))
			m, o.Remainder = res.Model, res.Remainder
		}
		got := ref.Must(ref.Must(m.Full()).Permute(1, 0, 2)).Data()
		for i, v := range entriesOf(o.Remainder.(*tensor.CP[T])) {
			got[i] = (got[i] + v) * num.From[T](1/scale)
		}
		ref.Close(t, "the model and its remainder", got, want, 1e-7)
	}
}

// With forgetting, an update is the weighted fit of the old model's entries and the new slices.
func TestUpdateForgets(t *testing.T) {
	const forget = 0.1
	m, x := bench.Random[float64]([]int{12, 8, 7}, 2, 0, 1).Truth, bench.Random[float64]([]int{5, 8, 7}, 2, 0.1, 2).Tensor
	before := m.Clone()
	res := ref.Must(cpd.Update(t.Context(), x, m, 0, &cpd.UpdateOptions{Forget: forget, Tol: 1e-13}))
	all := ref.Must(tensor.FromSlice(append(entriesOf(m), x.Data()...), 17, 8, 7))
	weights := filled([]int{17, 1, 1}, func(i []int) float64 { return math.Pow(1-forget, float64(16-i[0])) })
	want := ref.Must(cpd.Decompose(t.Context(), all, 2, &cpd.Options{Weights: weights, Start: res.Model, NoRidge: true, Tol: 1e-13}))
	ref.Close(t, "entries", entriesOf(res.Model), entriesOf(want.Model), 1e-5)
	ref.Near(t, "error", res.RelError, ref.Distance(entriesOf(res.Model)[12*56:], x.Data()), 1e-9)
	if !reflect.DeepEqual(m, before) {
		t.Error("the old model changed")
	}
}

func TestUpdateWarns(t *testing.T) {
	p := bench.Random[float64]([]int{200, 20, 15}, 3, 0.01, 1)
	x, foreign := slicesAlong(p.Tensor, 0, 0, 2), bench.Random[float64]([]int{2, 20, 15}, 1, 0, 7).Tensor
	plus := func(share float64) *tensor.Dense[float64] {
		return filled(x.Shape(), func(i []int) float64 { return x.At(i...) + share*x.Norm()/foreign.Norm()*foreign.At(i...) })
	}
	for want, x := range map[string]*tensor.Dense[float64]{"model lacks": plus(0.2), "less than half": plus(3), "fewer entries": withGaps(x, 1, 1)} {
		if res := ref.Must(cpd.Update(t.Context(), x, p.Truth, 0, nil)); !strings.Contains(fmt.Sprint(res.Warnings), want) {
			t.Errorf("%q, want %q", res.Warnings, want)
		}
	}
}

func TestUpdateOfZeros(t *testing.T) {
	p := bench.Random[float64]([]int{6, 5, 4}, 2, 0, 1)
	zeros := ref.Must(tensor.New[float64](6, 5, 4))
	empty := ref.Must(cpd.Decompose(t.Context(), zeros, 2, nil)).Model
	for _, o := range []*cpd.UpdateOptions{nil, {Keep: 3}, {NonNegModes: []int{0}}} {
		for _, x := range []*tensor.Dense[float64]{zeros, p.Tensor} {
			for _, m := range []*tensor.CP[float64]{empty, p.Truth} {
				res := ref.Must(cpd.Update(t.Context(), x, m, 0, o))
				if res.Model.Validate() != nil || !num.Finite(res.Change) || o == nil && !(res.RelError < 1e-6) {
					t.Errorf("%+v", res)
				}
			}
		}
	}
}

func TestUpdatePrepares(t *testing.T) {
	raw, all := scans[float64](30)
	for _, steps := range []prepare.Steps{all, {Center: []int{0, 2}, Scale: []int{0, 1}}} {
		first, record, err := prepare.Apply(prepare.Data[float64]{Tensor: slicesAlong(raw.Tensor, 0, 0, 10), Axes: raw.Axes}, steps)
		m := ref.Must(cpd.Decompose(t.Context(), ref.Must(first.Tensor, err), 4, &cpd.Options{Starts: 1})).Model
		x := slicesAlong(raw.Tensor, 0, 10, 20)
		res := ref.Must(cpd.Update(t.Context(), x, m, 0, &cpd.UpdateOptions{Preparation: record}))
		restored := ref.Must(prepare.Restore(res.Preparation, res.Model))
		got, want := slicesAlong(restored, 0, m.Shape()[0], 20).Data(), ref.Must(prepare.Cut(res.Preparation, raw.Tensor)).Data()
		want = want[len(want)-len(got):]
		for i := range got {
			if math.IsNaN(got[i]) {
				got[i] = want[i]
			}
		}
		ref.Close(t, "the new slices in their own units", got, want, 0.05)
	}
}

func TestUpdateRefuses(t *testing.T) {
	p := bench.Random[float64]([]int{4, 5, 6}, 2, 0.1, 1)
	infinite := p.Tensor.Clone()
	infinite.Data()[3] = math.Inf(1)
	for i, c := range []struct {
		x    *tensor.Dense[float64]
		mode int
		o    cpd.UpdateOptions
		want error
	}{
		{nil, 0, cpd.UpdateOptions{}, tensor.ErrShape},
		{p.Tensor, -1, cpd.UpdateOptions{}, tensor.ErrShape},
		{slicesAlong(p.Tensor, 1, 0, 2), 0, cpd.UpdateOptions{}, tensor.ErrShape},
		{infinite, 0, cpd.UpdateOptions{}, tensor.ErrNotFinite},
		{p.Tensor, 0, cpd.UpdateOptions{Forget: 1}, tensor.ErrOption},
		{p.Tensor, 0, cpd.UpdateOptions{Keep: -1}, tensor.ErrOption},
		{p.Tensor, 0, cpd.UpdateOptions{Keep: math.MaxInt, MaxMemory: 20000}, tensor.ErrMemory},
		{p.Tensor, 0, cpd.UpdateOptions{Remainder: p.Truth}, tensor.ErrShape},
		{p.Tensor, 0, cpd.UpdateOptions{MaxMemory: 1000}, tensor.ErrMemory},
		{p.Tensor, 0, cpd.UpdateOptions{Constraints: []constraint.Rule{constraint.On(constraint.Unimodal{}, 0)}}, tensor.ErrOption},
	} {
		if _, err := cpd.Update(t.Context(), c.x, p.Truth, c.mode, &c.o); !errors.Is(err, c.want) {
			t.Errorf("case %d: %v, want %v", i, err, c.want)
		}
	}
	for polls := int64(0); ; polls += 1 + polls/20 {
		ctx := new(countdown)
		ctx.Context, ctx.cancel = context.WithCancel(t.Context())
		ctx.left.Store(polls)
		res, err := cpd.Update(ctx, p.Tensor, p.Truth, 0, &cpd.UpdateOptions{Keep: 2})
		if ctx.cancel(); err == nil {
			break
		}
		if res != nil || !errors.Is(err, context.Canceled) {
			t.Fatalf("after %d polls: %v with %+v", polls, err, res)
		}
	}
}

func ExampleUpdate() {
	ctx := context.Background()
	days := bench.Random[float64]([]int{50, 20, 10}, 3, 0.01, 1).Tensor.Data()
	first, _ := tensor.FromSlice(days[:5*200], 5, 20, 10)
	fit, _ := cpd.Decompose(ctx, first, 3, nil)

	model := fit.Model
	for day := 5; day < 50; day++ {
		x, _ := tensor.FromSlice(days[day*200:][:200], 20, 10)
		res, _ := cpd.Update(ctx, x, model, 0, nil)
		model = res.Model
	}
	fmt.Println(model.Shape())
	// Output: [50 20 10]
}
