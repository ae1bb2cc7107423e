// Package online keeps a fitted CP model at work: it places samples in the
// model one at a time, and lets the model stand in for the data behind it when
// more arrives.
package online

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// unitTerms returns the factors of all modes but one, with unit columns, and what is
// left of each term's size. The signs of the weights go to the first factor.
func unitTerms[T num.Scalar](m *tensor.CP[T], mode int) (sizes []float64, factors []blas.Matrix[T]) {
	sizes, scales := slices.Clone(m.Weights), make([]T, m.Rank())
	for k, f := range m.Factors {
		if k == mode {
			continue
		}
		for r, size := range sizes {
			norm := kernels.Norm(f.Col(r))
			sizes[r], scales[r] = math.Abs(size)*norm, num.From[T](math.Copysign(reciprocal(norm), size))
		}
		unit := blas.NewMatrix[T](f.Rows, f.Cols, nil)
		kernels.ScaleColumns(unit, f, scales, nil)
		factors = append(factors, unit)
	}
	return sizes, factors
}

// reciprocal is 1/x, and 0 for a term that is absent.
func reciprocal(x float64) float64 {
	if x < 1e-305 {
		return 0
	}
	return 1 / x
}

// overlaps returns the inner products of the terms of two sets of factors.
func overlaps[T num.Scalar](a, b []blas.Matrix[T]) blas.Matrix[T] {
	rank := a[0].Cols
	product, inner := blas.NewMatrix[T](rank, rank, nil), blas.NewMatrix[T](rank, rank, nil)
	num.Fill(product.Data, 1)
	for k := range a {
		kernels.Mul(nil, blas.ConjTrans, blas.NoTrans, 1, a[k], b[k], 0, inner)
		kernels.Hadamard(product.Data, product.Data, inner.Data)
	}
	return product
}
