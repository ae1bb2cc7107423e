//go:build !cgo

package lapack

import (
	gonumblas "gonum.org/v1/gonum/blas"
	gonumlapack "gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/cpd/cpd/blas"
)

// Only real matrices reach this file: run refuses the others.

var backend gonum.Implementation

func potrf[T blas.Scalar](a blas.Matrix[T]) bool {
	return backend.Dpotrf(gonumblas.Upper, a.Rows, reals(a), a.Stride)
}

func gesv[T blas.Scalar](a, b blas.Matrix[T]) bool {
	return backend.Dgesv(a.Rows, b.Cols, reals(a), a.Stride, make([]int, a.Rows), reals(b), b.Stride)
}

// Gonum has no symmetric indefinite solver.
func hesv[T blas.Scalar](a, b blas.Matrix[T]) bool {
	for i := range a.Rows {
		for j := range i {
			a.Set(i, j, a.At(j, i))
		}
	}
	return gesv(a, b)
}

func heev[T blas.Scalar](a blas.Matrix[T], values []float64) bool {
	return withWork(func(work []float64, size int) bool {
		return backend.Dsyev(gonumlapack.EVCompute, gonumblas.Upper, a.Rows, reals(a), a.Stride, values, work, size)
	})
}

func geev[T blas.Scalar](a blas.Matrix[T], values []complex128, vectors blas.Matrix[T]) bool {
	return realGeev(reals(a), a.Rows, a.Stride, values, reals(vectors))
}

func gesvd[T blas.Scalar](a blas.Matrix[T], s []float64, u, vh blas.Matrix[T]) bool {
	return realGesvd(a, s, u, vh)
}

func geqrf[T blas.Scalar](a blas.Matrix[T]) {
	tau := make([]float64, min(a.Rows, a.Cols))
	withWork(func(work []float64, size int) bool {
		backend.Dgeqrf(a.Rows, a.Cols, reals(a), a.Stride, tau, work, size)
		return true
	})
}
