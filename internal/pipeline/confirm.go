package pipeline

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// When a search has made enough starts.

// confirmed reports whether further starts are needless.
func (s *search[M]) confirmed() bool {
	best := s.attempts[s.best()]
	if best.Stop == optim.Target {
		return true
	}
	if !s.automatic || s.Survey {
		return false
	}
	if s.measured {
		return len(s.within(best, likeError)) >= 3
	}
	agreeing := s.agreeing(best)
	if slices.ContainsFunc(agreeing, func(a *attempt[M]) bool { return a.convincing }) {
		return true
	}
	// Starts of one kind tend to make the same mistake, so it takes more of them.
	otherKind := slices.ContainsFunc(agreeing, func(a *attempt[M]) bool { return a.init != best.init })
	if s.faint(best) {
		return len(agreeing) >= max(3, 3*s.judged/4)
	}
	return !s.crowded() && (otherKind || len(agreeing) >= 3)
}

// mayStandAlone reports whether the condition number, which standsAlone needs, is cheaper than another start.
func (s *search[M]) mayStandAlone() bool {
	return !s.Survey && !s.measured && !s.choices.Creased && s.facts.even() && s.family.Size(s.shape).Unknowns <= 100
}

// standsAlone reports whether there is no room for a better fit. One would be
// within twice the residual of this model, and to first order its terms would be
// within the condition number times that: too near for another local minimum.
func (s *search[M]) standsAlone(res *family.Result[M]) bool {
	return res.Condition > 0 && 2*res.Condition*s.energy.outer(res.RelError) < s.weakestTerm(res.Model)
}

// weakestTerm is the norm of a model's smallest term, relative to the caller's tensor.
func (s *search[M]) weakestTerm(m *M) float64 {
	weakest := math.Inf(1)
	for _, w := range s.family.Weights(m) {
		weakest = min(weakest, math.Abs(w))
	}
	return weakest / cmp.Or(s.problem.Norm(), 1) * math.Sqrt(s.energy.kept)
}

// faint reports whether a fit leaves most of the tensor, and has a term little
// stronger than noise would give. Many others are then as easy to find.
func (s *search[M]) faint(a *attempt[M]) bool {
	const mostLeft, stronger = 0.7, 3
	relError := s.energy.outer(a.RelError)
	return relError > mostLeft && num.Abs2(s.weakestTerm(a.Model)/relError) < stronger*s.facts.noiseShare(s.family.Size(s.shape))
}

// convincing reports whether the fit from start i is evidently the best: it is exact, or it
// has come to terms that do not cancel, and left nothing but noise.
func (s *search[M]) convincing(ctx context.Context, i int, res *family.Result[M], settings *family.Settings) (bool, error) {
	converged := res.Stop == optim.Converged
	if res.RelError <= exactError || converged && s.choices.Convex && s.facts.even() {
		return true, nil
	}
	if converged && s.standsAlone(res) {
		return true, nil
	}
	// After a few starts, a run that has merely levelled off will do: the noise then hides some terms.
	// But under much noise, a residual does not show what another start could find.
	const fewStarts, levelledOff, muchNoise = 4, 25, 0.3
	converged = (converged || i >= fewStarts && res.Iterations >= levelledOff) && !s.measured && s.energy.outer(res.RelError) < muchNoise
	noise := s.facts.noiseShare(s.family.Size(s.shape)) // unless it is small, noise and structure cannot be told apart
	mass := s.facts.termMass(s.family.Weights(res.Model), cmp.Or(s.problem.Norm(), 1))
	if !converged || !(noise > 0 && noise < 0.15) || mass > degenerateMass {
		return false, nil
	}
	problem := s.problem
	if s.whiten != nil { // or the noise in one heavy entry would pass for a term
		var err error
		problem, err = s.whiten(res.Model)
		if err != nil {
			return false, err
		}
	}
	leftover, err := problem.Leftover(ctx, res.Model, settings)
	leftover *= problem.Norm() / s.problem.Norm()
	return math.Sqrt(s.energy.kept)*leftover <= math.Sqrt(noise)*s.energy.outer(res.RelError), err
}

// noiseShare is about the share of a residual's energy that the strongest
// rank-one term in a core would have, if the residual were white noise. A core's
// noise is stronger than its size suggests, as it was selected.
func (f Facts) noiseShare(core family.Size) float64 {
	order := len(f.Shape)
	reach := float64(core.Freedom+f.Size.Freedom+2*order) / 2
	return cmp.Or(f.NoiseGain, 1) * 2 * math.Log(float64(order+1)) * reach / (f.Observed() - f.Size.Parameters())
}

// exhausted reports whether a search of a small core has had its share of effort.
func (s *search[M]) exhausted() bool {
	const budget, nearlyExact = 1.3e11, 1e-3
	size, best, steps := s.facts.effort(s.family.Size(s.shape)), s.attempts[s.best()], 0
	if !s.automatic || s.Survey || !isSmall(size) {
		return false
	}
	for _, a := range s.attempts[:s.judged] {
		steps += a.Iterations
	}
	promising := s.energy.outer(best.RelError) <= nearlyExact && best.Mass <= degenerateMass || s.faint(best)
	return float64(steps)*stepFlops(size) > budget || s.judged >= automaticStarts(size) && !promising
}
