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
	"slices"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/internal/convert"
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
func Methods() []solvers.Method {
	methods, _ := engine.For[float64]().Names(engine.Symmetric)
	return convert.Names[solvers.Method](methods)
}

// SMD diagonalises several random pencils of Hankel matrices, and keeps the
// best. It is exact on an exact tensor whose rank is at most the number of
// monomials of degree ⌊(order−1)/2⌋. Beyond that reach it is solvers.Grow.
const SMD solvers.Init = "smd"

// Inits lists the starts.
func Inits() []solvers.Init {
	_, inits := engine.For[float64]().Names(engine.Symmetric)
	return convert.Names[solvers.Init](inits)
}

// Result is the end of a run.
type Result[T tensor.Scalar] struct {
	Model *tensor.SymmetricCP[T]
	solvers.Outcome
}

// Problem is a tensor that has been checked and prepared for fitting, in about
// as many times its memory as it has modes. It is safe for concurrent use.
type Problem[T tensor.Scalar] struct{ x engine.Opened }

// NewProblem refuses an entry that is not finite.
func NewProblem[T tensor.Scalar](x *tensor.Symmetric[T]) (*Problem[T], error) {
	prepared, err := engine.For[T]().Open(x)
	if err != nil {
		return nil, err
	}
	return &Problem[T]{prepared}, nil
}

// Norm returns the tensor's norm.
func (p *Problem[T]) Norm() float64 { return p.x.Norm() }

// SystemMemory returns the bytes of the dense linear system that a method builds.
func SystemMemory[T tensor.Scalar](method solvers.Method, dimension, rank int) int64 {
	return engine.For[T]().SystemMemory(engine.Symmetric, string(method), []int{dimension}, rank)
}

// Start returns a model to start from. Of the settings, it uses the seed and
// the resources.
func (p *Problem[T]) Start(ctx context.Context, rank int, init solvers.Init, s *solvers.Settings) (*tensor.SymmetricCP[T], error) {
	problem, err := p.at(rank, s)
	if err != nil {
		return nil, err
	}
	start, err := problem.Start(ctx, string(init), forFamily(s))
	m, _ := start.(*tensor.SymmetricCP[T]) // nil after an error
	return m, err
}

// Solve runs a method from a start. If ctx ends first, it returns the model so
// far together with the context's error.
func (p *Problem[T]) Solve(ctx context.Context, start *tensor.SymmetricCP[T], method solvers.Method, s *solvers.Settings) (*Result[T], error) {
	problem, err := p.around(start, s)
	if err != nil {
		return nil, err
	}
	res, err := problem.Solve(ctx, start, string(method), forFamily(s))
	if res == nil {
		return nil, err
	}
	return &Result[T]{res.Model.(*tensor.SymmetricCP[T]), solvers.Outcome{
		RelError: res.RelError, Condition: res.Condition, ObservedCondition: res.ObservedCondition,
		Iterations: res.Iterations, Restarts: res.Restarts, Stop: solvers.Stop(res.Stop),
	}}, err
}

// Leftover is [solvers.Problem.Leftover] for symmetric terms.
func (p *Problem[T]) Leftover(ctx context.Context, m *tensor.SymmetricCP[T], s *solvers.Settings) (float64, error) {
	problem, err := p.around(m, s)
	if err != nil {
		return 0, err
	}
	return problem.Leftover(ctx, m, forFamily(s))
}

// at checks a call, and binds the tensor to the models of a rank.
func (p *Problem[T]) at(rank int, s *solvers.Settings) (family.Problem, error) {
	s = cmp.Or(s, new(solvers.Settings))
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if s.Ridge > 0 {
		return nil, fmt.Errorf("%w: a symmetric model takes no ridge", tensor.ErrOption)
	}
	return p.x.Problem(rank, s.NonNegModes)
}

// around is at for a call on a model.
func (p *Problem[T]) around(m *tensor.SymmetricCP[T], s *solvers.Settings) (family.Problem, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	if shape := p.x.Shape(); !slices.Equal(m.Shape(), shape) {
		return nil, fmt.Errorf("%w: the model is for shape %v, not dimension %d and order %d", tensor.ErrShape, m.Shape(), shape[0], len(shape))
	}
	return p.at(m.Rank(), s)
}

func forFamily(s *solvers.Settings) *family.Settings {
	return (*convert.Settings[solvers.Retraction, solvers.Iteration])(s).ForFamily()
}
