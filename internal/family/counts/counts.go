// Package counts is the family of non-negative CP models of counts, or of zeros and ones,
// fitted by their likelihood. The error of a run is the root of its deviance over that of a constant.
package counts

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
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

type matrix = blas.Matrix[float64]

// Family implements [family.Family].
type Family struct {
	cp.Family[float64]
	Bernoulli bool
}

// Choices implements [family.Family].
func (f Family) Choices([]int) family.Choices {
	inits := []string{family.Random, family.Grow}
	return family.Choices{
		Methods: []string{cp.LBFGS}, Inits: inits, Method: cp.LBFGS, Algebraic: family.Random,
		Measured: family.Search{Method: cp.LBFGS, Inits: inits, MostStarts: 6},
	}
}

// Problem implements [family.Problem].
type Problem struct {
	Family
	x *sparse.Tensor
	// onlyListed is set if absent entries are missing. Otherwise they are zeros, and each adds its mean to the loss.
	onlyListed bool
	total      float64 // of the values
	saturated  float64 // half the loss of a perfect fit
	null       float64 // the deviance of the best constant, or 1 if that is nothing
}

// On binds the family to a tensor, and refuses a value that the loss does not have.
func (f Family) On(x *sparse.Tensor, onlyListed bool) (*Problem, error) {
	p := &Problem{Family: f, x: x, onlyListed: onlyListed}
	for e, v := range x.Values {
		if v < 0 || f.Bernoulli && v != 0 && v != 1 || x.Exponent != 0 {
			return nil, p.refusal(e)
		}
		p.total += v
		if v > 0 && !f.Bernoulli {
			p.saturated += v - v*math.Log(v)
		}
	}
	switch mean := p.Mean(); {
	case mean == 0 || f.Bernoulli && mean == 1:
	case f.Bernoulli:
		p.null = -2 * (p.total*math.Log(mean) + (p.cells()-p.total)*math.Log1p(-mean))
	default:
		p.null = 2 * (p.total - p.total*math.Log(mean) - p.saturated)
	}
	if !(p.null > 1e-9*p.total) {
		p.null = max(p.total, 1)
	}
	return p, nil
}

func (p *Problem) refusal(entry int) error {
	want := "a count, which cannot be negative or extreme"
	if p.Bernoulli {
		want = "0 or 1, as Bernoulli's loss needs"
	}
	return fmt.Errorf("%w: the entry at index %v (counting from 0) is %g, and must be %s", tensor.ErrOption, p.x.List.Index(entry), math.Ldexp(p.x.Values[entry], p.x.Exponent), want)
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

// Leftover implements [family.Problem]. A residual of counts is never plain noise, so it reports the whole.
func (p *Problem) Leftover(context.Context, *tensor.CP[float64], *family.Settings) (float64, error) {
	return 1, nil
}

// Solve implements [family.Problem].
func (p *Problem) Solve(ctx context.Context, start *tensor.CP[float64], method string, s *family.Settings) (*family.Result[tensor.CP[float64]], error) {
	if method != cp.LBFGS {
		return nil, fmt.Errorf("%w: %s minimises squares; the method for this loss is %s", tensor.ErrOption, method, cp.LBFGS)
	}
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
	res := family.NewResult(point.Model(1), w.Value(), &monitor)
	linalg.SortTerms(res.Model.Weights, res.Model.Factors...)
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
