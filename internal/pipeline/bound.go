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
	free, err := on.resume(ctx, held, on.LimitLook)
	free.released = true
	if err == nil && plan.NeedsNoRidge(free.Result) {
		return free, nil
	}
	held.Steps, held.History = free.Steps, slices.Clip(held.History)
	if excess := on.excess(held, free); err != nil || plan.IsBounded(held.Mass, excess) {
		held.ridgeCost, held.bounded = max(excess, 0), true
		return held, err
	}
	if free.Stop != optim.MaxIterations {
		return free, nil
	}
	return on.finish(ctx, free)
}

// excess is the share by which a fit's error is above the free one's.
func (on *stage) excess(fit, free fitted) float64 {
	return on.energy.Outer(fit.RelError)/on.energy.Outer(free.RelError) - 1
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
