package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Fibres along a mode are numbered in the row-major order of the other modes' indices.

// ModeProjectFibres is [ModeProduct] with qᴴ. It also sets squares to each fibre's squared norm, from the same pass.
func ModeProjectFibres[T blas.Scalar](ws *Workspace, dst []T, squares []float64, x []T, shape []int, mode int, q blas.Matrix[T]) {
	require(len(squares)*shape[mode] == len(x))
	modeProduct(ws, dst, x, shape, mode, blas.ConjTrans, q, func(ws *Workspace, p pieces[T], i int) float64 {
		p.fibreSquares(ws, squares, i)
		return 0
	})
}

// FibreSquares sets squares to the squared norm of each fibre of x along a mode.
func FibreSquares[T blas.Scalar](ws *Workspace, squares []float64, x []T, shape []int, mode int) {
	defer work.Scope(ws).End()
	require(len(squares)*shape[mode] == len(x))
	p := around(x, shape, mode).cut(widestBand)
	p.sum(ws, work.Matrix[T](ws, 1, 1), 1, func(ws *Workspace, _ blas.Matrix[T], first, end int) {
		for i := first; i < end; i++ {
			p.fibreSquares(ws, squares, i)
		}
	})
}

// firstFibre returns the number of the first fibre in piece i.
func (p pieces[T]) firstFibre(i int) int {
	if p.cols == 1 {
		return i * p.width
	}
	return i/p.perMatrix*p.cols + i%p.perMatrix*p.width
}

func (p pieces[T]) fibreSquares(ws *Workspace, squares []float64, i int) {
	x, own := p.piece(i), squares[p.firstFibre(i):]
	if p.cols == 1 {
		for r := range x.Rows {
			own[r] = SumSquares(x.Row(r))
		}
		return
	}
	defer work.Scope(ws).End()
	sums := work.Zeros[T](ws, x.Cols)
	const band = 8 // rows: the sums of longer columns would wait for one another
	for top := 0; top < x.Rows; top += band {
		rows := x.RowRange(top, min(band, x.Rows-top))
		AddColumnDots(sums, rows, rows)
	}
	for j, s := range sums {
		own[j] = num.Real(s)
	}
}
