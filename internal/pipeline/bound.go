package pipeline

import (
	"context"
	"slices"

	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/plan"
)

// Where least squares has no best fit, terms grow without bound and cancel. So
// once they begin to, a run goes on under a slight ridge. This file decides
// what becomes of a fit that ended so.

// bound takes a fit that a ridge has held. It returns the least-squares fit if
// its terms do not cancel, and otherwise a bounded model that is nearly as good.
// Failing both, it returns what least squares comes to.
func (on *stage) bound(ctx context.Context, held fitted) (fitted, error) {
	if held.Stop == optim.Target || plan.IsExact(held.RelError) {
		held.Ridge = constraint.Ridge{}
		return held, nil
	}
	free, err := on.resume(ctx, held, func(s *family.Settings) { s.MostMass = on.DivergingMass(held.Mass) })
	free.released = true
	if err == nil && (free.Stop == optim.Target || free.Stop != optim.Diverging && !plan.Cancels(free.Mass)) {
		return free, nil
	}
	held.Steps, held.History = free.Steps, slices.Clip(held.History)
	if err != nil {
		return held, err
	}
	held, found, err := on.tuneRidge(ctx, held, free)
	if found || err != nil {
		held.ridgeCost, held.bounded = max(on.excess(held, free), 0), true
		return held, err
	}
	free.Steps = held.Steps
	if free.Stop != optim.Diverging {
		return free, nil
	}
	return on.finish(ctx, free)
}

// excess is the share by which a fit's error is above the free one's.
func (on *stage) excess(fit, free fitted) float64 {
	return on.energy.Outer(fit.RelError)/on.energy.Outer(free.RelError) - 1
}

// tuneRidge looks for a ridge under which the model is bounded, and its error is near enough to the free fit's.
func (on *stage) tuneRidge(ctx context.Context, fit, free fitted) (_ fitted, found bool, err error) {
	var good fitted
	for runs := 0; err == nil; runs++ {
		excess := on.excess(fit, free)
		if plan.IsBounded(fit.Mass, excess) && (good.Result == nil || fit.RelError < good.RelError) {
			good, good.History = fit, slices.Clip(fit.History)
		}
		ridge, ok := on.Plan.NextRidge(fit.Result, excess, runs, good.Result == fit.Result)
		if !ok {
			break
		}
		fit, err = on.resume(ctx, fit, func(s *family.Settings) { s.Ridge = ridge })
	}
	if good.Result == nil {
		return fit, false, err
	}
	good.Steps = fit.Steps
	return good, true, err
}

// improveCondition returns a fit under a ridge in place of an ill-conditioned one, if that is nearly as good and far better conditioned.
func (on *stage) improveCondition(ctx context.Context, free fitted) (fitted, error) {
	for _, share := range on.ConditioningShares(free.Result) {
		held, err := on.resume(ctx, free, func(s *family.Settings) { s.Ridge = constraint.HeldAt(share) })
		free.Steps, held.ridgeCost = held.Steps, max(on.excess(held, free), 0)
		if err != nil {
			return free, err
		}
		if cheap, better := on.Plan.WeighConditioning(held.Result, free.Result, held.ridgeCost); better {
			return held, nil
		} else if cheap {
			break
		}
	}
	return free, nil
}
