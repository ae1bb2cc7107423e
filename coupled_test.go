package cpd_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// coupledCase plants data sets whose modes share a factor where they have the same letter.
type coupledCase[T tensor.Scalar] struct {
	sets    []cpd.Dataset[T]
	truths  []*tensor.CP[T]
	factors map[rune]tensor.Matrix[T]
	rng     *rand.Rand
	rank    int
}

func newCoupledCase[T tensor.Scalar](seed uint64, rank int, sizes ...int) *coupledCase[T] {
	c := &coupledCase[T]{factors: map[rune]tensor.Matrix[T]{}, rng: num.NewRand(seed, 7), rank: rank}
	for k, f := range ref.Factors[T](c.rng, sizes, rank) {
		c.factors['a'+rune(k)] = f.Clone()
	}
	return c
}

// with adds a set with noise of a standard deviation. Its weights are 1, but for the leading ones that are given.
func (c *coupledCase[T]) with(modes string, sigma float64, weights ...float64) *coupledCase[T] {
	truth := &tensor.CP[T]{Weights: slices.Repeat([]float64{1}, c.rank)}
	copy(truth.Weights, weights)
	for _, letter := range modes {
		truth.Factors = append(truth.Factors, c.factors[letter])
	}
	entries := ref.Expand(truth.Weights, truth.Factors)
	for j, e := range ref.Normal[T](c.rng, len(entries)) {
		entries[j] += num.From[T](sigma) * e
	}
	c.sets = append(c.sets, cpd.Dataset[T]{Tensor: ref.Must(tensor.FromSlice(entries, truth.Shape()...)), Factors: strings.Split(modes, "")})
	c.truths = append(c.truths, truth)
	return c
}

func (c *coupledCase[T]) entries(set int) []T { return c.sets[set].Tensor.(*tensor.Dense[T]).Data() }

// fit checks what every result promises: its errors, its unit columns and its shared factors.
func (c *coupledCase[T]) fit(t *testing.T, o *cpd.Options) *cpd.CoupledResult[T] {
	t.Helper()
	res, err := cpd.DecomposeCoupled(t.Context(), c.sets, c.rank, o)
	if err != nil {
		t.Fatal(err)
	}
	var loss, total float64
	shared := map[string][]T{}
	for i, part := range res.Model.Parts {
		var residual, observed []T
		for j, m := range ref.Expand(part.Weights, part.Factors) {
			if x := c.entries(i)[j]; !num.IsNaN(x) {
				residual, observed = append(residual, m-x), append(observed, x)
			}
		}
		e, norm, report := kernels.Norm(residual), kernels.Norm(observed), res.Parts[i]
		if !(math.Abs(report.RelError-e/cmp.Or(norm, 1)) < 1e-9) || report.Missing != len(c.entries(i))-len(observed) {
			t.Errorf("set %d has the error %v, and the report %+v", i, e/norm, report)
		}
		loss, total = math.Hypot(loss, report.Weight*e), math.Hypot(total, report.Weight*norm)
		for k, name := range c.sets[i].Factors {
			if first, ok := shared[name]; ok && !slices.Equal(first, part.Factors[k].Data) {
				t.Errorf("factor %s differs in set %d", name, i)
			}
			shared[name] = part.Factors[k].Data
			ref.Near(t, "the squared norm of unit columns", kernels.SumSquares(shared[name]), float64(c.rank), 1e-12)
		}
	}
	if !(math.Abs(res.RelError-loss/cmp.Or(total, 1)) < 1e-9) {
		t.Errorf("the error is %v, and reported as %v", loss/total, res.RelError)
	}
	return res
}

func (c *coupledCase[T]) recovers(t *testing.T, o *cpd.Options) *cpd.CoupledResult[T] {
	t.Helper()
	res := c.fit(t, o)
	for i, truth := range c.truths {
		if match := ref.Must(diagnose.Match(truth, res.Model.Parts[i])); match.Score < 0.97 {
			t.Errorf("set %d has the score %v, at the error %v", i, match.Score, res.RelError)
		}
	}
	return res
}

func coupledWarns(t *testing.T, r cpd.Report, text string) {
	t.Helper()
	if !strings.Contains(strings.Join(r.Warnings, "\n"), text) {
		t.Errorf("no warning of %q in %q", text, r.Warnings)
	}
}

func coupledPair[T tensor.Scalar](seed uint64, sigma float64) *coupledCase[T] {
	return newCoupledCase[T](seed, 3, 12, 10, 9, 8).with("abc", sigma).with("ad", sigma)
}

func testCoupledLayouts[T tensor.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	for _, layout := range []string{"abc", "abc ad", "bca da", "abc abd", "abc cde ef", "aab ac", "abcd ea", "agb ac", "abc hia", "abg abc"} {
		c := newCoupledCase[T](1, 3, 7, 6, 5, 4, 8, 9, 1, 2, 3)
		if layout == "agb ac" { // matrices, which are unique at rank 1
			c = newCoupledCase[T](1, 1, 7, 6, 5, 4, 8, 9, 1)
		}
		for modes := range strings.FieldsSeq(layout) {
			c.with(modes, 0)
		}
		if res := c.recovers(t, nil); res.RelError > 1e-11 || slices.Contains(res.Trusted, false) || len(res.Warnings) > 0 {
			t.Errorf("%s: error %v, trusted %v, warnings %q", layout, res.RelError, res.Trusted, res.Warnings)
		}
	}
}

func TestCoupledLayouts(t *testing.T) {
	ref.Both(t, testCoupledLayouts[float64], testCoupledLayouts[complex128])
	newCoupledCase[float64](2, 3, 7, 6, 5).with("abc", 0).with("ab", 0, 2, -1).recovers(t, nil)
	for order := 2; order <= 8; order++ {
		newCoupledCase[float64](3, 2, 6, 3, 2, 4, 1, 5, 2, 3, 7, 8).with("abcdefgh"[:order], 0).with("aij", 0).recovers(t, nil)
	}
}

func testCoupledStarts[T tensor.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	c := newCoupledCase[T](4, 4, 9, 8, 7, 6, 5, 4).with("abc", 0).with("dae", 0).with("ef", 0)
	if res := c.fit(t, &cpd.Options{Init: solvers.GEVD, Method: solvers.ALSMom, MaxIter: 1}); res.RelError > 1e-9 {
		t.Errorf("the algebraic start has the error %v", res.RelError)
	}
	c = coupledPair[T](4, 0.1)
	c.sets[0].Weight, c.sets[1].Weight = 1, 2
	best := c.recovers(t, nil)
	for _, o := range []cpd.Options{{Method: solvers.ALSMom}, {Init: solvers.Random}, {Init: solvers.Grow}, {CoreShape: []int{4, 4, 4, 4, 4}}, {Start: best.Model, MaxIter: 1}} {
		ref.Near(t, fmt.Sprintf("the error under %+v", o), c.fit(t, &o).RelError, best.RelError, 1e-7)
	}
}

func TestCoupledStartsAndMethods(t *testing.T) {
	ref.Both(t, testCoupledStarts[float64], testCoupledStarts[complex128])
}

func TestCoupledCompression(t *testing.T) {
	c := newCoupledCase[float64](5, 3, 40, 30, 20, 300).with("abc", 0.2).with("ad", 0.1)
	c.sets[0].Weight, c.sets[1].Weight = 1, 3
	on, off := c.recovers(t, nil), c.fit(t, &cpd.Options{NoCompress: true})
	ref.Near(t, "the error", on.RelError, off.RelError, 1e-8)
	if !slices.Equal(on.CoreShape, []int{6, 6, 6, 6, 6}) || off.CoreShape != nil || on.Parts[1].Weight != 3 {
		t.Errorf("cores %v and %v, parts %+v", on.CoreShape, off.CoreShape, on.Parts)
	}
}

func TestCoupledWeightsFollowTheNoise(t *testing.T) {
	c := newCoupledCase[float64](6, 3, 30, 20, 20, 25, 9, 8).with("abc", 0.5).with("ad", 0.02).with("aef", 0.1)
	for j := 0; j < len(c.entries(2)); j += 7 {
		c.entries(2)[j] = math.NaN()
	}
	res := c.recovers(t, nil)
	for i, sigma := range []float64{0.5, 0.02, 0.1} {
		ref.Near(t, "weight times noise", res.Parts[i].Weight*sigma, 1, 0.1)
	}
}

func TestCoupledAbsentTerms(t *testing.T) {
	for seed := range uint64(8) {
		c := newCoupledCase[float64](seed, 4, 15, 10, 9, 8, 7, 11).with("abc", 0.1*float64(seed%4), 1, 0).with("ade", 0.05*float64(seed%4), 0).with("af", 0.02*float64(seed%4), 1, 1, 0)
		res := c.recovers(t, nil)
		for i, truth := range c.truths {
			for r, fitted := range ref.Must(diagnose.Match(truth, res.Model.Parts[i])).Terms {
				if present := truth.Weights[r] != 0; res.Parts[i].Present[fitted] != present || (res.Model.Parts[i].Weights[fitted] != 0) != present || !res.Trusted[fitted] {
					t.Errorf("seed %d, set %d: %+v, trusted %v", seed, i, res.Parts[i], res.Trusted)
				}
			}
		}
	}
	weak := newCoupledCase[float64](1, 3, 15, 10, 9, 8).with("abc", 0.1).with("ad", 0.1, 0.1)
	kept := newCoupledCase[float64](1, 3, 15, 10, 9, 8).with("abc", 0.1).with("ad", 0.1, 0)
	kept.sets[1].AllTerms = true
	for _, c := range []*coupledCase[float64]{weak, kept} {
		if present := c.fit(t, nil).Parts[1].Present; slices.Contains(present, false) {
			t.Errorf("present: %v", present)
		}
	}
}

func TestCoupledAbsentTermsStayOrthogonal(t *testing.T) {
	c := newCoupledCase[float64](3, 3, 15, 10, 9, 8)
	linalg.Orthonormalize(nil, c.factors['d'])
	res := c.with("abc", 0.02).with("ad", 0.02, 1, 1, 0).fit(t, &cpd.Options{Constraints: []constraint.Rule{constraint.On(constraint.Orthogonal{}, 4)}})
	if !slices.Contains(res.Parts[1].Present, false) {
		t.Fatalf("no term is absent: %+v", res.Parts[1])
	}
	own := res.Model.Parts[1].Factors[1]
	ref.Close(t, "Gram matrix", ref.Mul(ref.Adjoint(own), own).Data, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}, 1e-13)
}

func TestCoupledConstraints(t *testing.T) {
	c := newCoupledCase[float64](8, 3, 14, 12, 10, 9)
	for _, f := range c.factors {
		linalg.ClipNegative(f.Data)
	}
	for x := range 12 {
		for r := range 3 {
			c.factors['b'].Set(x, r, 2*math.Exp(-num.Abs2(float64(x-2-3*r))/6))
		}
	}
	c.with("abc", 0.02).with("ad", 0.02)
	rule := func(with constraint.Constraint, modes ...int) *cpd.Options {
		return &cpd.Options{Constraints: []constraint.Rule{constraint.On(with, modes...)}}
	}
	all, sweeps := c.recovers(t, &cpd.Options{NonNeg: true}), c.recovers(t, &cpd.Options{NonNeg: true, Method: solvers.ALSMom})
	ref.Near(t, "the two methods' errors", all.RelError, sweeps.RelError, 1e-6)
	for _, f := range slices.Concat(all.Model.Parts[0].Factors, all.Model.Parts[1].Factors, c.recovers(t, &cpd.Options{NonNegModes: []int{3}}).Model.Parts[0].Factors[:1]) {
		if slices.Min(f.Data) != 0 {
			t.Errorf("the least entry is %v", slices.Min(f.Data))
		}
	}
	unimodal := c.recovers(t, rule(constraint.Unimodal{}, 1)).Model.Parts[0].Factors[1]
	fixed := c.recovers(t, rule(constraint.Fixed[float64]{Columns: c.factors['a']}, 3)).Model.Parts[0]
	for r, angle := range ref.Must(diagnose.Match(c.truths[0], fixed)).Angles[0] {
		if angle > 1e-7 || !ref.HasOnePeak(unimodal.Col(r)) {
			t.Errorf("term %d is %v from its fixed column, and unimodal as %v", r, angle, unimodal.Col(r))
		}
	}
	for _, mode := range []int{0, 4} {
		m := c.fit(t, rule(constraint.Orthogonal{}, mode)).Model
		f := slices.Concat(m.Parts[0].Factors, m.Parts[1].Factors)[mode]
		ref.Close(t, "the Gram matrix", ref.Mul(ref.Adjoint(f), f).Data, ref.Identity[float64](3).Data, 1e-9)
	}
	if sparse := c.recovers(t, rule(constraint.L1(1e-3), 0)).Model.Parts[1].Factors[0]; !slices.Contains(sparse.Data, 0) {
		t.Error("L1 made no zero")
	}
}

func TestCoupledVerdict(t *testing.T) {
	alone := newCoupledCase[float64](9, 3, 7, 6, 5).with("abc", 0.1).fit(t, nil)
	ref.Near(t, "one set's condition number over its CP model's", alone.Condition/ref.Must(diagnose.Condition(t.Context(), alone.Model.Parts[0])), 1, 1e-5)

	var expected, seen float64
	for seed := range uint64(10) {
		c := newCoupledCase[float64](seed, 3, 15, 12, 10, 9).with("abc", 0.4).with("ad", 0.1)
		res := c.fit(t, nil)
		for i, truth := range c.truths {
			match := ref.Must(diagnose.Match(truth, res.Model.Parts[i]))
			for k, angles := range match.Angles {
				for r, angle := range angles {
					expected, seen = expected+res.AngleErrors[match.Terms[r]][3*i+k], seen+angle*180/math.Pi
				}
			}
		}
	}
	ref.Near(t, "the angles over the expected ones", seen/expected, 1, 0.15)

	matrices := newCoupledCase[float64](9, 2, 9, 8, 7).with("ab", 0.01).with("ac", 0.01).fit(t, nil)
	coupledWarns(t, matrices.Report, "not unique")
	var read cpd.CoupledResult[float64]
	if err := json.Unmarshal(ref.Must(json.Marshal(matrices)), &read); err != nil || !reflect.DeepEqual(&read, matrices) || slices.Contains(read.Trusted, true) || !math.IsInf(read.Condition, 1) {
		t.Errorf("%+v came back as %+v, %v", matrices, read, err)
	}
}

func TestCoupledDoubtNamesTheVagueMode(t *testing.T) {
	res := newCoupledCase[float64](9, 2, 12, 12, 10, 9).with("abc", 0.01).with("ad", 2).fit(t, nil)
	coupledWarns(t, res.Report, "too little of them in mode 4")
}

func testCoupledGaps[T tensor.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	c, gap := coupledPair[T](10, 0), num.From[T](math.NaN())
	num.Fill(c.entries(0)[:90], gap) // a sample that only the matrix has
	if res := c.recovers(t, nil); res.RelError > 1e-9 || len(res.Warnings) > 0 {
		t.Errorf("error %v, warnings %q", res.RelError, res.Warnings)
	}
	num.Fill(c.entries(1)[:8], gap)
	res := c.fit(t, nil)
	coupledWarns(t, res.Report, "slice 0 of mode 0 of data set 0")
	if masked := c.fit(t, &cpd.Options{Masked: [][]int{3: {0}}}); kernels.Norm(res.Model.Parts[1].Factors[0].Row(0)) != 0 || len(masked.Warnings) > 0 || res.Missing != 98 {
		t.Errorf("row %v, warnings %q, %d missing", res.Model.Parts[1].Factors[0].Row(0), masked.Warnings, res.Missing)
	}
}

func TestCoupledEmptyRowStaysZeroUnderConstraints(t *testing.T) {
	for _, with := range []constraint.Constraint{constraint.Orthogonal{}, constraint.L1(1e-3)} {
		for seed := range uint64(5) {
			c := newCoupledCase[float64](seed, 3, 12, 10, 9, 8).with("abc", 0.01).with("ad", 0.01)
			num.Fill(c.entries(0)[:90], math.NaN())
			num.Fill(c.entries(1)[:8], math.NaN())
			res := c.fit(t, &cpd.Options{Constraints: []constraint.Rule{on(with, 0)}})
			coupledWarns(t, res.Report, "slice 0 of mode 0 of data set 0")
			a := res.Model.Parts[0].Factors[0]
			if kernels.Norm(a.Row(0)) != 0 || !res.Trusted[0] {
				t.Errorf("%v, seed %d: row %.2g, warnings %q", with, seed, a.Row(0), res.Warnings)
			}
			if with == (constraint.Orthogonal{}) {
				var dot float64
				for i := range a.Rows {
					dot += a.At(i, 0) * a.At(i, 1)
				}
				ref.Near(t, "the inner product of two columns, plus 1", 1+dot, 1, 1e-12)
			}
		}
	}
}

func TestCoupledGaps(t *testing.T) {
	ref.Both(t, testCoupledGaps[float64], testCoupledGaps[complex128])
	c := newCoupledCase[float64](11, 3, 50, 50, 50, 10).with("abc", 0.01).with("ad", 0.01)
	for j := range c.entries(0) {
		if c.rng.Float64() < 0.9 {
			c.entries(0)[j] = math.NaN()
		}
	}
	c.recovers(t, nil)
}
