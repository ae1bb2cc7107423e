//go:build cgo

package lapack

import (
	"gonum.org/v1/netlib/lapack/lapacke"
	"gonum.org/v1/netlib/lapack/netlib"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

var backend netlib.Implementation

// inC is LAPACKE.
type inC[T blas.Scalar] struct{}

func native[T blas.Scalar]() routines[T] { return inC[T]{} }

func complexes[T blas.Scalar](m blas.Matrix[T]) []complex128 { return num.View[complex128](reals(m)) }

func asComplex[T blas.Scalar](m blas.Matrix[T]) complexMatrix {
	return complexMatrix{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, Data: complexes(m)}
}

func (inC[T]) Potrf(a blas.Matrix[T]) bool {
	if num.IsComplex[T]() {
		return lapacke.Zpotrf('U', a.Rows, complexes(a), a.Stride)
	}
	return lapacke.Dpotrf('U', a.Rows, reals(a), a.Stride)
}

func (inC[T]) Gesv(a, b blas.Matrix[T]) bool {
	pivots := make([]int32, a.Rows)
	if num.IsComplex[T]() {
		return lapacke.Zgesv(a.Rows, b.Cols, complexes(a), a.Stride, pivots, complexes(b), b.Stride)
	}
	return lapacke.Dgesv(a.Rows, b.Cols, reals(a), a.Stride, pivots, reals(b), b.Stride)
}

func (inC[T]) Hesv(a, b blas.Matrix[T]) bool {
	if num.IsComplex[T]() {
		return zhesv(asComplex(a), asComplex(b))
	}
	pivots := make([]int32, a.Rows)
	return withWork(func(work []float64, size int) bool {
		return lapacke.Dsysv('U', a.Rows, b.Cols, reals(a), a.Stride, pivots, reals(b), b.Stride, work, size)
	})
}

func (inC[T]) Heev(a blas.Matrix[T], values []float64) bool {
	if num.IsComplex[T]() {
		return zheevd(asComplex(a), values)
	}
	integers := make([]int32, 3+5*a.Rows)
	return withWork(func(work []float64, size int) bool {
		return lapacke.Dsyevd('V', 'U', a.Rows, reals(a), a.Stride, values, work, size, integers, len(integers))
	})
}

func (inC[T]) Geev(a blas.Matrix[T], values []complex128, vectors blas.Matrix[T]) bool {
	if num.IsComplex[T]() {
		return zgeev(asComplex(a), values, asComplex(vectors))
	}
	return realGeev(backend, a, values, vectors)
}

// gesvd uses the QR iteration, which converges where divide and conquer may not.
func (inC[T]) Gesvd(a blas.Matrix[T], s []float64, u, vh blas.Matrix[T]) bool {
	if num.IsComplex[T]() {
		return zgesvd(asComplex(a), s, asComplex(u), asComplex(vh))
	}
	return realGesvd(backend, a, s, u, vh)
}

func (inC[T]) Geqrf(a blas.Matrix[T]) {
	tau := make([]T, min(a.Rows, a.Cols))
	withWork(func(work []T, size int) bool {
		t, w := num.Floats(tau), num.Floats(work)
		if num.IsComplex[T]() {
			return lapacke.Zgeqrf(a.Rows, a.Cols, complexes(a), a.Stride, num.View[complex128](t), num.View[complex128](w), size)
		}
		return lapacke.Dgeqrf(a.Rows, a.Cols, reals(a), a.Stride, t, w, size)
	})
}
