// Package nonneg fits Tucker models whose factors and core are non-negative, by alternating
// non-negative least squares with momentum. Package compress checks the input and chooses the starts.
package nonneg

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

type matrix = blas.Matrix[float64]

// block is a dense tensor.
type block struct {
	data  []float64
	shape []int
}

// times takes the product of every fibre along a mode with op(m).
func (b block) times(ws *work.Space, mode int, op blas.Op, m matrix) block {
	shape := slices.Clone(b.shape)
	shape[mode], _ = m.Dims(op)
	product := block{work.Slice[float64](ws, num.Product(shape)), shape}
	kernels.ModeProduct(ws, product.data, b.data, b.shape, mode, op, m)
	return product
}

// timesAll is times in every mode but one, which may be negative to skip none.
func (b block) timesAll(ws *work.Space, skipped int, op blas.Op, matrices []matrix) block {
	for k, m := range slices.Backward(matrices) {
		if k != skipped {
			b = b.times(ws, k, op, m)
		}
	}
	return b
}

// contract takes the product of b's unfolding with the transpose of c's. Their other modes are alike.
func (b block) contract(ws *work.Space, mode int, c block) matrix {
	n, m, inner := b.shape[mode], c.shape[mode], num.Product(b.shape[mode+1:])
	product, outer := work.Matrix[float64](ws, n, m), len(b.data)/(n*inner)
	if inner == 1 {
		linalg.Inner(ws, product, blas.NewMatrix(outer, n, b.data), blas.NewMatrix(outer, m, c.data))
		return product
	}
	product.Zero()
	for i := range outer {
		kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, blas.NewMatrix(n, inner, b.data[i*n*inner:]), blas.NewMatrix(m, inner, c.data[i*m*inner:]), 1, product)
	}
	return product
}

// Model is a core and its factors, whose columns have unit norm.
type Model struct {
	Core    []float64
	Factors []matrix
	ranks   []int
	all     []float64 // that the others are views of
}

// NewModel takes a model of zeros.
func NewModel(ws *work.Space, shape, ranks []int) *Model {
	m := &Model{ranks: ranks, all: work.Zeros[float64](ws, int(Parameters(shape, ranks)))}
	m.Core = m.all[:num.Product(ranks)]
	rest := m.all[len(m.Core):]
	for k, n := range shape {
		m.Factors, rest = append(m.Factors, blas.NewMatrix(n, ranks[k], rest[:n*ranks[k]])), rest[n*ranks[k]:]
	}
	return m
}

// Parameters counts the entries of a model.
func Parameters(shape, ranks []int) float64 {
	count := num.Entries(ranks)
	for k, n := range shape {
		count += float64(n) * float64(ranks[k])
	}
	return count
}

// CopyFrom overwrites m with a model of the same sizes.
func (m *Model) CopyFrom(other *Model) { copy(m.all, other.all) }

func (m *Model) core() block { return block{m.Core, m.ranks} }

func (m *Model) shape() []int {
	shape := make([]int, len(m.Factors))
	for k, f := range m.Factors {
		shape[k] = f.Rows
	}
	return shape
}

// transform multiplies the core's fibres along a mode by a square matrix.
func (m *Model) transform(ws *work.Space, mode int, by matrix) {
	defer work.Scope(ws).End()
	copy(m.Core, m.core().times(ws, mode, blas.NoTrans, by).data)
}

// normalize moves the norms of a factor's columns to the core. A zero column becomes flat, for the core to take up again.
func (m *Model) normalize(ws *work.Space, mode int) {
	defer work.Scope(ws).End()
	f := m.Factors[mode]
	scales, norms := work.Zeros[float64](ws, f.Cols), work.Matrix[float64](ws, f.Cols, f.Cols)
	kernels.AddColumnDots(scales, f, f)
	norms.Zero()
	for j, squares := range scales {
		norms.Set(j, j, math.Sqrt(squares))
		if !(squares > 1e-200) {
			squares = float64(f.Rows)
			for i := range f.Rows {
				f.Set(i, j, 1)
			}
		}
		scales[j] = 1 / math.Sqrt(squares)
	}
	kernels.ScaleColumns(f, f, scales, nil)
	m.transform(ws, mode, norms)
}

// widen takes from each column of a factor half as much of each other column as would leave it non-negative, and
// gives that to the core. The tensor stays the same, but the columns are less alike, and the core leaves its bounds.
func (m *Model) widen(ws *work.Space, mode int) {
	defer work.Scope(ws).End()
	f := m.Factors[mode]
	columns, undo := work.Matrix[float64](ws, f.Cols, f.Rows), work.Matrix[float64](ws, f.Cols, f.Cols)
	kernels.Transpose(columns, blas.Trans, f)
	linalg.SetIdentity(undo)
	for i := range f.Cols {
		for j := range f.Cols {
			if i == j {
				continue
			}
			if t := mostOf(columns.Row(j), columns.Row(i)) / 2; t > 0 {
				kernels.Combine(columns.Row(i), 1, columns.Row(i), -t, columns.Row(j))
				kernels.Combine(undo.Row(j), 1, undo.Row(j), t, undo.Row(i))
			}
		}
	}
	linalg.ClipNegative(columns.Data)
	kernels.Transpose(f, blas.Trans, columns)
	m.transform(ws, mode, undo)
}

// mostOf returns the largest multiple of part, up to 1, that lies below whole.
func mostOf(part, whole []float64) float64 {
	most := 1.0
	for i := 0; i < len(part) && most > 0; i++ {
		if most*part[i] > whole[i] {
			most = whole[i] / part[i]
		}
	}
	return most
}
