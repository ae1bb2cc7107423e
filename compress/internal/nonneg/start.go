package nonneg

import (
	"math"
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// Start makes a model from a compression, whose bases begin with their leading vectors. In each mode it picks
// the purest rows, and takes the basis that is the identity there. The core is then the tensor's entries at
// those rows. That is the answer if each column has a row to itself; what is negative is cut off.
// With rng, the choice of rows is partly by chance.
func (m *Model) Start(ws *work.Space, x *tensor.Tucker[float64], rng *rand.Rand) {
	defer work.Scope(ws).End()
	core := block{x.Core.Data(), x.Ranks()}
	for k, basis := range x.Factors {
		rank := min(m.ranks[k], basis.Cols)
		leading, rows := work.Clone(ws, basis.Block(0, 0, basis.Rows, rank)), work.Matrix[float64](ws, m.ranks[k], basis.Cols)
		rows.Zero()
		for a, i := range purestRows(ws, leading, rng) {
			copy(rows.Row(a), leading.Row(i))
		}
		core = core.times(ws, k, blas.NoTrans, rows)
		square, inverse := work.Clone(ws, rows.Block(0, 0, rank, rank)), work.Matrix[float64](ws, rank, rank)
		linalg.SetIdentity(inverse)
		if lapack.Solve(square, inverse) != nil {
			linalg.SetIdentity(inverse)
		}
		m.Factors[k].Zero()
		linalg.Product(ws, m.Factors[k].Block(0, 0, basis.Rows, rank), leading, inverse)
	}
	copy(m.Core, core.data)
	linalg.ClipNegative(m.all)
	for k := range m.Factors {
		m.normalize(ws, k)
	}
}

// purestRows is the successive projection algorithm (Araújo and others, 2001). The leading vector of non-negative
// data has one sign, and dividing by it puts the rows in a simplex. Small rows are mostly noise, and are held back.
func purestRows(ws *work.Space, basis matrix, rng *rand.Rand) (picked []int) {
	defer work.Scope(ws).End()
	rows, small := work.Clone(ws, basis), 0.2/math.Sqrt(float64(basis.Rows))
	for i := range rows.Rows {
		scale := 1 / (math.Abs(rows.At(i, 0)) + small)
		if rng != nil {
			scale *= math.Exp(rng.NormFloat64())
		}
		kernels.Scale(rows.Row(i), scale)
	}
	squares, along, direction := work.Slice[float64](ws, rows.Rows), work.Matrix[float64](ws, rows.Rows, 1), work.Matrix[float64](ws, 1, rows.Cols)
	for len(picked) < rows.Cols && work.Err(ws) == nil {
		kernels.FibreSquares(ws, squares, rows.Data, []int{rows.Rows, rows.Cols}, 1)
		i := num.Largest(squares)
		picked = append(picked, i)
		copy(direction.Data, rows.Row(i))
		kernels.Mul(ws, blas.NoTrans, blas.Trans, 1/squares[i], rows, direction, 0, along)
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, along, direction, 1, rows)
	}
	return picked
}
