// Package symmetric fits a symmetric CP model to a symmetric tensor, from one
// start with one method, under the contract and with the settings of package
// solvers. It implements Khouja, Khalil and Mourrain, "Riemannian Newton
// optimization methods for the symmetric tensor approximation problem".
//
// A real tensor gets a real model with signed weights. For a complex model of
// it, fit its Complex copy.
package symmetric

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/internal/monomial"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/screen"
	"github.com/cpd/cpd/internal/veronese"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/internal/bridge"
	"github.com/cpd/cpd/tensor"
)

// The methods.
const (
	// RGNVTR is Gauss-Newton on Veronese manifolds with a dogleg trust region.
	// Terms of very different weights do not slow it.
	RGNVTR solvers.Method = "rgn-v-tr"
	// RNENTR is the exact Newton method on weights and unit vectors. It
	// converges quadratically even where the residual is large.
	RNENTR solvers.Method = "rne-n-tr"
)

// Methods lists the methods.
func Methods() []solvers.Method { return []solvers.Method{RGNVTR, RNENTR} }

// Result is the end of a run.
type Result[T tensor.Scalar] struct {
	Model *tensor.SymmetricCP[T]
	solvers.Outcome
}

// Problem is a tensor that has been checked and prepared for fitting, in about
// as many times its memory as it has modes. It is safe for concurrent use.
type Problem[T tensor.Scalar] struct {
	target *veronese.Target[T]
	norm   float64
}

// NewProblem refuses an entry that is not finite.
func NewProblem[T tensor.Scalar](x *tensor.Symmetric[T]) (*Problem[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if bad := screen.FirstNotFinite(x.Data()); bad >= 0 {
		var at []int
		monomial.Each(x.Dimension(), x.Order(), func(position int, index []int) {
			if position == bad {
				at = slices.Clone(index)
			}
		})
		return nil, fmt.Errorf("%w: %v at index %v", tensor.ErrNotFinite, x.Data()[bad], at)
	}
	norm, entries := x.Norm(), slices.Clone(x.Data())
	if !num.Finite(norm) {
		return nil, fmt.Errorf("%w: the norm of the tensor overflows", tensor.ErrNotFinite)
	}
	for parts, i := num.Floats(entries), 0; norm > 0 && i < len(parts); i++ {
		parts[i] /= norm
	}
	return &Problem[T]{veronese.NewTarget(entries, x.Dimension(), x.Order()), norm}, nil
}

// Norm returns the tensor's norm.
func (p *Problem[T]) Norm() float64 { return p.norm }

// SystemMemory returns the bytes of the dense linear system that a method builds.
func SystemMemory[T tensor.Scalar](method solvers.Method, dimension, rank int) int64 {
	words, unknowns, copies := float64(num.Words[T]()), float64(veronese.GaussNewtonUnknowns(dimension, rank)), 2.0
	if method == RNENTR {
		words, unknowns, copies = 1, words*float64(dimension)*float64(rank), 3
	}
	return int64(min(8*words*copies*unknowns*unknowns, 1<<60))
}

// run is one call on a problem.
type run[T tensor.Scalar] struct {
	*Problem[T]
	solvers.Settings
	ws  *work.Space
	rng *rand.Rand
}

func (p *Problem[T]) begin(ctx context.Context, method solvers.Method, rank int, s *solvers.Settings) (*run[T], work.Call, error) {
	t := p.target
	if err := cmp.Or(s.Validate(), solvers.CheckRank(slices.Repeat([]int{t.Dimension}, t.Order), rank)); err != nil {
		return nil, work.Call{}, err
	}
	r := &run[T]{Problem: p, Settings: *cmp.Or(s, new(solvers.Settings))}
	if need, limit := SystemMemory[T](method, t.Dimension, rank), cmp.Or(r.MaxMemory, 4<<30); need > limit {
		return nil, work.Call{}, fmt.Errorf("%w: the linear system of %s needs %s at rank %d, and the limit is %s", tensor.ErrMemory, method, num.FormatBytes(need), rank, num.FormatBytes(limit))
	}
	var call work.Call
	r.ws, call = work.Begin(ctx, r.Workspace, r.Threads)
	r.rng = num.NewRand(r.Seed, 0)
	return r, call, nil
}

// beginAt is begin for a call on a model, which it also returns as a point.
func (p *Problem[T]) beginAt(ctx context.Context, method solvers.Method, m *tensor.SymmetricCP[T], s *solvers.Settings) (*run[T], *veronese.Point[T], work.Call, error) {
	if err := m.Validate(); err != nil {
		return nil, nil, work.Call{}, err
	}
	if m.Order != p.target.Order || m.Vectors.Rows != p.target.Dimension {
		return nil, nil, work.Call{}, fmt.Errorf("%w: the model is for shape %v, not dimension %d and order %d", tensor.ErrShape, m.Shape(), p.target.Dimension, p.target.Order)
	}
	r, call, err := p.begin(ctx, method, m.Rank(), s)
	if err != nil {
		return nil, nil, call, err
	}
	point := veronese.FromModel(r.ws, m, cmp.Or(p.norm, 1))
	if largest := math.Abs(point.Weights[0]); !(largest > 1e-10 && largest < 1e10) || p.norm == 0 { // a start on another scale
		p.target.FitWeights(point)
	}
	return r, point, call, nil
}

// Solve runs a method from a start. If ctx ends first, it returns the model so
// far together with the context's error.
func (p *Problem[T]) Solve(ctx context.Context, start *tensor.SymmetricCP[T], method solvers.Method, s *solvers.Settings) (*Result[T], error) {
	if !slices.Contains(Methods(), method) {
		return nil, fmt.Errorf("%w: no symmetric method %q; there are %q", tensor.ErrOption, method, Methods())
	}
	r, point, call, err := p.beginAt(ctx, method, start, s)
	if err != nil {
		return nil, err
	}
	defer call.End()
	var model veronese.Method[T]
	if method == RNENTR {
		model = veronese.NewNewton(p.target, point)
	} else {
		model = veronese.NewGaussNewton(p.target, point, r.rng)
	}
	monitor := bridge.Monitor(r.ws, &r.Settings)
	optim.TrustRegion(&monitor, model)
	point, value := model.Best()
	res := &Result[T]{point.Model(p.norm), solvers.Outcome{RelError: math.Sqrt(value.F), Iterations: monitor.Iterations, Restarts: monitor.Restarts, Stop: solvers.Stop(monitor.Stop)}}
	if r.Condition && monitor.Stop != optim.Cancelled {
		res.Condition = veronese.Condition(point)
		res.ObservedCondition = res.Condition
	}
	if err := ctx.Err(); err != nil {
		res.Stop, res.Condition, res.ObservedCondition = solvers.Cancelled, 0, 0
		return res, err
	}
	return res, nil
}
