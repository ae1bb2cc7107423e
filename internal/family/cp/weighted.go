package cp

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
)

const (
	shrinkingRounds = 5
	shrinkage       = 0.2 // the penalty, in squared errors
)

// isUnderobserved reports whether so little is observed that a rough model would fit
// it by growing without bound in the gaps.
func (r *run[T]) isUnderobserved(rank int) bool {
	entries := num.Entries(r.Shape)
	observed := entries * r.objective.Metric.Mean()
	return observed < entries/2 && observed < float64(25*rank*num.Sum(r.Shape))
}

// shrinkingSweeps runs ALS with a penalty on the terms' size, which keeps them
// bounded in the gaps. It fades with the error.
func (r *run[T]) shrinkingSweeps(p *segre.Point[T], sweeps int) {
	s := r.sweeper(p)
	s.constraints = constraint.Set[T]{}
	for ; sweeps > 0 && work.Err(r.ws) == nil; sweeps-- {
		s.shrink = shrinkage * r.objective.Metric.Mean() * min(r.objective.Value(p).F, 1)
		s.sweep()
	}
}

// preconditioned solves a damped system under uneven weights, with the
// unweighted one as the preconditioner.
type preconditioned[T num.Scalar] struct {
	unweighted       dampedSystem[T]
	operator         segre.Operator[T]
	failed, factored bool
}

func (s *preconditioned[T]) SolveDamped(b segre.Stack[T], damping float64) bool {
	s.operator.Preconditioner, s.operator.LeadDamping, s.operator.Damping = s, damping, damping
	s.failed, s.factored = false, false
	s.operator.SolveByCG(b, b)
	return !s.failed && work.Err(s.operator.Hessian.At.Space()) == nil
}

// Solve implements [segre.Solver].
func (s *preconditioned[T]) Solve(dst, rhs segre.Stack[T]) {
	copy(dst.Data, rhs.Data)
	if whole, ok := s.unweighted.(wholeSystem[T]); ok && s.factored {
		kernels.SolveCholesky(whole.matrix, dst.Data)
		return
	}
	s.factored = s.unweighted.SolveDamped(dst, s.operator.Damping/s.operator.Hessian.Metric.Mean())
	if !s.factored {
		clear(dst.Data)
		s.failed = true
	}
}
