package testutil

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/lapack"
)

// SVD returns m = u diag(values) vᵀ, and leaves m as it is. The largest entry
// of each column of u is positive.
func SVD[T blas.Scalar](m blas.Matrix[T]) (u blas.Matrix[T], values []float64, v blas.Matrix[T]) {
	u, values, vh, err := lapack.SVD(m.Clone())
	v = Must(Apply(blas.Trans, vh), err)
	for j := range values {
		column := u.Col(j)
		phase := num.Phase(column[num.Largest(column)])
		ScaleColumn(u, j, num.Conj(phase))
		ScaleColumn(v, j, phase)
	}
	return u, values, v
}

// ScaleColumn multiplies column j of m by scale.
func ScaleColumn[T blas.Scalar](m blas.Matrix[T], j int, scale T) {
	for i := range m.Rows {
		m.Row(i)[j] *= scale
	}
}

// EigenSlices returns the matrices √λ_i V_i of Kindermann and Navasca for a
// tensor of order three: its slices along a mode, in that mode's singular basis.
func EigenSlices[T blas.Scalar](x []T, shape []int, mode int) (matrices []blas.Matrix[T]) {
	unfolding, rest := Unfold(x, shape, mode), slices.Delete(slices.Clone(shape), mode, mode+1)
	u, _, _ := SVD(unfolding)
	rows := Mul(Adjoint(u), unfolding)
	for i := range rows.Rows {
		matrices = append(matrices, blas.NewMatrix(rest[0], rest[1], rows.Row(i)))
	}
	return matrices
}

// Centroid returns Σ λ_i V_i, for the matrices of [EigenSlices].
func Centroid[T blas.Scalar](x []T, shape []int, mode int) blas.Matrix[T] {
	matrices := EigenSlices(x, shape, mode)
	sum := blas.NewMatrix[T](matrices[0].Rows, matrices[0].Cols, nil)
	for _, m := range matrices {
		root := num.From[T](Norm(m.Data))
		for i, v := range m.Data {
			sum.Data[i] += root * v
		}
	}
	return sum
}

// OrthogonalFactors returns random factor matrices with orthonormal columns.
func OrthogonalFactors[T blas.Scalar](seed uint64, shape []int, rank int) []blas.Matrix[T] {
	factors := Factors[T](num.NewRand(seed, 0), shape, rank)
	for k, f := range factors {
		factors[k], _, _ = SVD(f)
	}
	return factors
}
