package kernels

import (
	"github.com/klauspost/cpuid/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// stack is a tensor seen around one mode: count matrices of rows×cols, with
// that mode down the rows.
type stack[T blas.Scalar] struct {
	data              []T
	count, rows, cols int
}

func around[T blas.Scalar](x []T, shape []int, mode int) stack[T] {
	s := stack[T]{x, num.Product(shape[:mode]), shape[mode], num.Product(shape[mode+1:])}
	require(len(x) == s.count*s.rows*s.cols && len(x) > 0)
	return s
}

func (s stack[T]) matrix(i int) blas.Matrix[T] {
	return blas.NewMatrix(s.rows, s.cols, s.data[i*s.rows*s.cols:])
}

// fibres views a stack of single columns as one matrix with a fibre in each row.
func (s stack[T]) fibres(from, n int) blas.Matrix[T] {
	return blas.NewMatrix(n, s.rows, s.data[from*s.rows:])
}

// pieces is a stack cut into runs of at most width fibres, each within one of
// its matrices unless those are single columns.
type pieces[T blas.Scalar] struct {
	stack[T]
	width, perMatrix, total int

	// swept reads long rows a few at a time, each with a short prefetch, and
	// not a block ahead. With AVX2 that is up to a third faster, if there is
	// enough arithmetic on each entry to cover it.
	swept bool
}

func (s stack[T]) cut(width int) pieces[T] {
	if s.cols == 1 {
		return pieces[T]{stack: s, width: width, total: num.CeilDiv(s.count, width)}
	}
	width = num.RoundUp(even(s.cols, width), 8)
	per := num.CeilDiv(s.cols, width)
	return pieces[T]{stack: s, width: width, perMatrix: per, total: per * s.count}
}

// piece returns run i: its fibres are columns, or rows if the stack has single columns.
func (p pieces[T]) piece(i int) blas.Matrix[T] {
	if p.cols == 1 {
		return p.fibres(i*p.width, min(p.width, p.count-i*p.width))
	}
	j := i % p.perMatrix * p.width
	return p.matrix(i/p.perMatrix).Block(0, j, p.rows, min(p.width, p.cols-j))
}

// contiguous fetches the memory after m, all of m's size, over the given multiply-adds.
func contiguous[T blas.Scalar](m blas.Matrix[T], multiplyAdds int) lookahead {
	bytes := 8 * num.Words[T]() * m.Rows * m.Cols
	return lookahead{next: address(m.Data) + uintptr(bytes), rate: float64(bytes) / float64(multiplyAdds)}
}

// blockEntries is the size of a block of a tensor that stays in L2 while the
// next one arrives.
const blockEntries = 1 << 15

// stridedEntries is blockEntries for a block whose rows lie far apart. Those
// fill a cache's sets unevenly, so it takes a quarter of L2 at most.
var stridedEntries = min(max(cpuid.CPU.Cache.L2/8/4, blockEntries/2), blockEntries)

// cutAlike cuts two stacks that differ in their rows alone into matching pieces.
func cutAlike[T blas.Scalar](a, b stack[T]) (pieces[T], pieces[T]) {
	entries := stridedEntries / num.Words[T]()
	swept := assembly[T]() == isaAVX2 && a.cols > 2*widestBand && min(a.rows, b.rows) >= 16
	if swept {
		entries = 6 * blockEntries
	}
	width := max(48, min(entries/max(a.rows, b.rows), widestBand)/24*24)
	p, q := a.cut(width), b.cut(width)
	p.swept = swept
	return p, q
}

// lookahead fetches the piece after x, while each entry of x takes depth multiply-adds.
func (p pieces[T]) lookahead(x blas.Matrix[T], depth int) lookahead {
	if p.swept {
		return lookahead{beside: 192, deepest: 32}
	}
	if p.perMatrix > 1 {
		return lookahead{beside: 8 * num.Words[T]() * x.Cols}
	}
	return contiguous(x, x.Rows*x.Cols*depth)
}

// sum hands ranges of pieces to job, on as many threads as pay when each entry
// takes depth multiply-adds. Each job adds to a matrix of zeros, and the sum
// of those goes to total.
func (p pieces[T]) sum(ws *Workspace, total blas.Matrix[T], depth int, job func(ws *Workspace, sum blas.Matrix[T], first, end int)) {
	parts := p.parts(ws, depth)
	others := work.Aligned[T](ws, (parts-1)*total.Rows, total.Cols)
	work.Parallel(ws, parts, func(ws *Workspace, part int) {
		sum := total
		if part > 0 {
			sum = others.RowRange((part-1)*total.Rows, total.Rows)
		}
		sum.Zero()
		first, end := work.Portion(p.total, parts, part)
		job(ws, sum, first, end)
	})
	for i := range others.Rows {
		row := total.Row(i % total.Rows)
		Combine(row, 1, row, 1, others.Row(i))
	}
}

func (p pieces[T]) parts(ws *Workspace, depth int) int {
	return work.Parts(ws, work.Flops[T](len(p.data), max(depth, 8)), p.total)
}

// cancelled polls the context on every few steps of a loop over blocks.
func cancelled(ws *Workspace, step int) bool { return step%8 == 7 && work.Err(ws) != nil }
