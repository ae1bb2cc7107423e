package survey

import (
	"math"
	"slices"
	"strings"
	"testing"
)

// choiceOf takes fits that are sound and trusted, and predict as well as they fit, until edit says otherwise.
func choiceOf(errors []float64, edit func(fits []RankFit)) *RankChoice {
	c := &RankChoice{description: description{exact: 1e-11, visible: math.MaxInt}, order: 3}
	for _, e := range errors {
		c.Fits = append(c.Fits, RankFit{RelError: e, HeldOutError: e, CoreConsistency: 100, Stability: 1, noise: 0.01, chance: 0.004, sound: true, trusted: true, TrustedTerms: 1})
	}
	edit(c.Fits)
	c.suggest()
	return c
}

func TestTheReasonAgreesWithTheHeldOutErrors(t *testing.T) {
	for next, want := range map[float64]string{0.201: "do not lower", 0.1995: "do not clearly lower"} {
		if got := choiceOf([]float64{0.6, 0.2, 0.1995}, func(f []RankFit) { f[2].HeldOutError = next }); !strings.Contains(got.Reason, want) {
			t.Errorf("%g after 0.2: %s", next, got.Reason)
		}
	}
}

func TestEachRuleOfTheRank(t *testing.T) {
	floor, bend := []float64{0.6, 0.4, 0.2, 0.1995, 0.199}, []float64{0.6, 0.45, 0.3, 0.27, 0.25, 0.235}
	powerLaw := []float64{0.6, 0.424, 0.346, 0.3, 0.268, 0.245}
	for name, c := range map[string]struct {
		errors           []float64
		edit             func(fits []RankFit)
		rank, prediction int
		plausible        []int
	}{
		"noise":                  {floor, func([]RankFit) {}, 3, 3, []int{3}},
		"noise, not reproduced":  {floor, func(f []RankFit) { f[2].refuted, f[2].trusted = true, false }, 2, 3, []int{2, 3}},
		"nothing to read":        {floor, func(f []RankFit) { f[0].TrustedTerms, f[1].refuted, f[2].refuted = 0, true, true }, 3, 3, []int{3}},
		"a sharp bend":           {[]float64{0.6, 0.1, 0.09, 0.08, 0.07}, func([]RankFit) {}, 2, 5, []int{2}},
		"a bend":                 {bend, func([]RankFit) {}, 3, 6, []int{2, 3, 4}},
		"a bend, not reproduced": {bend, func(f []RankFit) { f[2].refuted, f[2].trusted = true, false }, 2, 6, []int{2, 3, 4}},
		"a degenerate bend":      {bend, func(f []RankFit) { f[2].sound, f[2].trusted = false, false }, 2, 6, []int{2, 3}},
		"a doubt":                {powerLaw, func(f []RankFit) { f[3].trusted = false }, 3, 6, []int{2, 3, 4}},
		"halves alone":           {powerLaw, func(f []RankFit) { f[2].Stability = 0.5 }, 6, 6, []int{5, 6}},
		"halves and consistency": {powerLaw, func(f []RankFit) { f[2].Stability, f[2].CoreConsistency = 0.5, 0 }, 2, 6, []int{1, 2, 3}},
		"overfitting":            {bend, func(f []RankFit) { f[4].HeldOutError, f[5].HeldOutError = 0.24, 0.4 }, 3, 5, []int{2, 3, 4}},
		"a last weak term":       {bend, func(f []RankFit) { f[4].HeldOutError, f[5].HeldOutError = 0.3, 0.4 }, 4, 4, []int{3, 4, 5}},
	} {
		if got := choiceOf(c.errors, c.edit); got.Rank != c.rank || got.PredictionRank != c.prediction || !slices.Equal(got.Plausible, c.plausible) {
			t.Errorf("%s: rank %d of %v, and %d to predict with: %s", name, got.Rank, got.Plausible, got.PredictionRank, got.Reason)
		}
	}
}
