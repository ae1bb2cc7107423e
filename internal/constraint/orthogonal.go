package constraint

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
)

// Orthogonal keeps the columns of a factor at right angles. With NonNeg, that
// leaves each row one entry at most.
type Orthogonal[T num.Scalar] struct{ NonNeg bool }

// leastWeight stands for zero, so that a column keeps its direction.
const leastWeight = 1e-30

func (o Orthogonal[T]) String() string {
	if o.NonNeg {
		return "orthogonal and non-negative"
	}
	return "orthogonal"
}

// Project implements [Constraint].
func (o Orthogonal[T]) Project(ws *work.Space, a blas.Matrix[T]) {
	defer work.Scope(ws).End()
	identity := work.Matrix[T](ws, a.Cols, a.Cols)
	linalg.SetIdentity(identity)
	o.Solve(ws, a, work.Clone(ws, a), linalg.Normal[T]{Gram: identity})
}

// Solve implements [Solver].
func (o Orthogonal[T]) Solve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	const mostSteps, tol = 300, 1e-12
	defer work.Scope(ws).End()
	before := work.Slice[T](ws, len(dst.Data))
	for step := 0; step < mostSteps && work.Err(ws) == nil; step++ {
		copy(before, dst.Data)
		o.Improve(ws, dst, rhs, equations)
		kernels.Combine(before, 1, before, -1, dst.Data)
		if !(kernels.Norm(before) > tol*kernels.Norm(dst.Data)) {
			return
		}
	}
}

// Improve implements [Improver]. For orthogonal columns, what the rows' Γ share
// off their diagonal adds up to nothing, and each column's length has its own quadratic.
func (o Orthogonal[T]) Improve(ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T]) {
	defer work.Scope(ws).End()
	curvatures := work.Slice[float64](ws, dst.Cols)
	for r := range curvatures {
		curvatures[r] = num.Real(equations.Gram.At(r, r)) + equations.Shift
	}
	if equations.Packed.Rows > 0 {
		rhs = majorize(ws, curvatures, dst, rhs, equations)
	}
	if o.NonNeg {
		assignRows(dst, rhs, curvatures)
		return
	}
	// With the lengths as they are, the best directions solve a Procrustes problem.
	lengths := work.Zeros[T](ws, dst.Cols)
	kernels.AddColumnDots(lengths, dst, dst)
	longest := math.Sqrt(slices.Max(num.Floats(lengths)))
	for r, squares := range lengths {
		lengths[r] = num.From[T](max(math.Sqrt(num.Real(squares)), 1e-6*longest, leastWeight))
	}
	kernels.ScaleColumns(dst, rhs, lengths, nil)
	polar(ws, dst)
	clear(lengths)
	kernels.AddColumnDots(lengths, dst, rhs)
	for r, along := range lengths {
		lengths[r] = num.From[T](max(num.Real(along)/max(curvatures[r], 1e-300), leastWeight))
	}
	kernels.ScaleColumns(dst, dst, lengths, nil)
}

// majorize takes the right-hand side, and sets the curvatures, of equations with
// a diagonal Γ for all rows. On orthogonal factors their objective lies above the given one's, and touches it at a.
func majorize[T num.Scalar](ws *work.Space, curvatures []float64, a, rhs blas.Matrix[T], equations linalg.Normal[T]) blas.Matrix[T] {
	shared := work.Matrix[T](ws, a.Cols, a.Cols) // the mean Γ, off its diagonal
	shared.Zero()
	for i := range a.Rows {
		kernels.Combine(shared.Data, 1, shared.Data, num.From[T](1/float64(a.Rows)), equations.Row(i).Data)
	}
	for r := range curvatures {
		shared.Set(r, r, 0)
	}
	clear(curvatures)
	for i := range a.Rows { // by Gershgorin's theorem
		gamma := equations.Row(i)
		for r := range curvatures {
			sum := equations.Shift
			for q, g := range gamma.Row(r) {
				sum += num.Abs(g - shared.At(r, q))
			}
			curvatures[r] = max(curvatures[r], sum)
		}
	}
	for r, c := range curvatures {
		shared.Set(r, r, num.From[T](c))
	}
	side := work.Clone(ws, rhs)
	equations.AddProduct(ws, side, -1, a)
	linalg.MulConj(ws, 1, a, shared, 1, side)
	return side
}

// polar overwrites a with the nearest matrix that has orthonormal columns.
func polar[T num.Scalar](ws *work.Space, a blas.Matrix[T]) {
	defer work.Scope(ws).End()
	span, small := work.Clone(ws, a), work.Matrix[T](ws, a.Cols, a.Cols)
	linalg.Orthonormalize(ws, span)
	linalg.Inner(ws, small, span, a)
	if u, _, vh, err := lapack.SVD(small); err == nil {
		linalg.Product(ws, small, u, vh)
	} else { // a is not finite, which its value will show
		linalg.SetIdentity(small)
	}
	linalg.Product(ws, a, span, small)
}

// assignRows gives each row to the column that gains most from it. A column
// that gets none takes the cheapest row that another can spare.
func assignRows[T num.Scalar](dst, rhs blas.Matrix[T], curvatures []float64) {
	owners, gains, counts := make([]int, dst.Rows), make([]float64, dst.Rows), make([]int, dst.Cols)
	dst.Zero()
	for i := range owners {
		for r, b := range num.Floats(rhs.Row(i)) {
			if gain := b * b / curvatures[r]; b > 0 && gain > gains[i] {
				owners[i], gains[i] = r, gain
			}
		}
		if r := owners[i]; gains[i] > 0 {
			dst.Set(i, r, rhs.At(i, r)/num.From[T](curvatures[r]))
			counts[r]++
		}
	}
	for r := range counts {
		spare := -1
		for i := 0; counts[r] == 0 && i < len(gains); i++ {
			if (gains[i] == 0 || counts[owners[i]] > 1) && (spare < 0 || gains[i] < gains[spare]) {
				spare = i
			}
		}
		if spare < 0 {
			continue
		}
		if gains[spare] > 0 {
			counts[owners[spare]]--
		}
		clear(dst.Row(spare))
		dst.Set(spare, r, leastWeight)
		owners[spare], gains[spare], counts[r] = r, leastWeight, 1
	}
}
