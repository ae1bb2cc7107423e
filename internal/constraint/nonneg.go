package constraint

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// NonNeg keeps every entry of a real factor at zero or above.
type NonNeg[T num.Scalar] struct{}

func (NonNeg[T]) String() string { return "non-negative" }

// Project implements [Constraint].
func (NonNeg[T]) Project(_ *work.Space, a blas.Matrix[T]) { linalg.ClipNegative(num.Floats(a.Data)) }

// Solve implements [Solver], exactly.
func (NonNeg[T]) Solve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	equations.SolveRows(ws, dst, rhs, linalg.SolveNonNeg[T])
}

// Improve implements [Improver]. It makes each column in turn the best for the
// others, a few times over (Gillis and Glineur, 2012).
func (NonNeg[T]) Improve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	descend(ws, dst, rhs, equations, improvingRounds, func(_ *work.Space, x []T, c column[T]) {
		c.aim(x)
		linalg.ClipNegative(num.Floats(x))
	})
}
