package segre

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// Iterative is the [Solver] that runs conjugate gradients on an operator, to a tolerance, in at most so many steps.
type Iterative[T num.Scalar] struct {
	Operator[T]
	Tol   float64
	Steps int
}

// Solve implements [Solver]. dst may be rhs.
func (s *Iterative[T]) Solve(dst, rhs Stack[T]) { s.SolveWithin(dst, rhs, s.Tol, s.Steps) }

// InSpans solves the undamped equations of a [System] that is too large to factor. It iterates only
// within the factors' spans, so the cost of a step does not depend on the tensor's size.
type InSpans[T num.Scalar] struct {
	spans  []blas.Matrix[T] // empty for a mode that is not longer than the rank
	jacobi *Jacobi[T]       // exact outside the spans
	inside Iterative[T]
}

// NewInSpans takes the solver at a point with unit columns.
func NewInSpans[T num.Scalar](p *Point[T], tol float64, steps int) *InSpans[T] {
	q, spans := p.reduced()
	h := NewHessian(q, data.Unweighted[T]{})
	h.MoveTo(q)
	jacobi := NewJacobi(h)
	jacobi.Factor(0)
	return work.Keep(p.ws, InSpans[T]{spans, jacobi, Iterative[T]{Operator[T]{Hessian: h, Preconditioner: jacobi, Tangent: true}, tol, steps}})
}

// Solve implements [Solver]. dst may be rhs.
func (s *InSpans[T]) Solve(dst, rhs Stack[T]) {
	q := s.inside.Hessian.At
	defer work.Scope(q.ws).End()
	inside := q.Direction()
	copy(dst.Data, rhs.Data)
	for k, v := range dst.Modes {
		if s.spans[k].Rows == 0 {
			inside.Modes[k].CopyFrom(v)
			continue
		}
		linalg.Inner(q.ws, inside.Modes[k], s.spans[k], v)
		kernels.Mul(q.ws, blas.NoTrans, blas.NoTrans, -1, s.spans[k], inside.Modes[k], 1, v)
		s.jacobi.Inverse(k).Apply(q.ws, v, v)
	}
	s.inside.Solve(inside, inside)
	for k, v := range dst.Modes {
		if s.spans[k].Rows == 0 {
			v.CopyFrom(inside.Modes[k])
		} else {
			kernels.Mul(q.ws, blas.NoTrans, blas.NoTrans, 1, s.spans[k], inside.Modes[k], 1, v)
		}
	}
}
