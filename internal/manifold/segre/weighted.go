package segre

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// Weights take away the structure that makes the Gauss-Newton system cheap. The
// unweighted system, times the mean weight, is close to theirs, so with it as
// the preconditioner a few conjugate gradient steps solve the true system.
const (
	weightedTol   = 0.1
	weightedSteps = 60
)

// SolveByCG sets dst, which may be rhs, to the operator's inverse times rhs.
func (o *Operator[T]) SolveByCG(dst, rhs Stack[T]) {
	o.SolveWithin(dst, rhs, weightedTol, weightedSteps)
}

// SolveWithin is SolveByCG to a tolerance, in at most so many steps.
func (o *Operator[T]) SolveWithin(dst, rhs Stack[T], tol float64, steps int) {
	p := o.Hessian.At
	defer work.Scope(p.ws).End()
	g := p.Direction()
	kernels.Combine(g.Data, -1, rhs.Data, 0, rhs.Data)
	o.Restrict(g)
	optim.ConjugateGradients(p.ws, o, dst.Floats(), g.Floats(), tol, steps)
}

// NewLinear is [NewSystem] for a Hessian that may have weights.
func NewLinear[T num.Scalar](h *Hessian[T]) Linear[T] {
	unweighted := NewSystem(h)
	if h.Metric.Evenness() == data.Even {
		return unweighted
	}
	return &weightedSystem[T]{unweighted, Operator[T]{Hessian: h, Preconditioner: unweighted, Tangent: true}}
}

type weightedSystem[T num.Scalar] struct {
	unweighted *System[T]
	operator   Operator[T]
}

func (s *weightedSystem[T]) Factor(leadDamping, damping float64) float64 {
	mean := s.operator.Hessian.Metric.Mean()
	s.operator.LeadDamping, s.operator.Damping = leadDamping, damping
	return s.unweighted.Factor(leadDamping/mean, damping/mean)
}

func (s *weightedSystem[T]) Solve(dst, rhs Stack[T]) { s.operator.SolveByCG(dst, rhs) }
