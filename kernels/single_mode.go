package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// ModeProjectSingle is [ModeProjectFibres] for a float32 tensor. The squares are exact. So is
// the product, unless rough allows single precision, for a q whose entries a float32 holds.
func ModeProjectSingle(ws *Workspace, dst, squares []float64, x []float32, shape []int, mode int, q blas.Matrix[float64], rough bool) {
	defer work.Scope(ws).End()
	in, out := singlePieces(len(x), shape, mode, dst, q.Cols)
	require(q.Rows == in.rows && len(squares) == len(x)/in.rows)
	narrow := narrowedAligned(ws, q)
	eachSinglePiece(ws, in, x, q.Cols, func(ws *Workspace, i int, piece singles) float64 {
		y, ahead := out.piece(i), piece.following(piece.rows*piece.cols*q.Cols)
		if rough {
			out.multiplySingles(ws, y, piece, narrow, &ahead)
		} else {
			out.multiply(y, piece.widened(ws), q, nil)
		}
		wide := work.Slice[float64](ws, piece.cols) // a row at a time stays in the first cache
		own := squares[in.firstFibre(i):]
		if in.cols > 1 {
			clear(own[:piece.cols])
		}
		for r := range piece.rows {
			Widen(wide, piece.row(r))
			if row := blas.NewMatrix(1, piece.cols, wide); in.cols > 1 {
				AddColumnDots(own[:piece.cols], row, row)
			} else {
				own[r] = SumSquares(wide)
			}
		}
		return 0
	})
}

// ModeProjectRounded is the rough [ModeProjectSingle] for a tensor in double precision, which it rounds a piece at a time.
func ModeProjectRounded(ws *Workspace, dst, squares, x []float64, shape []int, mode int, q blas.Matrix[float64]) {
	defer work.Scope(ws).End()
	in := around(x, shape, mode)
	require(q.Rows == in.rows && len(squares) == in.count*in.cols && len(dst) == len(squares)*q.Cols)
	width, narrow := max(48, min(stridedEntries/in.rows, widestBand)/48*48), narrowedAligned(ws, q)
	from, to := in.cut(width), stack[float64]{dst, in.count, q.Cols, in.cols}.cut(width)
	from.sum(ws, work.Matrix[float64](ws, 1, 1), q.Cols/2, func(ws *Workspace, _ matrix, first, end int) {
		for i := first; i < end && !cancelled(ws, i); i++ {
			frame, wide := work.Scope(ws), from.piece(i)
			piece := singles{wide.Rows, wide.Cols, wide.Cols, work.Singles(ws, wide.Rows*wide.Cols)}
			for r := range wide.Rows {
				Narrow(piece.row(r), wide.Row(r))
			}
			var ahead lookahead
			if wide.Cols == wide.Stride {
				ahead = contiguous(wide, wide.Rows*wide.Cols*q.Cols)
			}
			to.multiplySingles(ws, to.piece(i), piece, narrow, &ahead)
			from.fibreSquares(ws, squares, i)
			frame.End()
		}
	})
}

// multiplySingles is multiply in single precision.
func (p pieces[T]) multiplySingles(ws *Workspace, y matrix, x, m singles, ahead *lookahead) {
	product := padded(ws, y.Rows, y.Cols)
	if p.cols == 1 {
		mulSingles(ws, blas.NoTrans, x, m, 0, product, ahead)
	} else {
		mulSingles(ws, blas.Trans, m, x, 0, product, ahead)
	}
	y.CopyFrom(product)
}

// ModeResidualSingle is [ModeResidual] for a float32 tensor, in double precision.
func ModeResidualSingle(ws *Workspace, x []float32, y []float64, shape []int, mode int, u blas.Matrix[float64]) float64 {
	defer work.Scope(ws).End()
	in, reduced := singlePieces(len(x), shape, mode, y, u.Cols)
	uT := transposed(ws, u)
	return eachSinglePiece(ws, in, x, u.Cols, func(ws *Workspace, i int, piece singles) float64 {
		e := work.Matrix[float64](ws, piece.rows, piece.cols)
		reduced.multiply(e, reduced.piece(i), uT, nil)
		return subtractMatrix(e, piece.widened(ws))
	})
}

// singlePieces cuts a float32 tensor, whose pieces have no data, and its product with a matrix of some rows.
func singlePieces(entries int, shape []int, mode int, product []float64, rows int) (in, out pieces[float64]) {
	s := stack[float64]{nil, num.Product(shape[:mode]), shape[mode], num.Product(shape[mode+1:])}
	require(entries == s.count*s.rows*s.cols && entries > 0 && len(product) == s.count*rows*s.cols)
	width := max(48, min(2*stridedEntries/s.rows, widestBand)/48*48)
	return s.cut(width), stack[float64]{product, s.count, rows, s.cols}.cut(width)
}

// eachSinglePiece returns the sum of what job does, on as many threads as pay when each entry takes depth multiply-adds.
func eachSinglePiece(ws *Workspace, p pieces[float64], x []float32, depth int, job func(ws *Workspace, i int, piece singles) float64) (sum float64) {
	parts := work.Parts(ws, work.Flops[float64](len(x), max(depth, 8))/2, p.total)
	sums := work.Zeros[float64](ws, parts)
	work.Parallel(ws, parts, func(ws *Workspace, part int) {
		for i, end := work.Portion(p.total, parts, part); i < end && !cancelled(ws, i); i++ {
			var piece singles
			if first := p.firstFibre(i); p.cols == 1 {
				piece = singles{p.count, p.rows, p.rows, x}.block(first, 0, min(p.width, p.count-first), p.rows)
			} else {
				piece = singles{p.rows, p.cols, p.cols, x[first/p.cols*p.rows*p.cols:]}.block(0, first%p.cols, p.rows, min(p.width, p.cols-first%p.cols))
			}
			frame := work.Scope(ws)
			sums[part] += job(ws, i, piece)
			frame.End()
		}
	})
	for _, s := range sums {
		sum += s
	}
	return sum
}
