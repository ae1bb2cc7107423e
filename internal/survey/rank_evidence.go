package survey

import (
	"cmp"
	"context"
	"math"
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
	s.order, s.Fits = len(slices.DeleteFunc(slices.Clone(res.CallerShape), func(n int) bool { return n == 1 })), append(s.Fits, fit)
	return nil
}
