// Package likelihood is the family of non-negative CP models that are fitted by a [loss.Likelihood].
// The error of a run is the root of its deviance over that of a constant.
package likelihood

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

type matrix = blas.Matrix[float64]

// Family implements [family.Family].
type Family struct {
	// Family is the CP models of the same rank. It counts and orders the terms.
	family.Family
	Rank int
	Loss *loss.Loss
}

const method = "lbfgs"

var methods, inits = []string{method}, []string{family.Random, family.Grow}

// Choices implements [family.Family].
func (f Family) Choices([]int) family.Choices {
	return family.Choices{
		Name: "a fit under the " + f.Loss.Name + " loss", Lacks: family.Weights | family.Ridge | family.CoreShape | family.TargetError,
		Methods: methods, Inits: inits, Method: method, FirstOrder: true, Algebraic: family.Random,
		Saturates: f.Loss.Likelihood.Saturates,
	}
}

// Problem implements [family.Problem].
type Problem struct {
	Family
	x *sparse.Tensor
	// onlyListed is set if absent entries are missing. Otherwise they are zeros, and each adds its mean to the loss.
	onlyListed bool
	total      float64 // of the values
	size       float64 // about that of the sums in the loss
	saturated  float64 // half the loss of a perfect fit
	null       float64 // the deviance of the best constant, or 1 if that is nothing
}

// On binds the family to a tensor, and refuses a value that the loss does not have.
func (f Family) On(x *sparse.Tensor, onlyListed bool) (*Problem, error) {
	p, l := &Problem{Family: f, x: x, onlyListed: onlyListed}, f.Loss.Likelihood
	for e, v := range x.Values {
		if v = math.Ldexp(v, x.Exponent); !l.Allows(v) {
			return nil, fmt.Errorf("%w: the entry at index %v (counting from 0) is %g, and under the %s loss must be %s",
				tensor.ErrOption, x.List.Index(e), v, f.Loss.Name, l.Domain)
		}
		p.total, p.saturated = p.total+v, p.saturated+l.Least(v)
	}
	if x.Exponent != 0 {
		return nil, fmt.Errorf("%w: the tensor's norm is too large or too small for the %s loss", tensor.ErrOption, f.Loss.Name)
	}
	if p.size = p.cells(); l.Events {
		p.size = p.total
	}
	p.null = 2 * (l.Constant(x.Values, p.cells()) - p.saturated)
	if !(p.null > 1e-9*p.size) { // a constant fits exactly
		p.null = max(p.size, 1)
	}
	return p, nil
}

// cells is the number of entries that were observed.
func (p *Problem) cells() float64 {
	if p.onlyListed {
		return float64(len(p.x.Values))
	}
	return num.Entries(p.x.Shape)
}

// Mean is that of the observed entries.
func (p *Problem) Mean() float64 { return p.total / p.cells() }

// NullDeviance converts a run's squared error to its deviance.
func (p *Problem) NullDeviance() float64 { return p.null }

// Norm implements [family.Problem].
func (p *Problem) Norm() float64 { return p.x.Norm }

// Leftover implements [family.Problem]. The residual's terms say nothing of the deviance.
func (p *Problem) Leftover(context.Context, family.Model, *family.Settings) (float64, error) {
	return math.NaN(), nil
}

// Solve implements [family.Problem].
func (p *Problem) Solve(ctx context.Context, given family.Model, _ string, s *family.Settings) (*family.Result, error) {
	start := given.(*tensor.CP[float64])
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	monitor, w := s.Monitor(ws), p.newWalk(ws, p.feasible(ws, start, s.Seed))
	optim.LBFGS(&monitor, w)
	if !num.Finite(w.Value().F) {
		return nil, cmp.Or(work.Err(ws), fmt.Errorf("%w: the model overflowed", tensor.ErrNotFinite))
	}
	point := segre.NewPoint[float64](ws, p.x.Shape, p.Rank)
	kernels.Hadamard(point.Data, w.at.roots.Data, w.at.roots.Data)
	num.Fill(point.Weights, 1)
	point.Normalize()
	model := point.Model(1)
	linalg.SortTerms(model.Weights, model.Factors...)
	res := family.NewResult(model, w.Value(), &monitor)
	if s.Condition && work.Err(ws) == nil {
		res.Condition = segre.Condition(point, nil)
		res.ObservedCondition = res.Condition
	}
	err := work.Err(ws)
	if err != nil {
		res.Cancel()
	}
	return res, err
}
