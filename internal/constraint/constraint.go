// Package constraint is the seam between solvers and what a factor must be. A
// solver sees a [Constraint] for each mode, and each kind is a file here.
//
// A term's weight takes up any scale of its columns: solvers rescale them as
// they go, and a result has unit columns. So a constraint is on a column's
// direction. If a column is allowed, so is every positive multiple of it.
package constraint

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Constraint is the set of factors that one mode may have.
type Constraint[T num.Scalar] interface {
	// String completes "keep factors ...", as "non-negative" does.
	String() string
	// Project overwrites a size × rank factor, which has no padding, with the
	// nearest allowed one. It leaves an allowed factor as it is. Columns come
	// on any scale, and may be zero.
	Project(ws *work.Space, a blas.Matrix[T])
}

// Solver is a constraint with a way of its own to do what [Solve] does.
type Solver[T num.Scalar] interface {
	Solve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T])
}

// Solve sets dst to the allowed factor that best meets the normal equations.
// The factor that dst holds is the first guess.
func Solve[T num.Scalar](ws *work.Space, c Constraint[T], dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	if own, ok := c.(Solver[T]); ok {
		own.Solve(ws, dst, rhs, equations)
		return
	}
	solveByProjection(ws, c, dst, rhs, equations)
}

// Improver is a constraint with a step towards what [Solve] finds that is much cheaper.
type Improver[T num.Scalar] interface {
	Improve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T])
}

// improvingRounds is how often Improve goes through the columns.
const improvingRounds = 3

// Improve is [Solve] where a factor that is better than dst will do.
func Improve[T num.Scalar](ws *work.Space, c Constraint[T], dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	if own, ok := c.(Improver[T]); ok {
		own.Improve(ws, dst, rhs, equations)
		return
	}
	Solve(ws, c, dst, rhs, equations)
}

// solveByProjection is the alternating direction method of multipliers, as
// Huang, Sidiropoulos and Liavas (2016) use it for a factor.
func solveByProjection[T num.Scalar](ws *work.Space, c Constraint[T], dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	const mostSteps, tol = 200, 1e-10
	defer work.Scope(ws).End()
	pull := linalg.Trace(equations.Row(0))/float64(dst.Cols) + 1e-300
	equations.Shift += pull
	free, dual, before := work.Clone(ws, dst), work.Zeros[T](ws, len(dst.Data)), work.Slice[T](ws, len(dst.Data))
	for step := 0; step < mostSteps && work.Err(ws) == nil; step++ {
		copy(before, dst.Data)
		kernels.Combine(free.Data, 1, dst.Data, -1, dual)
		kernels.Combine(free.Data, num.From[T](pull), free.Data, 1, rhs.Data)
		equations.Solve(ws, free, free)
		kernels.Combine(dst.Data, 1, free.Data, 1, dual)
		c.Project(ws, dst)
		kernels.Combine(free.Data, 1, free.Data, -1, dst.Data)
		kernels.Combine(dual, 1, dual, 1, free.Data)
		kernels.Combine(before, 1, before, -1, dst.Data)
		if max(kernels.Norm(free.Data), kernels.Norm(before)) <= tol*kernels.Norm(dst.Data) {
			return
		}
	}
}

// Free is no constraint.
type Free[T num.Scalar] struct{}

func (Free[T]) String() string { return "free" }

// Project implements [Constraint].
func (Free[T]) Project(*work.Space, blas.Matrix[T]) {}

// Solve implements [Solver].
func (Free[T]) Solve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	equations.Solve(ws, dst, rhs)
}
