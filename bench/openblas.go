package bench

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
)

// The baselines' products: plain OpenBLAS calls, on as many threads as ours get.

// gemm is c = op(a) op(b) + beta c on OpenBLAS, with the longer side of c shared among threads.
func gemm[T blas.Scalar](ws *work.Space, opA, opB blas.Op, a, b blas.Matrix[T], beta T, c blas.Matrix[T]) {
	_, depth := a.Dims(opA)
	parts := work.Parts(ws, work.Flops[T](c.Rows*c.Cols, depth), max(c.Rows, c.Cols))
	block := func(m blas.Matrix[T], op blas.Op, i, j, rows, cols int) blas.Matrix[T] {
		if op == blas.NoTrans {
			return m.Block(i, j, rows, cols)
		}
		return m.Block(j, i, cols, rows)
	}
	work.Parallel(ws, parts, func(_ *work.Space, part int) {
		top, bottom, left, right := 0, c.Rows, 0, c.Cols
		if c.Rows > c.Cols {
			top, bottom = work.Portion(c.Rows, parts, part)
		} else {
			left, right = work.Portion(c.Cols, parts, part)
		}
		planted.Must(0, blas.Gemm(opA, opB, 1, block(a, opA, top, 0, bottom-top, depth), block(b, opB, 0, left, depth, right-left), beta, c.Block(top, left, bottom-top, right-left)))
	})
}

// syrk sets the upper triangle of g to the sum of op(x) op(x)ᴴ over some blocks
// on OpenBLAS, with the blocks shared among threads.
func syrk[T blas.Scalar](ws *work.Space, g blas.Matrix[T], op blas.Op, blocks int, block func(i int) blas.Matrix[T]) {
	defer work.Scope(ws).End()
	parts := min(work.Threads(ws), blocks)
	sums := blas.NewMatrix(parts, len(g.Data), work.Zeros[T](ws, parts*len(g.Data)))
	work.Parallel(ws, parts, func(_ *work.Space, part int) {
		for i, end := work.Portion(blocks, parts, part); i < end; i++ {
			planted.Must(0, blas.Herk(op, 1, block(i), 1, blas.NewMatrix(g.Rows, g.Rows, sums.Row(part))))
		}
	})
	g.Zero()
	for part := range parts {
		kernels.Combine(g.Data, 1, g.Data, 1, sums.Row(part))
	}
}

// syrkWhole is syrk for one matrix, cut along the sum.
func syrkWhole[T blas.Scalar](ws *work.Space, g blas.Matrix[T], op blas.Op, x blas.Matrix[T]) {
	_, depth := x.Dims(op)
	parts := min(work.Threads(ws), depth)
	syrk(ws, g, op, parts, func(part int) blas.Matrix[T] {
		from, to := work.Portion(depth, parts, part)
		if op == blas.NoTrans {
			return x.Block(0, from, x.Rows, to-from)
		}
		return x.RowRange(from, to-from)
	})
}
