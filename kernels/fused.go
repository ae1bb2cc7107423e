package kernels

import (
	"math"
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Blocks of the fused kernel. Its scratch has two entries for each term and
// column, and should stay in L1.
const (
	fusedHeight  = 200
	fusedWhole   = 2000  // terms times columns, of rows that are never cut
	fusedChunk   = 1100  // and of the pieces of longer ones
	fusedDerived = 40000 // entries of a block that is made first, and waits in L2
)

// optional returns the instruction set if it has the optional kernels for T, or nil.
func optional[T blas.Scalar]() *isa {
	if s := assembly[T](); s != nil && s.fusedRows > 0 {
		return s
	}
	return nil
}

// The highest ranks at which each kind of pass gains by the fused kernel.
const (
	fuseNever   = 0
	fuseDerived = 4 // its block is made first, with no contraction to overlap the reading
	fuseSweep   = 10
	fuseOne     = 14 // one product
	fuseBoth    = 21
)

// fusedKernel returns the instruction set if its fused kernel serves a rank, or
// nil. Separate products catch up with it where the terms fill their vectors.
func fusedKernel[T blas.Scalar](rank, fuseUpTo int) *isa {
	if s := optional[T](); s != nil && rank <= fuseUpTo && (rank < 15 || rank > 16 && rank%s.lanes != 0) {
		return s
	}
	return nil
}

// fusedWidth returns the columns of a block, for rows of the given length.
func fusedWidth(rank, cols int) int {
	if cols <= max(fusedWhole/rank, 256) {
		return cols
	}
	return num.RoundUp(even(cols, max(fusedChunk/rank, 96)), 8)
}

// fusedBlockSize is blockSize for the fused kernel.
func (p *plan[T]) fusedBlockSize(j job) (rows, cols int) {
	rows, cols = fusedHeight, fusedWidth(p.rank, p.backT.Cols)
	if j.derived() {
		rows = min(rows, fusedDerived/cols)
	}
	return min(p.merged[middle].Rows, num.RoundUp(even(p.merged[middle].Rows, rows), p.fused.fusedRows)), cols
}

// fusedBlocks is passBlocks on the fused kernel. It takes the same rows of one
// matrix after another, so that their middle sums stay in cache as vectors,
// whose lanes are added up only once.
func (p *plan[T]) fusedBlocks(ws *Workspace, j job, total *sums[T], from, to int) {
	defer work.Scope(ws).End()
	s, partial := p.fused, total.partial.Rows > 0
	height, width := p.fusedBlockSize(j)
	stacked, rows := p.merged[front].Rows, p.merged[middle].Rows
	b := p.newBlockWork(ws, j, height, width)
	c := contraction{tiling: s.tiling(j.rows, j.cols, p.rank, width), scratch: work.Slice[float64](ws, 2*p.rank*num.RoundUp(width, s.lanes))}
	if c.along {
		c.middleSums = work.Aligned[float64](ws, p.rank, height*s.lanes)
		clear(c.middleSums.Data)
	}
	for block := from; block < to; block++ {
		if j.rows && j.cols && cancelled(ws, block) {
			total.squares = math.NaN()
			return
		}
		f, top := block%stacked, block/stacked*height
		n, below := min(height, rows-top), (f+1)*rows+top
		if f == 0 || block == from {
			c.middle = asReal(&p.merged[middle]).RowRange(top, n)
		}
		if f+1 == stacked {
			below = top + n
		}
		c.front, c.frontSums = num.Floats(p.merged[front].Row(f)), num.Floats(total.front.Row(f))
		if partial {
			c.front = num.Floats(b.ones)
		}
		if j.derived() {
			b.begin(p, f, top, n)
		}
		p.fusedRows(&b, &c, total, width, f*rows+top, below)
		if partial {
			dst := asReal(&total.partial).RowRange(f*rows+top, n)
			dst.Zero()
			s.drain(dst, &c)
		} else if c.along && (f+1 == stacked || block+1 == to) {
			s.drain(asReal(&total.middle).RowRange(top, n), &c)
		}
	}
}

// fusedRows contracts the block that starts at a row of the whole stack, in
// pieces of the given width. The next block starts at the row below.
func (p *plan[T]) fusedRows(b *blockWork[T], c *contraction, total *sums[T], width, row, below int) {
	cols, lanes := p.backT.Cols, p.fused.lanes
	for left := 0; left < cols; left += width {
		x := (*blas.Matrix[T])(unsafe.Pointer(&c.x))
		x.Rows, x.Cols, x.Stride, x.Data = c.middle.Rows, min(width, cols-left), cols, p.x[row*cols+left:]
		c.next = address(x.Data) + uintptr(8*width)
		if left+width >= cols {
			c.next = address(p.x) + uintptr(8*below*cols)
		}
		if b.derived() {
			e, squares := b.derive(p, *x, left, nil)
			total.squares += squares
			*x, c.next = e, address(e.Data)
		}
		c.back.Rows, c.back.Cols, c.back.Stride = p.rank, (x.Cols+lanes-1)&-lanes, p.backT.Stride
		c.back.Data, c.backSums = num.Floats(p.backT.Data[left:]), num.Floats(total.backT.Data[left:])
		p.fused.contract(c)
	}
}
