package loss

import (
	"math"
	"slices"
	"testing"
)

// value returns a likelihood's loss of one entry, and its derivative.
func value(l *Likelihood, x, m float64) (f, slope float64) {
	fall, rise := []float64{m}, []float64{1}
	if l.Events {
		return m + l.Sum([]float64{x}, fall, nil, 0), 1 - fall[0]
	}
	return l.Sum([]float64{x}, fall, rise, 0), rise[0] - fall[0]
}

// least minimises a function of m > 0 on a fine grid.
func least(f func(m float64) float64) float64 {
	best := math.Inf(1)
	for e := -30.0; e < 30; e += 1e-3 {
		best = min(best, f(math.Exp(e)))
	}
	return best
}

// Each part of a likelihood must follow from its Sum.
func TestLikelihoods(t *testing.T) {
	for _, loss := range All {
		l := loss.Likelihood
		if l == nil {
			continue
		}
		near := func(what string, got, want float64) {
			if !(math.Abs(got-want) <= 1e-5*(1+math.Abs(want))) {
				t.Errorf("%s: %s is %g, want %g", loss.Name, what, got, want)
			}
		}
		entries := slices.DeleteFunc([]float64{0, 1, 0, 0.5, 1, 7}, func(x float64) bool { return !l.Allows(x) })
		if len(entries) < 2 {
			t.Errorf("%s allows only %v", loss.Name, entries)
		}
		for _, x := range entries {
			for _, m := range []float64{0.1, 1, 9} {
				const h = 1e-6
				above, _ := value(l, x, m+h)
				below, _ := value(l, x, m-h)
				_, slope := value(l, x, m)
				near("rise less fall", slope, (above-below)/(2*h))
				if information := l.Information(x, m); !(information >= 0) {
					t.Errorf("%s: the information at %g, %g is %g", loss.Name, x, m, information)
				}
			}
			near("Least", l.Least(x), least(func(m float64) float64 { f, _ := value(l, x, m); return f }))
		}
		near("Constant", l.Constant(entries, float64(len(entries))), least(func(m float64) (sum float64) {
			for _, x := range entries {
				f, _ := value(l, x, m)
				sum += f
			}
			return sum
		}))
	}
}

func TestEntrywise(t *testing.T) {
	m, rise := []float64{1, 2}, make([]float64, 2)
	total := Entrywise(func(x, m float64) (_, _, _ float64) { return x * m, x, m })([]float64{3, 5}, m, rise, 0.5)
	if total != 17 || !slices.Equal(rise, []float64{3, 5}) || !slices.Equal(m, []float64{1.5, 2.5}) {
		t.Error(total, rise, m)
	}
}

func TestNames(t *testing.T) {
	for _, l := range All {
		if Named(l.Name) != l || l.Purpose == "" || l.Robust != nil && l.Likelihood != nil {
			t.Errorf("%+v", l)
		}
	}
	if Named("") != Default || Named("none") != nil {
		t.Error("the empty name is not the default's, or an unknown one is known")
	}
}
