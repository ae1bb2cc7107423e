package segre

import (
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// Missing entries take away the structure that makes the Gauss-Newton system
// cheap. The complete tensor's system, times the share of observed entries, is
// close to theirs, so with it as the preconditioner a few conjugate gradient
// steps solve the true system.
const (
	observedTol   = 0.1
	observedSteps = 60
)

// SolveObserved sets dst, which may be rhs, to the operator's inverse times rhs.
func (o *Operator[T]) SolveObserved(dst, rhs Stack[T]) {
	p := o.Hessian.At
	defer work.Scope(p.ws).End()
	g := p.Direction()
	kernels.Combine(g.Data, -1, rhs.Data, 0, rhs.Data)
	o.Restrict(g)
	optim.ConjugateGradients(p.ws, o, dst.Floats(), g.Floats(), observedTol, observedSteps)
}

// NewLinear is [NewSystem] for a Hessian that may have gaps.
func NewLinear[T num.Scalar](h *Hessian[T]) Linear[T] {
	complete := NewSystem(h)
	if h.Gaps == nil {
		return complete
	}
	return &observedSystem[T]{complete, Operator[T]{Hessian: h, Near: complete, Tangent: true}}
}

type observedSystem[T num.Scalar] struct {
	complete *System[T]
	operator Operator[T]
}

func (s *observedSystem[T]) Factor(leadDamping, damping float64) float64 {
	share := s.operator.Hessian.Gaps.Share
	s.operator.LeadDamping, s.operator.Damping = leadDamping, damping
	return s.complete.Factor(leadDamping/share, damping/share)
}

func (s *observedSystem[T]) Solve(dst, rhs Stack[T]) { s.operator.SolveObserved(dst, rhs) }
