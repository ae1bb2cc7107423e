package testutil

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// Each calls visit for every entry of a shape, in row-major order.
func Each(shape []int, visit func(offset int, index []int)) {
	index := make([]int, len(shape))
	for offset := range num.Product(shape) {
		visit(offset, index)
		for k := len(shape) - 1; k >= 0; k-- {
			if index[k]++; index[k] < shape[k] {
				break
			}
			index[k] = 0
		}
	}
}

// term multiplies one entry from each factor but the skipped one.
func term[T blas.Scalar](factors []blas.Matrix[T], index []int, r, skip int) T {
	product := T(1)
	for k, f := range factors {
		if k != skip {
			product *= f.At(index[k], r)
		}
	}
	return product
}

// Expand sums the terms of a CP model; weights may be nil.
func Expand[T blas.Scalar](weights []float64, factors []blas.Matrix[T]) []T {
	x := make([]T, num.Product(Shape(factors)))
	Each(Shape(factors), func(offset int, index []int) {
		for r := range factors[0].Cols {
			v := term(factors, index, r, -1)
			if weights != nil {
				v *= num.From[T](weights[r])
			}
			x[offset] += v
		}
	})
	return x
}

// MTTKRP follows the definition, entry by entry.
func MTTKRP[T blas.Scalar](x []T, factors []blas.Matrix[T], mode int) blas.Matrix[T] {
	m := blas.NewMatrix[T](factors[mode].Rows, factors[mode].Cols, nil)
	Each(Shape(factors), func(offset int, index []int) {
		for r := range m.Cols {
			m.Row(index[mode])[r] += x[offset] * num.Conj(term(factors, index, r, mode))
		}
	})
	return m
}

// Jacobian returns the derivative of a CP model in its factors' entries,
// which are numbered as in the factors stacked one above the other.
func Jacobian[T blas.Scalar](factors []blas.Matrix[T]) blas.Matrix[T] {
	shape, rank := Shape(factors), factors[0].Cols
	j := blas.NewMatrix[T](num.Product(shape), num.Sum(shape)*rank, nil)
	Each(shape, func(offset int, index []int) {
		for k := range shape {
			for r := range rank {
				j.Set(offset, (num.Sum(shape[:k])+index[k])*rank+r, term(factors, index, r, k))
			}
		}
	})
	return j
}

// Unfold copies the unfolding along a mode, with the other modes in row-major order.
func Unfold[T blas.Scalar](x []T, shape []int, mode int) blas.Matrix[T] {
	m := blas.NewMatrix[T](shape[mode], len(x)/shape[mode], nil)
	filled := make([]int, shape[mode])
	Each(shape, func(offset int, index []int) {
		m.Set(index[mode], filled[index[mode]], x[offset])
		filled[index[mode]]++
	})
	return m
}

// ModeProduct multiplies the fibres along a mode by m.
func ModeProduct[T blas.Scalar](x []T, shape []int, mode int, m blas.Matrix[T]) ([]T, []int) {
	product := Mul(m, Unfold(x, shape, mode))
	shape = slices.Clone(shape)
	shape[mode] = m.Rows
	y, used := make([]T, num.Product(shape)), make([]int, m.Rows)
	Each(shape, func(offset int, index []int) {
		y[offset] = product.At(index[mode], used[index[mode]])
		used[index[mode]]++
	})
	return y, shape
}

// Mul returns the product a b.
func Mul[T blas.Scalar](a, b blas.Matrix[T]) blas.Matrix[T] {
	c := blas.NewMatrix[T](a.Rows, b.Cols, nil)
	for i := range a.Rows {
		out := c.Row(i)
		for k, v := range a.Row(i) {
			for j, w := range b.Row(k) {
				out[j] += v * w
			}
		}
	}
	return c
}

// Apply returns a copy of op(m).
func Apply[T blas.Scalar](op blas.Op, m blas.Matrix[T]) blas.Matrix[T] {
	if op == blas.NoTrans {
		return m.Clone()
	}
	t := blas.NewMatrix[T](m.Cols, m.Rows, nil)
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			t.Set(j, i, v)
		}
	}
	if op == blas.ConjTrans {
		num.Conjugate(t.Data)
	}
	return t
}

// Adjoint returns mᴴ.
func Adjoint[T blas.Scalar](m blas.Matrix[T]) blas.Matrix[T] { return Apply(blas.ConjTrans, m) }

// Column views x as a matrix of one column.
func Column[T blas.Scalar](x []T) blas.Matrix[T] { return blas.NewMatrix(len(x), 1, x) }

// Identity returns the n×n identity.
func Identity[T blas.Scalar](n int) blas.Matrix[T] {
	m := blas.NewMatrix[T](n, n, nil)
	for i := range n {
		m.Set(i, i, 1)
	}
	return m
}

// HasOnePeak reports whether x never rises after it has fallen.
func HasOnePeak(x []float64) bool {
	fallen := false
	for i := 1; i < len(x); i++ {
		if fallen && x[i] > x[i-1] {
			return false
		}
		fallen = fallen || x[i] < x[i-1]
	}
	return true
}
