//go:build !cgo

package blas

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/cpd/cpd/internal/base/num"
)

var backend gonum.Implementation

func zgemm[T Scalar](opA, opB Op, alpha T, a, b Matrix[T], beta T, c Matrix[T]) {
	_, depth := a.Dims(opA)
	backend.Zgemm(blas.Transpose(opA), blas.Transpose(opB), c.Rows, c.Cols, depth, num.Complex(alpha), complexes(a), a.Stride, complexes(b), b.Stride, num.Complex(beta), complexes(c), c.Stride)
}

// Describe names the back end.
func Describe() Backend { return Backend{Name: "Gonum"} }
