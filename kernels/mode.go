package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// ModeProduct multiplies every fibre of x along a mode by op(m). dst has the
// shape of x, with that mode's size replaced by the rows of op(m).
func ModeProduct[T blas.Scalar](ws *Workspace, dst, x []T, shape []int, mode int, op blas.Op, m blas.Matrix[T]) {
	modeProduct(ws, dst, x, shape, mode, op, m, nil)
}

// ModeProject is [ModeProduct] with qᴴ. It also returns ‖x‖², from the same pass.
func ModeProject[T blas.Scalar](ws *Workspace, dst, x []T, shape []int, mode int, q blas.Matrix[T]) float64 {
	return modeProduct(ws, dst, x, shape, mode, blas.ConjTrans, q, func(_ *Workspace, p pieces[T], i int) float64 { return sumSquaresMatrix(p.piece(i)) })
}

// modeProduct returns the sum of what measure, unless it is nil, finds in each piece of x while that is in cache.
func modeProduct[T blas.Scalar](ws *Workspace, dst, x []T, shape []int, mode int, op blas.Op, m blas.Matrix[T], measure func(*Workspace, pieces[T], int) float64) float64 {
	defer work.Scope(ws).End()
	in := around(x, shape, mode)
	rows, cols := m.Dims(op)
	require(cols == in.rows && len(dst) == in.count*rows*in.cols)
	out := stack[T]{dst, in.count, rows, in.cols}

	// Hold op(m) transposed, so that each step of a sum reads one short row.
	packed := work.Matrix[T](ws, cols, rows)
	if op == blas.NoTrans {
		Transpose(packed, blas.Trans, m)
	} else {
		packed.CopyFrom(m)
	}
	if op == blas.ConjTrans {
		num.Conjugate(packed.Data)
	}
	from, to := cutAlike(in, out)
	if from.parts(ws, rows) == 1 { // a closure would be allocated
		return from.multiplyRange(ws, to, packed, measure, 0, from.total)
	}
	squares := work.Matrix[T](ws, 1, 1)
	from.sum(ws, squares, rows, func(ws *Workspace, sum blas.Matrix[T], first, end int) {
		sum.Data[0] = num.From[T](from.multiplyRange(ws, to, packed, measure, first, end))
	})
	return num.Real(squares.Data[0])
}

func (p pieces[T]) multiplyRange(ws *Workspace, to pieces[T], m blas.Matrix[T], measure func(*Workspace, pieces[T], int) float64, first, end int) (total float64) {
	for i := first; i < end && !cancelled(ws, i); i++ {
		x := p.piece(i)
		ahead := p.lookahead(x, m.Cols)
		p.multiply(to.piece(i), x, m, &ahead)
		if measure != nil {
			total += measure(ws, p, i)
		}
	}
	return total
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
	depth := innerDepth
	if in.cols == 1 || in.packs() {
		depth = outerDepth
	}
	if p := in.cut(depth); p.parts(ws, p.rows/2) == 1 { // a closure would be allocated
		g.Zero()
		p.addGram(ws, g, 0, p.total)
	} else {
		p.sum(ws, g, p.rows/2, p.addGram)
	}
	mirror(g)
}

func (s stack[T]) packs() bool {
	return assembly[T]() == isaAVX512 && s.cols >= 4 && s.rows >= fewestPacked && s.rows <= mostPacked
}

func (p pieces[T]) addGram(ws *Workspace, g blas.Matrix[T], first, end int) {
	switch {
	case p.cols == 1:
		p.gramOfRows(ws, g, first, end)
	case p.packs():
		p.gramOfPacked(ws, g, first, end)
	case p.cols <= innerDepth/4:
		p.gramOfJoined(ws, g, first, end)
	default:
		p.gramOfColumns(ws, g, first, end)
	}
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
		addGram(g, blas.NoTrans, p.piece(i), &lookahead{next: address(next.Data), rows: next.Rows, stride: 8 * num.Words[T]() * next.Stride})
	}
}

// The sizes of a mode whose fibres are packed. Shorter ones do not repay the
// copy, nor does any with AVX2, and longer ones do not stay in L2.
const fewestPacked, mostPacked = 128, 512

// gramOfPacked transposes real fibres into rows. Outer products of those load
// a sixth as much from L2 as inner products do, and need no horizontal sums.
func (p pieces[T]) gramOfPacked(ws *Workspace, g blas.Matrix[T], first, end int) {
	packed := work.Aligned[T](ws, outerDepth, p.rows)
	for i := first; i < end && work.Err(ws) == nil; {
		filled := 0
		for ; i < end && filled+min(p.width, p.cols) <= packed.Rows; i++ {
			x := p.piece(i)
			Transpose(packed.RowRange(filled, x.Cols), blas.Trans, x)
			filled += x.Cols
		}
		next := p.piece(min(i, end-1))
		ahead := lookahead{next: address(next.Data), rate: 16 / float64(p.rows)}
		if p.perMatrix > 1 {
			ahead = lookahead{next: ahead.next, rows: p.rows, stride: 8 * p.cols, length: 8*next.Cols + 56}
		}
		addGram(g, blas.Trans, packed.RowRange(0, filled), &ahead)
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
	if onBLAS[T]() && n*n*depth >= smallestForBLAS && blas.Herk(op, 1, x, 1, g) == nil {
		return
	}
	other, width, stair := blas.NoTrans, 24, 24
	if op == blas.NoTrans {
		other, width, stair = blas.ConjTrans, 4, 4
	} else if assembly[T]() != nil && depth >= 64 { // worth more calls, for less below the diagonal
		stair = 8
	}
	add := func(top, rows, left, cols int, ahead *lookahead) {
		mul(op, other, 1, opBlock(x, op, top, 0, rows, depth), opBlock(x, op, left, 0, cols, depth), 1, g.Block(top, left, rows, cols), ahead)
	}
	// A narrow panel is slow, so it comes first, where the triangle is shortest.
	for left, right := 0, (num.RoundUp(n, stair)-1)%width+1; left < n; left, right = right, right+width {
		end := min(right, n)
		add(0, min(left+stair, end), left, end-left, ahead)
		for top := left + stair; top < end; top += stair {
			add(top, min(stair, end-top), top, end-top, nil)
		}
	}
}
