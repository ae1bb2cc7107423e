package blas

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/cpd/cpd/internal/base/num"
)

// Gonum views m as Gonum's matrix, without a copy: a write to one shows in the other.
//
// The view is always real. That of a complex matrix has twice the columns, with
// the real part of column j in column 2j and its imaginary part in 2j+1. A
// matrix without entries, or one that fails [Matrix.Check], gives Gonum's empty
// matrix, which is 0×0.
func (m Matrix[T]) Gonum() *mat.Dense {
	view := new(mat.Dense)
	if m.Rows > 0 && m.Cols > 0 && m.Check() == nil {
		words := num.Words[T]()
		view.SetRawMatrix(blas64.General{Rows: m.Rows, Cols: words * m.Cols, Stride: words * m.Stride, Data: num.Floats(m.Data)})
	}
	return view
}
