package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
)

// ModeProduct multiplies every fibre of x along a mode by op(m). dst has the
// shape of x, with that mode's size replaced by the rows of op(m).
func ModeProduct[T blas.Scalar](ws *Workspace, dst, x []T, shape []int, mode int, op blas.Op, m blas.Matrix[T]) {
	modeProduct(ws, dst, x, shape, mode, op, m, false)
}

// ModeProject is [ModeProduct] with qᴴ. It also returns ‖x‖², from the same pass.
func ModeProject[T blas.Scalar](ws *Workspace, dst, x []T, shape []int, mode int, q blas.Matrix[T]) float64 {
	return modeProduct(ws, dst, x, shape, mode, blas.ConjTrans, q, true)
}

func modeProduct[T blas.Scalar](ws *Workspace, dst, x []T, shape []int, mode int, op blas.Op, m blas.Matrix[T], measure bool) float64 {
	defer work.Scope(ws).End()
	in := around(x, shape, mode)
	rows, cols := m.Dims(op)
	require(cols == in.rows && len(dst) == in.count*rows*in.cols)
	out := stack[T]{dst, in.count, rows, in.cols}

	// Hold op(m) transposed, so that each step of a sum reads one short row.
	packed := work.Matrix[T](ws, cols, rows)
	if op == blas.NoTrans {
		Transpose(packed, blas.Trans, m)
	} else if packed.CopyFrom(m); op == blas.ConjTrans {
		num.Conjugate(packed.Data)
	}
	from, to := cutAlike(in, out)
	squares := work.Matrix[T](ws, 1, 1)
	from.sum(ws, squares, rows, func(ws *Workspace, sum blas.Matrix[T], first, end int) {
		total := 0.0
		for i := first; i < end && !cancelled(ws, i); i++ {
			x := from.piece(i)
			ahead := from.lookahead(x, rows)
			if from.multiply(to.piece(i), x, packed, &ahead); measure {
				total += sumSquaresMatrix(x)
			}
		}
		sum.Data[0] = num.From[T](total)
	})
	return num.Real(squares.Data[0])
}

// multiply sets the fibres of y to mᵀ times those of x.
func (p pieces[T]) multiply(y, x, m blas.Matrix[T], ahead *lookahead) {
	if p.cols == 1 {
		mul(blas.NoTrans, blas.NoTrans, 1, x, m, 0, y, ahead)
	} else {
		mul(blas.Trans, blas.NoTrans, 1, m, x, 0, y, ahead)
	}
}

func sumSquaresMatrix[T blas.Scalar](m blas.Matrix[T]) (sum float64) {
	if m.Cols == m.Stride {
		return SumSquares(m.Data[:m.Rows*m.Cols])
	}
	for i := range m.Rows {
		sum += SumSquares(m.Row(i))
	}
	return sum
}

// ModeResidual returns ‖x − y ×ₖ u‖² from the explicit residual, where y has
// the shape of x with the size of mode k replaced by the columns of u.
func ModeResidual[T blas.Scalar](ws *Workspace, x, y []T, shape []int, mode int, u blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	in := around(x, shape, mode)
	require(u.Rows == in.rows && len(y) == in.count*u.Cols*in.cols)
	full, reduced := cutAlike(in, stack[T]{y, in.count, u.Cols, in.cols})
	uT, total := transposed(ws, u), work.Matrix[T](ws, 1, 1)
	full.sum(ws, total, u.Cols, func(ws *Workspace, sum blas.Matrix[T], first, end int) {
		buffer := work.Slice[T](ws, full.width*in.rows)
		for i := first; i < end && !cancelled(ws, i); i++ {
			x, y := full.piece(i), reduced.piece(i)
			e := blas.NewMatrix(x.Rows, x.Cols, buffer)
			full.multiply(e, y, uT, nil)
			sum.Data[0] += num.From[T](subtractMatrix(e, x))
		}
	})
	return num.Real(total.Data[0])
}

// ModePower computes dst = X Xᴴ q, a step of subspace iteration on the unfolding
// X along a mode, and returns ‖x‖². It reads x once.
func ModePower[T blas.Scalar](ws *Workspace, dst blas.Matrix[T], x []T, shape []int, mode int, q blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	in, rank := around(x, shape, mode), q.Cols
	require(dst.Rows == in.rows && q.Rows == in.rows && dst.Cols == rank)
	conjugate := work.Clone(ws, q)
	num.Conjugate(conjugate.Data)
	p, _ := cutAlike(in, stack[T]{nil, in.count, rank, in.cols})
	sums := work.Aligned[T](ws, rank+1, in.rows) // the transposed result, and then the squares
	p.sum(ws, sums, 2*rank, func(ws *Workspace, sums blas.Matrix[T], first, end int) {
		buffer, sum := work.Slice[T](ws, p.width*rank), sums.RowRange(0, rank)
		for i := first; i < end && !cancelled(ws, i); i++ {
			x := p.piece(i)
			y, left, right := blas.Matrix[T]{Rows: rank, Cols: x.Cols, Stride: p.width, Data: buffer}, blas.NoTrans, blas.ConjTrans
			if in.cols == 1 {
				y, left, right = blas.NewMatrix(x.Rows, rank, buffer), blas.ConjTrans, blas.NoTrans
			}
			ahead := p.lookahead(x, 2*rank)
			p.multiply(y, x, conjugate, &ahead)
			ahead.beside = 0 // that form has fetched everything already
			mul(left, right, 1, y, x, 1, sum, &ahead)
			sums.Row(rank)[0] += num.From[T](sumSquaresMatrix(x))
		}
	})
	if in.cols == 1 {
		Transpose(dst, blas.Trans, sums.RowRange(0, rank))
	} else {
		Transpose(dst, blas.ConjTrans, sums.RowRange(0, rank))
	}
	return num.Real(sums.At(rank, 0))
}

// ModeGram computes g = X Xᴴ, where X is the unfolding of x along a mode.
func ModeGram[T blas.Scalar](ws *Workspace, g blas.Matrix[T], x []T, shape []int, mode int) {
	defer work.Scope(ws).End()
	in := around(x, shape, mode)
	require(g.Rows == in.rows && g.Cols == in.rows)
	switch {
	case in.cols == 1:
		in.cut(outerDepth).sumGram(ws, g, pieces[T].gramOfRows)
	case in.cols <= innerDepth/4:
		in.cut(innerDepth).sumGram(ws, g, pieces[T].gramOfJoined)
	default:
		in.cut(innerDepth).sumGram(ws, g, pieces[T].gramOfColumns)
	}
	mirror(g)
}

func (p pieces[T]) sumGram(ws *Workspace, g blas.Matrix[T], add func(p pieces[T], ws *Workspace, g blas.Matrix[T], first, end int)) {
	p.sum(ws, g, p.rows/2, func(ws *Workspace, sum blas.Matrix[T], first, end int) { add(p, ws, sum, first, end) })
}

func (p pieces[T]) gramOfRows(ws *Workspace, g blas.Matrix[T], first, end int) {
	for i := first; i < end && work.Err(ws) == nil; i++ {
		x := p.piece(i)
		ahead := p.lookahead(x, (x.Cols+1)/2)
		addGram(g, blas.ConjTrans, x, &ahead)
	}
	for i := range g.Rows { // that was the Gram matrix of the conjugated fibres
		num.Conjugate(g.Row(i))
	}
}

func (p pieces[T]) gramOfColumns(ws *Workspace, g blas.Matrix[T], first, end int) {
	for i := first; i < end && work.Err(ws) == nil; i++ {
		next := p.piece(min(i+1, end-1))
		addGram(g, blas.NoTrans, p.piece(i), &lookahead{next: address(next.Data), rows: next.Rows, stride: 8 * next.Stride})
	}
}

// gramOfJoined puts short rows end to end, or they would spend their time on
// horizontal sums.
func (p pieces[T]) gramOfJoined(ws *Workspace, g blas.Matrix[T], first, end int) {
	joined := work.Aligned[T](ws, p.rows, min(innerDepth, p.count*p.cols))
	for i := first; i < end && work.Err(ws) == nil; {
		filled := 0
		for ; i < end && filled+p.cols <= joined.Cols; i, filled = i+1, filled+p.cols {
			joined.Block(0, filled, p.rows, p.cols).CopyFrom(p.piece(i))
		}
		addGram(g, blas.NoTrans, joined.Block(0, 0, p.rows, filled), nil)
	}
}

// addGram adds op(x) op(x)ᴴ to the upper triangle of g, and to a few entries below it.
func addGram[T blas.Scalar](g blas.Matrix[T], op blas.Op, x blas.Matrix[T], ahead *lookahead) {
	n, depth := x.Dims(op)
	if assembly[T]() == nil && n*n*depth >= smallestForBLAS && blas.Herk(op, 1, x, 1, g) == nil {
		return
	}
	other, width := blas.NoTrans, 24
	if op == blas.NoTrans {
		other, width = blas.ConjTrans, 4
	}
	for j := 0; j < n; j += width {
		cols := min(width, n-j)
		mul(op, other, 1, opBlock(x, op, 0, 0, j+cols, depth), opBlock(x, op, j, 0, cols, depth), 1, g.Block(0, j, j+cols, cols), ahead)
	}
}
