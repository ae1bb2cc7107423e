package linalg

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Pick returns a new matrix whose column r is column from[r] of a, or zero where that is negative.
func Pick[T num.Scalar](a blas.Matrix[T], from []int) blas.Matrix[T] {
	picked := blas.NewMatrix[T](a.Rows, len(from), nil)
	for i := range a.Rows {
		dst, src := picked.Row(i), a.Row(i)
		for r, s := range from {
			if s >= 0 {
				dst[r] = src[s]
			}
		}
	}
	return picked
}

// Turn gives the columns of a the phases of those of like, and multiplies left by what would undo that.
// It takes the squared differences between their entries.
func Turn[T num.Scalar](ws *work.Space, a, like blas.Matrix[T], left []T) blas.Matrix[float64] {
	changes := work.Matrix[float64](ws, a.Rows, a.Cols)
	defer work.Scope(ws).End()
	turns := work.Zeros[T](ws, a.Cols)
	kernels.AddColumnDots(turns, a, like)
	for r, dot := range turns {
		turns[r] = num.Phase(dot)
		left[r] *= num.Conj(turns[r])
	}
	kernels.ScaleColumns(a, a, turns, nil)
	difference := work.Clone(ws, like)
	kernels.Combine(difference.Data, 1, difference.Data, -1, a.Data)
	for i, d := range difference.Data {
		changes.Data[i] = num.Abs2(d)
	}
	return changes
}
