package solvers

import (
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// fillGaps gives the run a complete tensor, for a start that needs one. Gaps
// get the mean, and the other entries move away from it so that, if gaps fall
// at random, each entry is right on average.
func (r *run[T]) fillGaps() {
	filled, share := r.gaps.Remainder(r.ws, nil, nil), r.gaps.Share
	var mean T
	for _, v := range filled {
		mean += v
	}
	mean /= num.From[T](share * float64(len(filled)))
	for i, v := range r.data.Entries {
		if filled[i] = mean; !num.IsNaN(v) {
			filled[i] += (v - mean) / num.From[T](share)
		}
	}
	complete := *r.Problem
	complete.data.Entries, complete.data.Missing, complete.gaps = filled, 0, nil
	r.Problem, r.objective.X, r.objective.Gaps = &complete, filled, nil
}

const (
	sparseSweeps = 5
	shrinkage    = 0.2 // the penalty, in squared errors
)

// isSparse reports whether so little is observed that a rough model would fit
// it by growing without bound in the gaps.
func (r *run[T]) isSparse(rank int) bool {
	observed := len(r.data.Entries) - r.data.Missing
	return r.gaps.Observed() < 0.5 && observed < 25*rank*num.Sum(r.shape)
}

// shrinkingSweeps runs ALS with a penalty on the terms' size, which keeps them
// bounded in the gaps. It fades with the error.
func (r *run[T]) shrinkingSweeps(p *segre.Point[T], sweeps int) {
	s := r.sweeper(p)
	s.bounded = nil
	for ; sweeps > 0 && work.Err(r.ws) == nil; sweeps-- {
		s.shrink = shrinkage * r.gaps.Share * min(r.objective.Value(p).F, 1)
		s.sweep()
	}
}

// preconditioned solves a damped system for the observed entries, with that
// of the complete tensor as the preconditioner.
type preconditioned[T num.Scalar] struct {
	complete      dampedSystem[T]
	operator      segre.Operator[T]
	failed, again bool
}

func (s *preconditioned[T]) SolveDamped(b segre.Stack[T], damping float64) bool {
	s.operator.Near, s.operator.LeadDamping, s.operator.Damping = s, damping, damping
	s.failed, s.again = false, false
	s.operator.SolveObserved(b, b)
	return !s.failed && work.Err(s.operator.Hessian.At.Space()) == nil
}

// Solve implements [segre.Solver].
func (s *preconditioned[T]) Solve(dst, rhs segre.Stack[T]) {
	copy(dst.Data, rhs.Data)
	if whole, ok := s.complete.(wholeSystem[T]); ok && s.again {
		kernels.SolveCholesky(whole.matrix, dst.Data)
	} else if s.again = s.complete.SolveDamped(dst, s.operator.Damping/s.operator.Hessian.Gaps.Share); !s.again {
		clear(dst.Data)
		s.failed = true
	}
}
