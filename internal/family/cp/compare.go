package cp

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Compare implements [family.Family].
func (Family[T]) Compare(ws *work.Space, model, other family.Model, unit float64) family.Likeness {
	a, b := model.(*tensor.CP[T]), other.(*tensor.CP[T])
	l := family.Likeness{Cosines: work.Matrices[float64](ws, len(a.Factors)), Products: work.Matrix[float64](ws, a.Rank(), b.Rank())}
	dots, products := work.Matrix[T](ws, a.Rank(), b.Rank()), segre.Ones[T](ws, a.Rank()*b.Rank())
	for k, f := range a.Factors {
		linalg.Inner(ws, dots, f, b.Factors[k])
		kernels.Hadamard(products, products, dots.Data)
		l.Cosines[k] = work.Matrix[float64](ws, a.Rank(), b.Rank())
		rows, columns := inverseNorms(ws, f, a.Weights), inverseNorms(ws, b.Factors[k], b.Weights)
		for i, dot := range dots.Data {
			l.Cosines[k].Data[i] = min(num.Abs(dot)*rows[i/dots.Cols]*columns[i%dots.Cols], 1)
		}
	}
	for i, product := range products {
		l.Products.Data[i] = num.Real(product) * (a.Weights[i/dots.Cols] / unit) * (b.Weights[i%dots.Cols] / unit)
	}
	return l
}

// inverseNorms takes one over the norm of each column, or 0 if it or its weight is zero.
func inverseNorms[T num.Scalar](ws *work.Space, f blas.Matrix[T], weights []float64) []float64 {
	inverses, squares := work.Zeros[float64](ws, f.Cols), work.Zeros[T](ws, f.Cols)
	kernels.AddColumnDots(squares, f, f)
	for r, square := range squares {
		if num.Real(square) > 0 && weights[r] != 0 {
			inverses[r] = 1 / math.Sqrt(num.Real(square))
		}
	}
	return inverses
}

// Align implements [family.Family].
func (Family[T]) Align(ws *work.Space, model, other family.Model, from []int) family.Aligned {
	return Align(ws, model.(*tensor.CP[T]), other.(*tensor.CP[T]), from, 0)
}

// Align is [family.Family.Align]. Where a term has the opposite sign, the mode signed takes that, or the weight does if there is no such mode.
func Align[T num.Scalar](ws *work.Space, m, other *tensor.CP[T], from []int, signed int) family.Aligned {
	aligned := &tensor.CP[T]{Weights: linalg.Pick(linalg.RowVector(other.Weights), from).Data, Factors: make([]blas.Matrix[T], len(m.Factors))}
	changes, left := work.Matrices[float64](ws, len(m.Factors)), segre.Ones[T](ws, len(from))
	for k, f := range m.Factors {
		aligned.Factors[k] = linalg.Pick(other.Factors[k], from)
		changes[k] = linalg.Turn(ws, aligned.Factors[k], f, left)
	}
	if signed < len(m.Factors) {
		kernels.ScaleColumns(aligned.Factors[signed], aligned.Factors[signed], left, nil)
	} else {
		for r, sign := range left {
			aligned.Weights[r] *= num.Real(sign)
		}
	}
	return family.Aligned{Model: aligned, Changes: changes}
}
