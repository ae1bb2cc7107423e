package survey

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// chooseRidge gives a plan the ridge under which a fit predicts hidden entries best, and returns that fit, or nil.
// Each ridge is weaker than the last, and starts from its fit. If the weakest are the best, the data needs none.
func chooseRidge[T num.Scalar](ctx context.Context, chosen *plan.Plan, how plan.RidgeSearch, models cp.Family[T], x input.Data[T]) (best family.Model, err error) {
	p := *chosen
	samples, err := x.Samples(ctx, &p)
	if err != nil {
		return nil, err
	}
	folds, err := samples.Folds(ctx, &p)
	if len(folds) == 0 || err != nil {
		return nil, err
	}
	// λ is on the scale at which the penalty is as large as the tensor.
	traits := x.Traits()
	order, rank := float64(len(traits.Shape)), float64(models.Rank)
	unit := math.Pow(rank*float64(traits.Listed)/num.Entries(traits.Shape), 1/order) / (order * rank)
	p.AutoRidge = false
	var last family.Model
	lambda, bestStep, least := 0.0, 0, math.Inf(1)
	for step, worse := 0, 0; step < how.Steps && worse < how.Patience; step++ {
		p.Ridge.Strength, p.Seed = unit*how.Strongest*math.Pow(how.Weaker, -float64(step)), p.Seed+uint64(min(step, 1))
		goal := (1 - how.Gain) * least
		model, loss, err := fitUnderRidge(ctx, p, how, models, folds[0], last, goal)
		if err != nil {
			return nil, err
		}
		last, worse = model, worse+1
		if slices.Min(model.Weights) <= how.Vanished*slices.Max(model.Weights) { // that term may be what a weaker ridge gains by, and no small step brings it back
			last, worse = nil, worse-1
		}
		if loss < goal {
			lambda, best, bestStep, least, worse = p.Ridge.Strength, model, step, loss, 0
		}
	}
	if bestStep >= how.Steps-how.Patience {
		lambda = 0
	}
	chosen.UseHeldOutRidge(lambda)
	return best, nil
}

// fitUnderRidge returns a fit and its loss on the hidden entries. A start that leads to no loss below goal, and to one far
// above the fit's own, is likely to be in a local minimum, so then the usual search is made too.
func fitUnderRidge[T num.Scalar](ctx context.Context, p plan.Plan, how plan.RidgeSearch, models cp.Family[T], f input.Fold[T], start family.Model, goal float64) (*tensor.CP[T], float64, error) {
	res, err := fitPart(ctx, p, models, f.Seen, start)
	if err != nil {
		return nil, 0, err
	}
	model := res.Model.(*tensor.CP[T])
	loss, null := f.Loss(model, cmp.Or(res.Norm, 1))
	if start == nil || loss < goal || loss <= how.Overfitted*null*num.Abs2(res.RelError) {
		return model, loss, nil
	}
	other, otherLoss, err := fitUnderRidge(ctx, p, how, models, f, nil, goal)
	if err != nil || otherLoss < loss {
		return other, otherLoss, err
	}
	return model, loss, nil
}
