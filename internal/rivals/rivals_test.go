package rivals_test

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/rivals"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

const size, tolerance = 8, 1e-3

// diagonal returns a model whose term r is the unit vector at[r] in each of three modes.
func diagonal(weights []float64, at ...int) *tensor.CP[float64] {
	m := &tensor.CP[float64]{Weights: weights}
	for range 3 {
		f := tensor.Matrix[float64]{Rows: size, Cols: len(at), Stride: len(at), Data: make([]float64, size*len(at))}
		for r, i := range at {
			f.Set(i, r, 1)
		}
		m.Factors = append(m.Factors, f)
	}
	return m
}

// turned returns a model whose term has been turned in a mode, towards the last unit vector.
func turned(m *tensor.CP[float64], term, mode int, degrees float64) *tensor.CP[float64] {
	m = m.Clone()
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	for i := range size {
		m.Factors[mode].Row(i)[term] *= cos
	}
	m.Factors[mode].Set(size-1, term, sin)
	return m
}

type rival struct {
	model  *tensor.CP[float64]
	excess float64
}

func testify(m *tensor.CP[float64], stdErrors []tensor.Matrix[float64], others ...rival) (verdict.Testimony, []family.Model) {
	p := rivals.NewPanel(work.New(1), cp.Family[float64]{}, m, &family.Facts{Norm: m.Norm(), Size: family.Size{Entries: size * size * size}}, tolerance)
	for _, o := range others {
		p.Add(o.model, o.excess, 3)
	}
	return p.Testify(stdErrors, 0)
}

func TestWhoSpeaksForATermAndWhoAgainstIt(t *testing.T) {
	m, other := diagonal([]float64{1, 0.5, 0.01}, 0, 1, 2), diagonal([]float64{1, 0.5, 0.01}, 0, 3, 4)
	for name, c := range map[string]struct {
		rivals        []rival
		with, without []int
	}{
		"equally good":                          {[]rival{{other, 0}}, []int{1, 0, 0}, []int{0, 1, 1}},
		"better":                                {[]rival{{other, -1}}, []int{1, 0, 0}, []int{0, 1, 1}},
		"much worse":                            {[]rival{{other, 2 * tolerance}}, []int{1, 0, 0}, []int{0, 0, 0}},
		"worse by what the weak term explains":  {[]rival{{other, 0.8e-4}}, []int{1, 0, 0}, []int{0, 1, 0}},
		"a little turned":                       {[]rival{{turned(m, 1, 2, 24), 0}}, []int{1, 1, 1}, []int{0, 0, 0}},
		"turned too far in one mode":            {[]rival{{turned(m, 1, 2, 28), 0}}, []int{1, 0, 1}, []int{0, 1, 0}},
		"with fewer terms, in another order":    {[]rival{{diagonal([]float64{1, 1}, 1, 0), 0}}, []int{1, 1, 0}, []int{0, 0, 1}},
		"with the vectors, but without weights": {[]rival{{diagonal([]float64{1, 0.5, 0}, 0, 1, 2), 0}}, []int{1, 1, 0}, []int{0, 0, 1}},
		"only the best three":                   {[]rival{{m, 0}, {other, 3e-6}, {m, 1e-6}, {m, 2e-6}}, []int{3, 3, 3}, []int{0, 0, 0}},
	} {
		if got, _ := testify(m, nil, c.rivals...); !slices.Equal(got.With, c.with) || !slices.Equal(got.Without, c.without) {
			t.Errorf("%s: %v for and %v against, want %v and %v", name, got.With, got.Without, c.with, c.without)
		}
	}
}

func TestTheSpreadWidensTheErrors(t *testing.T) {
	m := diagonal([]float64{1, 0.5}, 0, 1)
	// The rival's odds are 1 at the same error, 0 at the tolerance, and 3 if it is better by twice that.
	for excess, share := range map[float64]float64{0: 0.5, tolerance: 0, -2 * tolerance: 0.75} {
		stdErrors := diagonal([]float64{1, 1}, 5, 5).Factors
		got, _ := testify(m, stdErrors, rival{turned(m, 1, 2, 20), excess})
		ref.Close(t, "spread", append(slices.Concat(got.Spread...), 1), []float64{0, 0, 0, 0, 0, 20 * math.Sqrt(share), 1}, 1e-9)
		ref.Near(t, "the entry that moved", 1+stdErrors[2].At(size-1, 1), 1+math.Sin(20*math.Pi/180)*math.Sqrt(share), 1e-9)
		if stdErrors[2].At(size-1, 0) != 0 || stdErrors[2].At(5, 1) != 1 {
			t.Errorf("other entries' errors changed: %v", stdErrors[2])
		}
	}
}

func TestTermsThatTradePartsAreAGroup(t *testing.T) {
	// Terms 2 and 3 have the same vector in mode 0, so they can be turned together in the other two.
	m := diagonal([]float64{2, 1, 1, 0.7, 0.6}, 0, 1, 2, 3, 4)
	m.Factors[0].Set(1, 2, 1)
	m.Factors[0].Set(2, 2, 0)
	other := m.Clone()
	for _, f := range other.Factors[1:] {
		copy(f.Row(1)[1:], []float64{math.Sqrt2 / 2, math.Sqrt2 / 2})
		copy(f.Row(2)[1:], []float64{math.Sqrt2 / 2, -math.Sqrt2 / 2})
	}
	other = turned(turned(other, 3, 0, 90), 4, 1, 90)
	got, _ := testify(m, nil, rival{other, 0})
	if !reflect.DeepEqual(got.Groups, [][]int{{2, 3}}) || !slices.Equal(got.With, []int{1, 0, 0, 0, 0}) {
		t.Errorf("the groups are %v, and the terms are found %v times", got.Groups, got.With)
	}
	ref.Near(t, "the model's spread", got.ModelSpread, ref.Distance(ref.Expand(other.Weights, other.Factors), ref.Expand(m.Weights, m.Factors)), 1e-12)
}

func TestRivalsGetTheModelsOrderAndSigns(t *testing.T) {
	m := &tensor.CP[float64]{Weights: []float64{3, 2, 1}, Factors: ref.Factors[float64](num.NewRand(1, 1), []int{size, size, size}, 3)}
	m.Canonicalize()
	other := m.Clone()
	for i := range size {
		other.Factors[0].Row(i)[1] *= -1
		other.Factors[2].Row(i)[1] *= -1
	}
	linalg.PermuteTerms(other.Weights, other.Factors, []int{2, 0, 1})
	_, aligned := testify(m, nil, rival{other, 0})
	for k, f := range aligned[0].(*tensor.CP[float64]).Factors {
		ref.Close(t, "factor", f.Data, m.Factors[k].Data, 1e-14)
	}
}

func TestWhatRefiningChangedIsNoSpread(t *testing.T) {
	m := diagonal([]float64{1, 0.5}, 0, 1)
	p := rivals.NewPanel(work.New(1), cp.Family[float64]{}, m, &family.Facts{Norm: m.Norm(), Size: family.Size{Entries: size * size * size}}, tolerance)
	p.SetUnrefined(turned(m, 1, 2, 15))
	p.Add(turned(m, 1, 2, 15), 0, 3)
	if got, _ := p.Testify(nil, 0); slices.Max(got.Spread[1]) > 1e-6 || got.ModelSpread > 1e-6 {
		t.Errorf("a start that found the same fit of the core is %v and %v away", got.Spread, got.ModelSpread)
	}
}
