package pipeline

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// chooseRidge returns the ridge under which a fit predicts hidden entries best, with that fit. Each is
// weaker than the last, and starts from it. If the weakest are the best, the data needs none.
func chooseRidge(ctx context.Context, o Options, models cp.Family[float64], x *tensor.Sparse) (lambda float64, best *realModel, err error) {
	const strongest, stride, steps, patience, clearly = 0.3, 3, 10, 2, 1e-3
	f, err := sampled[float64]{x: x, onlyListed: true}.listedFold(o, x)
	if f == nil || err != nil {
		return 0, nil, err
	}
	// λ is on the scale at which the penalty is as large as the tensor.
	order, rank := float64(len(x.Shape())), float64(models.Rank)
	unit := math.Pow(rank*float64(len(x.Values()))/num.Entries(x.Shape()), 1/order) / (order * rank)
	o.Bound = false
	var last *realModel
	bestStep, least := 0, math.Inf(1)
	for step, worse := 0, 0; step < steps && worse < patience; step++ {
		o.Ridge.Strength, o.Seed = unit*strongest*math.Pow(stride, -float64(step)), o.Seed+uint64(min(step, 1))
		goal := (1 - clearly) * least
		model, loss, err := fitUnderRidge(ctx, o, models, f, last, goal)
		if err != nil {
			return 0, nil, err
		}
		last, worse = model, worse+1
		if hasVanishedTerm(model) { // it may be what a weaker ridge gains by, and no small step brings it back
			last, worse = nil, worse-1
		}
		if loss < goal {
			lambda, best, bestStep, least, worse = o.Ridge.Strength, model, step, loss, 0
		}
	}
	if bestStep >= steps-patience {
		lambda = 0
	}
	return lambda, best, nil
}

func hasVanishedTerm(m *realModel) bool { return slices.Min(m.Weights) <= 1e-3*slices.Max(m.Weights) }

// fitUnderRidge returns a fit and its loss on the hidden entries. A start that leads to no loss below goal, and to one far
// above the fit's own, is likely to be in a local minimum, so then the usual search is made too.
func fitUnderRidge(ctx context.Context, o Options, models cp.Family[float64], f *fold[float64], start *realModel, goal float64) (*realModel, float64, error) {
	const far = 3 // times the mean square
	res, err := f.fit(ctx, o, models, start)
	if err != nil {
		return nil, 0, err
	}
	loss, squares := f.loss(res.Model, cmp.Or(res.Norm, 1))
	if start == nil || loss < goal || loss <= far*squares*num.Abs2(res.RelError) {
		return res.Model, loss, nil
	}
	other, otherLoss, err := fitUnderRidge(ctx, o, models, f, nil, goal)
	if err != nil || otherLoss < loss {
		return other, otherLoss, err
	}
	return res.Model, loss, nil
}
