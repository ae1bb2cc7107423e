package online

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// boundaryRows returns combinations of rows, whose first columns are a model's non-negative loadings
// and have the given norms. Each is of the rows that have none, or little, of one term. The coefficients
// are positive and orthogonal, so a fit that keeps these few non-negative keeps most of the rows so.
func boundaryRows[T num.Scalar](ws *work.Space, rows blas.Matrix[T], norms []float64) blas.Matrix[T] {
	const little, short = 0.25, 1 - 1e-6 // of a row's mean; of unit norm, to leave a positive definite rest
	rank := len(norms)
	sums, squares := blas.NewMatrix[T](2*rank, rows.Cols, nil), make([]float64, 2*rank)
	for i := 0; i < rows.Rows && (i%rowsAtOnce > 0 || work.Err(ws) == nil); i++ {
		row, group, least, total := rows.Row(i), 0, math.Inf(1), 0.0
		for j := range rank {
			r := (i + j) % rank // so that rows with several zeros are shared out
			v := num.Real(row[r]) * reciprocal(norms[r])
			if total += v; v < least {
				group, least = r, v
			}
		}
		if least > 0 {
			group += rank
		}
		if least < little*total/float64(rank) && total > 0 {
			kernels.Combine(sums.Row(group), 1, sums.Row(group), num.From[T](total), row)
			squares[group] += total * total
		}
	}
	n := 0
	for group, s := range squares {
		if s > 0 {
			kernels.Combine(sums.Row(n), num.From[T](short/math.Sqrt(s)), sums.Row(group), 0, sums.Row(group))
			n++
		}
	}
	return blas.NewMatrix(n, rows.Cols, sums.Data)
}
