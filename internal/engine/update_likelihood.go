package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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

// byLikelihood updates a model of counts, or of other data under a likelihood. So T is real.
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
	problem, err := u.onLikelihood(x)
	if err != nil {
		return nil, err
	}
	before, n := withUnitSums(ws, any(u.model).(*tensor.CP[float64]), mode), prior.Factor.Rows
	scored := withUnitSums(ws, any(withFactor(u.model, mode, prior.Factor)).(*tensor.CP[float64]), mode)
	res := &Updated{PriorRelErrors: prior.RelErrors, Remainder: (*tensor.CP[T])(nil)}
	var after *tensor.CP[float64] // the new terms, with the old slices' loadings
	if u.canStandIn(x) {
		after, err = u.withStandIns(res, x, before, scored)
	} else {
		after = u.withOldCounts(res, problem, before, scored)
	}
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	old := after.Factors[mode]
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

func (u *updating[T]) onLikelihood(x tensor.Tensor[T]) (*likelihood.Problem, error) {
	data, err := input.Of(x, &u.Options)
	if err != nil {
		return nil, err
	}
	return input.OnLikelihood(u.Workspace, &plan.Plan{Options: u.Options, Loss: u.loss}, data, u.model.Rank())
}

// groupsPerTerm is how many slices stand in for the old ones, for each term.
const groupsPerTerm = 4

// canStandIn reports whether dense slices can stand in for the old ones, at a cost in keeping with that of the new ones.
func (u *updating[T]) canStandIn(x tensor.Tensor[T]) bool {
	const alwaysUpTo, timesListed, bytesPerEntry = 1 << 21, 16, 128
	shape, listed := x.Shape(), num.Entries(x.Shape())
	if list, ok := any(x).(*tensor.Sparse); ok {
		listed = float64(len(list.Values()))
	}
	shape[u.mode] += min(groupsPerTerm*u.model.Rank(), u.model.Factors[u.mode].Rows)
	entries := num.Entries(shape)
	return u.loss.Likelihood.Additive && entries <= max(alwaysUpTo, timesListed*listed) && bytesPerEntry*entries <= float64(u.Limit())
}

// withStandIns fits the new slices together with sums of the old ones, as the model has them. scored has the new slices' loadings.
func (u *updating[T]) withStandIns(res *Updated, given tensor.Tensor[T], before, scored *tensor.CP[float64]) (after *tensor.CP[float64], err error) {
	x, _ := any(given).(*tensor.Dense[float64])
	if list, ok := any(given).(*tensor.Sparse); ok {
		if x, err = input.Expanded(list, u.Absent); err != nil {
			return nil, err
		}
	}
	share := 1.0 // the old slices are taken to have listed as many of their entries as the new ones
	if u.model.Objective.Absent == plan.AbsentMissing {
		share = max(1-float64(floats.Count(math.IsNaN, x.Data()))/float64(len(x.Data())), 1/float64(len(x.Data())))
	}
	groups := online.NewGroups(before.Factors[u.mode], u.ages, groupsPerTerm*before.Rank())
	joined, start, err := groups.Join(x, scored, u.mode, u.ages, share)
	if err != nil {
		return nil, err
	}
	problem, err := u.onLikelihood(any(joined).(tensor.Tensor[T]))
	if err != nil {
		return nil, err
	}
	after, res.Iterations, res.Stop = problem.Continue(u.Workspace, start, &u.Settings)
	after = withUnitSums(u.Workspace, after, u.mode)
	kernels.Scale(after.Factors[u.mode].Data, 1/share)
	return withFactor(after, u.mode, groups.Transfer(after.Factors[u.mode])), nil
}

// withOldCounts is withStandIns for slices that are too large, or a loss that is not additive. Each old slice keeps its sum in each term.
func (u *updating[T]) withOldCounts(res *Updated, problem *likelihood.Problem, before, scored *tensor.CP[float64]) *tensor.CP[float64] {
	old := before.Factors[u.mode]
	mass, weights := make([]float64, old.Cols), make([]float64, scored.Factors[u.mode].Rows)
	for i := range old.Rows {
		floats.AddScaled(mass, u.ages.Weight(i), old.Row(i))
	}
	for i := range weights {
		weights[i] = u.ages.Weight(old.Rows + i)
	}
	res.Iterations, res.Stop = problem.Absorb(u.Workspace, scored.Factors, u.mode, mass, weights, u.Rule)
	return withFactor(scored, u.mode, old)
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
