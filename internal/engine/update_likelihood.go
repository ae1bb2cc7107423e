package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family/likelihood"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// byLikelihood updates a model of counts, or of other data under a likelihood. Each old slice keeps its sum in each term.
func (u *updating[T]) byLikelihood(ctx context.Context, x tensor.Tensor[T]) (*Updated, error) {
	if !u.models.Constraints.OnlyNonNeg() {
		return nil, fmt.Errorf("%w: under the %s loss factors are non-negative, with no other constraint", tensor.ErrOption, u.loss.Name)
	}
	prior, err := score(ctx, u.following, x, u.model, u.mode) // which refuses what the likelihood cannot take
	if err != nil {
		return nil, err
	}
	ws, mode, rank := u.Workspace, u.mode, u.model.Rank()
	defer work.Scope(ws).End()
	data, err := input.Of(x, &u.Options)
	if err != nil {
		return nil, err
	}
	problem, err := input.OnLikelihood(ws, &plan.Plan{Options: u.Options, Loss: u.loss}, data, rank)
	if err != nil {
		return nil, err
	}
	before := withUnitSums(ws, any(u.model).(*tensor.CP[float64]), mode)
	old, n := before.Factors[mode], prior.Factor.Rows
	mass, weights := make([]float64, rank), make([]float64, n)
	for i := range old.Rows {
		kernels.Combine(mass, 1, mass, u.ages.Weight(i), old.Row(i))
	}
	for i := range weights {
		weights[i] = u.ages.Weight(old.Rows + i)
	}
	after := withFactor(before, mode, blas.NewMatrix[float64](n, rank, nil)).Clone()
	res := &Updated{PriorRelErrors: prior.RelErrors, Remainder: (*tensor.CP[T])(nil)}
	res.Iterations, res.Stop = problem.Absorb(ws, after.Factors, mode, mass, weights, u.Rule)
	scores, err := score(ctx, u.following, x, any(after).(*tensor.CP[T]), mode)
	if err != nil {
		return nil, err
	}
	res.RelErrors, res.RelError = scores.RelErrors, pooled(scores.RelErrors, problem.SliceSquares(ws, mode))
	res.Change = online.Moved(ws, before, after, mode, u.ages)
	res.Findings = slices.Concat(scores.Findings, (&verdict.Update{Mode: mode, Stop: res.Stop}).Findings())
	after.Factors[mode] = blas.NewMatrix(old.Rows+n, rank, slices.Concat(old.Data, num.Floats(scores.Factor.Data)))
	after.Canonicalize()
	if res.Model = after; u.rest != nil || u.asked.Keep > 0 {
		res.Findings = append(res.Findings, verdict.RemainderUnused(u.loss.Name))
	}
	if u.asked.Keep > 0 {
		entries := num.Product(online.SampleShape(after.Shape(), mode))
		if err := checkNeed("the remainder", num.Size[T](num.Entries(online.SampleShape(after.Shape(), mode))), u.Limit()); err != nil {
			return nil, err
		}
		res.Remainder = &tensor.CP[T]{Weights: []float64{1}, Factors: []tensor.Matrix[T]{blas.NewMatrix[T](old.Rows+n, 1, nil), blas.NewMatrix[T](entries, 1, nil)}}
	}
	return res, cmp.Or(ctx.Err(), after.Validate())
}

// withUnitSums returns a copy of a non-negative model whose weights are 1, as are its columns' sums in all modes but one.
func withUnitSums(ws *work.Space, m *tensor.CP[float64], mode int) *tensor.CP[float64] {
	m = m.Clone()
	for k, a := range m.Factors {
		if k != mode {
			kernels.Hadamard(m.Weights, m.Weights, likelihood.ToUnitSums(ws, a))
		}
	}
	kernels.ScaleColumns(m.Factors[mode], m.Factors[mode], m.Weights, nil)
	num.Fill(m.Weights, 1)
	return &tensor.CP[float64]{Weights: m.Weights, Factors: m.Factors}
}

// pooled returns the relative error of slices, from each one's and their sums of squares.
func pooled(relErrors, squares []float64) float64 {
	var left, whole float64
	for i, e := range relErrors {
		left, whole = left+e*e*squares[i], whole+squares[i]
	}
	return math.Sqrt(left / cmp.Or(whole, 1))
}
