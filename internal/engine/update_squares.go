package engine

import (
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

// bySquares fits all factors to the new slices and to the few that stand in for the old ones.
func (u *updating[T]) bySquares(ctx context.Context, x *tensor.Dense[T]) (*Updated, error) {
	m, mode, ws := u.model, u.mode, u.Workspace
	defer work.Scope(ws).End()
	squares := &following{Options: u.Options, loss: loss.Default}
	squares.LossName, squares.Absent = "", ""
	history, err := online.NewHistory(ws, m, u.rest, mode, u.ages, isNonNeg(u.models, mode), u.asked.Preparation)
	if err != nil {
		return nil, err
	}
	prior, err := score(ctx, squares, x, history.Model(), mode)
	if err != nil {
		return nil, err
	}
	joined, start, err := history.Join(ws, x, prior.Factor)
	if err != nil {
		return nil, err
	}
	moving := squares.Options
	if u.rest == nil && u.Constraints != nil { // the old model has paid the old slices' share of the penalties
		share, err := squaredShare(x, joined)
		if err != nil {
			return nil, err
		}
		moving = withPenalties(moving, share)
	}
	options := continuing(moving, len(m.Factors), mode, history.Signed)
	options.NoPrior = true
	fit, err := u.Fit(ctx, &Request{Options: options, Data: joined, Rank: m.Rank(), Start: start})
	if err != nil {
		return nil, err
	}
	step := online.Step[T]{Model: fit.Model.(*tensor.CP[T]), Constraints: u.models.Constraints, Keep: u.asked.Keep}
	step.Model.Objective = tensor.Objective{} // that is of the fit, in which the history's loadings had other rules
	scores, err := score(ctx, squares, x, step.Model, mode)
	if err != nil {
		return nil, err
	}
	step.Model.Factors[mode] = scores.Factor
	if step.Residual, err = residualOf(ws, x, step.Model); err != nil {
		return nil, err
	}
	evidence := verdict.Update{Mode: mode, RelErrors: scores.RelErrors, TermMass: fit.Verdict.TermMass, Ridge: fit.Lambda, Stop: fit.Stop}
	if err := u.readResidual(ctx, &evidence, x, step.Residual, &squares.Options); err != nil {
		return nil, err
	}
	res := &Updated{
		Model: step.Model, RelError: evidence.RelError, RelErrors: scores.RelErrors, PriorRelErrors: prior.RelErrors,
		Findings: slices.Concat(scores.Findings, evidence.Findings()), Stop: fit.Stop, Iterations: fit.Steps,
	}
	if res.Remainder, res.Change, err = history.Carry(ws, step); err != nil {
		return nil, err
	}
	return res, nil
}

// robustly makes updates by least squares with the residuals clipped, each time at the terms of the one before.
func (u *updating[T]) robustly(ctx context.Context, x *tensor.Dense[T]) (res *Updated, err error) {
	const mostRounds, settled = 20, 1e-3
	terms, steps := u.model, 0
	for round := range mostRounds {
		scores, err := score(ctx, u.following, x, terms, u.mode)
		if err != nil {
			return nil, err
		}
		clipped, err := input.Clip(u.Workspace, x, withFactor(terms, u.mode, scores.Factor), u.loss.Robust, u.noiseScale)
		if err != nil {
			return nil, err
		}
		before := res
		if res, err = u.bySquares(ctx, clipped); err != nil {
			return nil, err
		}
		terms, steps = res.Model.(*tensor.CP[T]), steps+res.Iterations
		if round > 0 && math.Abs(res.Change-before.Change) <= settled*res.Change+num.Eps {
			break
		}
	}
	res.Iterations = steps
	return res, nil
}

// withFactor returns a model's terms with another factor in one mode.
func withFactor[T num.Scalar](m *tensor.CP[T], mode int, factor tensor.Matrix[T]) *tensor.CP[T] {
	factors := slices.Clone(m.Factors)
	factors[mode] = factor
	return &tensor.CP[T]{Weights: m.Weights, Factors: factors}
}
