package survey

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/cpd/cpd/finding"
)

// addEvidence adds what the last fit shows.
func (s *surveyor) addEvidence(ctx context.Context) error {
	res := s.results[len(s.results)-1]
	rank, parameters := res.Size.Terms, res.Size.Parameters()
	if len(res.Shape) == 2 { // any mix of a matrix's terms is the same matrix
		parameters -= float64(rank * (rank - 1))
	}
	fit := RankFit{
		RelError: cmp.Or(res.LossError, res.RelError), CoreConsistency: math.NaN(), HeldOutError: math.NaN(), Stability: math.NaN(),
		// Only the entries within a robust loss's threshold hold a term back.
		noise: res.NoiseShare(res.Size) / max(1-res.Downweighted, 0.5), chance: float64(res.Size.Freedom) / res.Observed(),
		sound: res.Sound(), saturated: rank > 1 && parameters >= res.Observed(),
	}
	for r, trusted := range res.Trusted() {
		if trusted {
			fit.TrustedTerms++
		}
		share, witnesses := res.Reproduced[r], res.Witnesses[r]
		if share == 1 {
			fit.ReproducedTerms++
		}
		// A single start may only have stopped short, as one under a prior often does.
		fit.refuted = fit.refuted || math.Round((1-share)*float64(witnesses)) >= 2
	}
	doubted := rank - fit.TrustedTerms
	for _, f := range res.Findings() {
		if f.Code == finding.NoEvidence { // that four starts found the best fit only once is chance, which should not move the rank
			doubted -= len(f.Terms)
		}
	}
	fit.trusted = fit.sound && doubted == 0
	if res.Deviance > 0 { // a parameter takes about the dispersion from it by chance, and the test for white noise does not apply
		fit.noise, fit.chance = 0, max(res.Dispersion, 1)*float64(res.Size.Freedom)/res.Deviance/6
	}
	if res.NoiseScale > 0 { // a robust fit's error is relative to a norm that grows with any outlier that it takes in
		s.norm = cmp.Or(s.norm, res.Norm)
		fit.RelError *= res.Norm / s.norm
	}
	if err := s.examine(ctx, res, &fit); err != nil {
		return err
	}
	if os.Getenv("DUMP") != "" { // DEBUG
		fmt.Fprintf(os.Stderr, "n%d r%d e%.4f cv%.4f h%.2f c%.0f nz%.3f sound=%v tr%d rep%.1f w%v ang%.0f\n", s.samples, rank, fit.RelError, fit.HeldOutError, fit.Stability, max(fit.CoreConsistency, -99), fit.noise, fit.sound, fit.TrustedTerms, res.Reproduced, res.Witnesses, worst(res.AngleErrors)) // DEBUG
	} // DEBUG
	s.order, s.Fits = len(slices.DeleteFunc(slices.Clone(res.CallerShape), func(n int) bool { return n == 1 })), append(s.Fits, fit)
	return nil
}
func worst(a [][]float64) (w []float64) { for _, x := range a { m := 0.0; for _, v := range x { m = max(m, v) }; w = append(w, m) }; return } // DEBUG
