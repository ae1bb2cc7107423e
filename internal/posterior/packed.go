package posterior

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

type matrix = blas.Matrix[float64]

func newMatrix(rows, cols int) matrix { return blas.NewMatrix(rows, cols, make([]float64, rows*cols)) }

func zeros(ws *work.Space, rows, cols int) matrix {
	return blas.NewMatrix(rows, cols, work.Zeros[float64](ws, rows*cols))
}

func filled(ws *work.Space, n int, v float64) []float64 {
	x := work.Slice[float64](ws, n)
	num.Fill(x, v)
	return x
}

func transposed(ws *work.Space, m matrix) matrix {
	t := work.Matrix[float64](ws, m.Cols, m.Rows)
	kernels.Transpose(t, blas.Trans, m)
	return t
}

func columns(m matrix, from, n int) matrix { return m.Block(0, from, m.Rows, n) }

// pairs counts the entries of a symmetric matrix's upper triangle.
func pairs(order int) int { return order * (order + 1) / 2 }

// packed is many symmetric matrices of one order. Each is a column, which holds its upper
// triangle row by row. The matrices are too small for vector kernels, so those run across them.
type packed struct {
	matrix
	order int
}

// at returns the row that holds entry (r, s) of every matrix, for r ≤ s.
func (p packed) at(r, s int) int { return r*p.order - r*(r+1)/2 + s }

// from returns the entries (r, s), (r, s+1) and so on to the end of row r.
func (p packed) from(r, s int) matrix { return p.RowRange(p.at(r, s), p.order-s) }

// addProducts adds to each column of dst the product of that column's matrix and that column of x.
func (p packed) addProducts(dst, x matrix, ones []float64) {
	for r := range p.order {
		kernels.AddColumnDots(dst.Row(r), p.from(r, r), x.RowRange(r, p.order-r))
		if later := p.order - r - 1; later > 0 {
			kernels.ScaleColumns(dst.RowRange(r+1, later), p.from(r, r+1), x.Row(r), ones)
		}
	}
}

// inner returns the sum of the Frobenius products of p's matrices and q's.
func (p packed) inner(q packed) float64 {
	sum := 2 * kernels.Dot(p.Data, q.Data)
	for r := range p.order {
		sum -= kernels.Dot(p.Row(p.at(r, r)), q.Row(p.at(r, r)))
	}
	return sum
}

// batch is the number of matrices that are inverted together, in cache.
const batch = 48

// invert replaces positive definite matrices by the negatives of their inverses, with Goodnight's sweep operator.
// A pivot that rounding has left below a fraction of its diagonal entry is raised to that.
// If logDet is not nil, the logarithms of the determinants are added to it.
func (p packed) invert(ws *work.Space, fraction float64, logDet *float64) {
	defer work.Scope(ws).End()
	n, ones := p.order, filled(ws, p.Cols, 1)
	column, scaled, least := work.Matrix[float64](ws, n, p.Cols), work.Matrix[float64](ws, n, p.Cols), work.Matrix[float64](ws, n, p.Cols)
	for r := range n {
		kernels.Combine(least.Row(r), fraction, p.Row(p.at(r, r)), 0, ones)
	}
	for k := range n {
		for r := range k {
			copy(column.Row(r), p.Row(p.at(r, k)))
		}
		column.RowRange(k, n-k).CopyFrom(p.from(k, k))
		reciprocal := least.Row(k)
		for i, pivot := range column.Row(k) {
			if pivot < reciprocal[i] {
				pivot = reciprocal[i]
			}
			if logDet != nil {
				*logDet += math.Log(pivot)
			}
			reciprocal[i] = -1 / pivot
		}
		kernels.ScaleColumns(scaled, column, reciprocal, nil)
		for r := range n {
			if r != k {
				kernels.ScaleColumns(p.from(r, r), column.RowRange(r, n-r), scaled.Row(r), ones)
			}
		}
		kernels.Scale(scaled.Data, -1)
		for r := range k {
			copy(p.Row(p.at(r, k)), scaled.Row(r))
		}
		p.from(k, k).CopyFrom(scaled.RowRange(k, n-k))
		copy(p.Row(p.at(k, k)), reciprocal)
	}
}
