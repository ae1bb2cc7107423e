package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
)

// ModeProduct multiplies every fibre of x along a mode by op(m). dst has the
// shape of x, with that mode's size replaced by the rows of op(m).
func ModeProduct[T blas.Scalar](ws *Workspace, dst, x []T, shape []int, mode int, op blas.Op, m blas.Matrix[T]) {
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
	from.share(ws, rows, func(ws *Workspace, first, end int) {
		for i := first; i < end && !cancelled(ws, i); i++ {
			x, y := from.piece(i), to.piece(i)
			if ahead := from.lookahead(x, rows); in.cols == 1 {
				mul(blas.NoTrans, blas.NoTrans, 1, x, packed, 0, y, &ahead)
			} else {
				mul(blas.Trans, blas.NoTrans, 1, packed, x, 0, y, &ahead)
			}
		}
	})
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
			if in.cols == 1 {
				mul(blas.NoTrans, blas.NoTrans, 1, y, uT, 0, e, nil)
			} else {
				mul(blas.Trans, blas.NoTrans, 1, uT, y, 0, e, nil)
			}
			sum.Data[0] += num.From[T](subtractMatrix(e, x))
		}
	})
	return num.Real(total.Data[0])
}

// ModeCross computes dst = X Yᴴ, where X and Y are the unfoldings along a mode
// of x and of y, whose shape differs from that of x in this mode alone.
func ModeCross[T blas.Scalar](ws *Workspace, dst blas.Matrix[T], x, y []T, shape []int, mode int) {
	defer work.Scope(ws).End()
	in := around(x, shape, mode)
	require(dst.Rows == in.rows && len(y) == in.count*dst.Cols*in.cols)
	left, right := cutAlike(in, stack[T]{y, in.count, dst.Cols, in.cols})
	adjoint := work.Aligned[T](ws, dst.Cols, dst.Rows)
	left.sum(ws, adjoint, dst.Cols, func(ws *Workspace, sum blas.Matrix[T], first, end int) {
		for i := first; i < end && !cancelled(ws, i); i++ {
			x, y := left.piece(i), right.piece(i)
			if ahead := left.lookahead(x, dst.Cols); in.cols == 1 {
				mul(blas.ConjTrans, blas.NoTrans, 1, y, x, 1, sum, &ahead)
			} else {
				mul(blas.NoTrans, blas.ConjTrans, 1, y, x, 1, sum, &ahead)
			}
		}
	})
	if in.cols == 1 {
		Transpose(dst, blas.Trans, adjoint)
	} else {
		Transpose(dst, blas.ConjTrans, adjoint)
	}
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
