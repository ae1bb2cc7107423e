package pipeline

import (
	"cmp"
	"context"
	"slices"

	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// Where least squares has no best fit, terms grow without bound and cancel. So
// once they begin to, a run goes on under a slight ridge. This file decides
// what becomes of a fit that ended so.

const (
	// heldShare is the penalty of that ridge, over the squared error. The error
	// that terms of mass m leave above the least falls about as 1/m, so this
	// costs about a quarter of that share in error.
	heldShare = 0.004
	// mostExcess is the most error that a bounded model may have over the least seen.
	mostExcess = 0.005
	// boundedMass leaves room below degenerateMass, for what rounding or another norm makes of it.
	boundedMass = 9.7
)

// watchfulRidge is no ridge, unless terms begin to cancel.
func (on stage[M]) watchfulRidge() constraint.Ridge {
	r := constraint.Ridge{HeldShare: heldShare, HoldAbove: 8}
	if on.measured { // it seldom has a best fit, and looking for one is dear
		r.Share, r.HoldAbove, r.Cap = heldShare, 1, 8
	}
	return r
}

// bound takes a fit that a ridge has held. It returns the least-squares fit if
// its terms do not cancel, and otherwise a bounded model that is nearly as good.
// Failing both, it returns what least squares comes to.
func bound[M any](ctx context.Context, j *job[M], on stage[M], held fitted[M]) (fitted[M], error) {
	if held.Stop == optim.Target || held.RelError <= exactError {
		held.Ridge = constraint.Ridge{}
		return held, nil
	}
	free, err := resume(ctx, j, on, held, func(s *family.Settings) { s.MostMass = on.divergingMass(held.Mass) })
	free.released = true
	if err == nil && (free.Stop == optim.Target || free.Stop != optim.Diverging && free.Mass <= 0.99*degenerateMass) {
		return free, nil
	}
	held.Steps, held.History = free.Steps, slices.Clip(held.History)
	if err != nil {
		return held, err
	}
	held, found, err := adjustRidge(ctx, j, on, held, free.RelError)
	if found || err != nil {
		held.RidgeCost, held.bounded = max(on.energy.outer(held.RelError)/on.energy.outer(free.RelError)-1, 0), true
		return held, err
	}
	free.Steps = held.Steps
	if free.Stop != optim.Diverging {
		return free, nil
	}
	return finish(ctx, j, on, free)
}

// divergingMass is the mass at which a run that was let go from the given one
// is taken to have no end.
func (on stage[M]) divergingMass(from float64) float64 {
	if on.measured {
		return max(1.5*from, 2)
	}
	return max(30*from, 300)
}

// adjustRidge looks for a ridge under which a model is bounded, and its error is
// near enough to the least. It prefers an error well inside the allowance, since
// least squares could go on to a slightly lower one.
func adjustRidge[M any](ctx context.Context, j *job[M], on stage[M], fit fitted[M], least float64) (_ fitted[M], found bool, err error) {
	const mostRuns, stride = 6, 3
	var good fitted[M]
	for run := 0; err == nil; run++ {
		excess := on.energy.outer(fit.RelError)/on.energy.outer(least) - 1
		if fit.Mass <= boundedMass && excess <= mostExcess && (good.Result == nil || fit.RelError < good.RelError) {
			good, good.History = fit, slices.Clip(fit.History)
		}
		hopeless := fit.Mass > boundedMass && excess > mostExcess
		if hopeless || run == mostRuns || good.Result == fit.Result && (excess <= mostExcess/2 || fit.Mass > 0.8*boundedMass) {
			break
		}
		ridge := fit.Ridge
		if fit.Mass > boundedMass {
			ridge.Cap = 0.8 * cmp.Or(ridge.Cap, boundedMass)
		} else {
			ridge.Share /= stride
		}
		fit, err = resume(ctx, j, on, fit, func(s *family.Settings) { s.Ridge = ridge })
	}
	if good.Result == nil {
		return fit, false, err
	}
	good.Steps = fit.Steps
	return good, true, err
}

// hasKnot reports whether small terms of a least-squares fit seem to cancel one
// another. Their mass does not show it, but the condition number does.
func (on stage[M]) hasKnot(res *family.Result[M]) bool {
	endless := res.Stop != optim.Converged && res.Stop != optim.Target
	return !res.Ridge.Held && !on.measured && on.facts.Size.Identifiable && res.RelError > 1e-11 && res.Mass <= boundedMass &&
		(endless && res.Condition > 300 || res.Stop == optim.Converged && res.Condition > 1e6)
}

// untangle returns a fit under a ridge, if that is nearly as good and far better conditioned.
func untangle[M any](ctx context.Context, j *job[M], on stage[M], free fitted[M]) (fitted[M], error) {
	for share := 0.3; share > heldShare; share /= 3 {
		held, err := resume(ctx, j, on, free, func(s *family.Settings) { s.Ridge = constraint.HeldAt(share) })
		free.Steps = held.Steps
		held.RidgeCost = max(on.energy.outer(held.RelError)/on.energy.outer(free.RelError)-1, 0)
		switch {
		case err != nil:
			return free, err
		case held.RidgeCost <= mostExcess && 3*held.Condition < free.Condition:
			return held, nil
		case held.RidgeCost <= mostExcess:
			return free, nil
		}
	}
	return free, nil
}
