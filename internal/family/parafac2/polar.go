package parafac2

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// svd overwrites a, which has no more rows than columns, with orthonormal rows V, and sets the unitary u,
// such that u a = diag(values) V. It takes the values, which descend. One-sided Jacobi rotations keep small
// values accurate, and at a model's rank they cost less than a call of LAPACK.
func svd[T num.Scalar](ws *work.Space, u, a blas.Matrix[T]) (values []float64) {
	const mostSweeps, nothing = 30, 1e-30
	n, cols := a.Rows, a.Cols
	values = work.Slice[float64](ws, n)
	defer work.Scope(ws).End()
	both, spare := work.Matrix[T](ws, n, cols+n), work.Slice[T](ws, cols+n) // a rotation turns a row of a and of u at once
	left := both.Block(0, 0, n, cols)
	left.CopyFrom(a)
	linalg.SetIdentity(both.Block(0, cols, n, n))
	floor := 0.0
	for sweep, worst := 0, 1.0; ; sweep++ {
		for p := range n {
			values[p] = kernels.SumSquares(left.Row(p))
			floor = max(floor, nothing*values[p])
		}
		if worst < 1e-17 || sweep == mostSweeps { // convergence is quadratic
			break
		}
		worst = 0
		for p := range n {
			for q := p + 1; q < n; q++ {
				x, y := both.Row(p), both.Row(q)
				overlap := kernels.Dot(y[:cols], x[:cols])
				squared := num.Abs2(overlap)
				if values[p] <= floor || values[q] <= floor || squared <= nothing*values[p]*values[q] {
					continue
				}
				worst = max(worst, squared/(values[p]*values[q]))
				half := (values[p] - values[q]) / 2
				slope := 1 / (half + math.Copysign(math.Sqrt(half*half+squared), half)) // the tangent over |overlap|
				cosine := 1 / math.Sqrt(1+slope*slope*squared)
				c, s := num.From[T](cosine), overlap*num.From[T](cosine*slope)
				kernels.Combine(spare, c, x, s, y)
				kernels.Combine(y, c, y, -num.Conj(s), x)
				copy(x, spare)
				values[p], values[q] = values[p]+slope*squared, values[q]-slope*squared
			}
		}
	}
	deficient := false
	for p := range n {
		q := slices.Index(values, slices.Max(values))
		q = max(q, 0) // if a value is NaN
		copy(u.Row(p), both.Row(q)[cols:])
		scale := 1 / math.Sqrt(values[q])
		if !(values[q] > max(floor, 1e-200)) {
			scale, deficient = 0, true
		}
		kernels.Combine(a.Row(p), num.From[T](scale), left.Row(q), 0, left.Row(q))
		spare[p], values[q] = num.From[T](math.Sqrt(values[q])), -1
	}
	for p := range values {
		values[p] = num.Real(spare[p])
	}
	if deficient {
		columns := work.Matrix[T](ws, cols, n)
		kernels.Transpose(columns, blas.Trans, a)
		linalg.Orthonormalize(ws, columns)
		kernels.Transpose(a, blas.Trans, columns)
	}
	return values
}

// polar sets dst to the orthonormal rows that are nearest to those of a, which it overwrites.
// It returns their inner product, which is the sum of a's singular values.
func polar[T num.Scalar](ws *work.Space, dst, a blas.Matrix[T]) (overlap float64) {
	defer work.Scope(ws).End()
	u := work.Matrix[T](ws, a.Rows, a.Rows)
	for _, value := range svd(ws, u, a) {
		overlap += value
	}
	linalg.Inner(ws, dst, u, a)
	return overlap
}
