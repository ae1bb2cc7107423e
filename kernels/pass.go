package kernels

import (
	"math"
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Blocks of a pass. Taller ones amortise the update of the back sums.
const (
	shortestBlock = 24
	tallestBlock  = 100
	widestBlock   = 1024
	residualLead  = 9600 // bytes that the residual's own kernel prefetches ahead
	chunkWidth    = 200  // longer rows are cut to this, so that the back factor stays in L1
)

// job says what a pass does with each block of the tensor.
type job struct {
	expand   bool // overwrite the block with the model
	residual bool // go on with model − block in its place
	masked   bool // go on with level − block in its place
	tangent  bool // go on with the block times the model's change along a direction
	rows     bool // contract the back modes
	cols     bool // contract the front and middle modes; on the fused kernel, this gives the front sums

	level float64

	// lying holds a block's contraction with the back factor, and the middle
	// sums, with a term in each row. Each row of the tensor is then loaded
	// once for all terms.
	lying bool

	fused bool // run on the fused kernel
}

// sums is what a pass over some of the blocks accumulates.
type sums[T blas.Scalar] struct {
	front, middle blas.Matrix[T] // the groups' MTTKRPs
	backT         blas.Matrix[T] // the back group's, transposed
	squares       float64        // of the residual; NaN if a gradient was cut short

	// partial, if it has rows, receives the contraction of the back modes
	// alone, in place of front and middle. All parts share it.
	partial blas.Matrix[T]
}

func (p *plan[T]) newSums(ws *Workspace, j job, partial blas.Matrix[T]) sums[T] {
	s := sums[T]{
		front:   work.Matrix[T](ws, p.merged[front].Rows, p.rank),
		middle:  p.perTerm(ws, j, p.merged[middle].Rows),
		backT:   work.Aligned[T](ws, p.rank, p.backT.Cols),
		partial: partial,
	}
	clear(s.front.Data)
	clear(s.middle.Data)
	clear(s.backT.Data)
	return s
}

// perTerm takes a matrix with n entries for each term, standing or lying.
func (p *plan[T]) perTerm(ws *Workspace, j job, n int) blas.Matrix[T] {
	if j.lying {
		return work.Aligned[T](ws, p.rank, n)
	}
	return work.Aligned[T](ws, n, p.rank)
}

// blockSize returns the rows and columns of a block.
func (p *plan[T]) blockSize() (rows, cols int) {
	cols = p.backT.Cols
	if cols > widestBlock {
		cols = num.RoundUp(even(cols, chunkWidth), 8)
	}
	rows = max(shortestBlock, min(tallestBlock, blockEntries*2/3/(cols*num.Words[T]())))
	if onBLAS[T]() {
		rows *= 4 // BLAS packs its operands on every call
	}
	return even(p.merged[middle].Rows, rows), cols
}

// pass reads the tensor once, block by block, and does both products on each
// block while it is in cache.
func (p *plan[T]) pass(ws *Workspace, j job, partial blas.Matrix[T]) sums[T] {
	if p.single != nil { // then T is real
		total := passSingle(ws, (*plan[float64])(unsafe.Pointer(p)), j, *(*matrix)(unsafe.Pointer(&partial)))
		return *(*sums[T])(unsafe.Pointer(&total))
	}
	height, width := p.blockSize()
	s := assembly[T]()
	j.lying = j.rows && partial.Rows == 0 && s != nil && height >= 16 && !broadcastPays(s, p.rank, width)
	if j.fused = p.fused != nil && (j.rows || j.cols); j.fused {
		height, _ = p.fusedBlockSize(j)
		j.lying = false
	}
	blocks := p.merged[front].Rows * num.CeilDiv(p.merged[middle].Rows, height)
	var total sums[T]
	if parts := work.Parts(ws, work.GradientFlops[T](len(p.x), p.rank), blocks); parts > 1 {
		total = passParallel(ws, *p, j, partial, parts, blocks)
	} else {
		total = p.newSums(ws, j, partial)
		p.passBlocks(ws, j, &total, 0, blocks)
	}
	if j.lying {
		total.middle = transposed(ws, total.middle)
	}
	return total
}

func transposed[T blas.Scalar](ws *Workspace, m blas.Matrix[T]) blas.Matrix[T] {
	t := work.Matrix[T](ws, m.Cols, m.Rows)
	Transpose(t, blas.Trans, m)
	return t
}

func passParallel[T blas.Scalar](ws *Workspace, p plan[T], j job, partial blas.Matrix[T], parts, blocks int) sums[T] {
	all := make([]sums[T], parts)
	for i := range all {
		all[i] = p.newSums(ws, j, partial)
	}
	work.Parallel(ws, parts, func(ws *Workspace, part int) {
		from, to := work.Portion(blocks, parts, part)
		p.passBlocks(ws, j, &all[part], from, to)
	})
	return addSums(all)
}

// addSums adds all to the first, which it returns.
func addSums[T blas.Scalar](all []sums[T]) sums[T] {
	total := all[0]
	for _, s := range all[1:] {
		Combine(total.front.Data, 1, total.front.Data, 1, s.front.Data)
		Combine(total.middle.Data, 1, total.middle.Data, 1, s.middle.Data)
		Combine(total.backT.Data, 1, total.backT.Data, 1, s.backT.Data)
		total.squares += s.squares
	}
	return total
}

func (p *plan[T]) passBlocks(ws *Workspace, j job, s *sums[T], from, to int) {
	if j.fused {
		p.fusedBlocks(ws, j, s, from, to)
		return
	}
	defer work.Scope(ws).End()
	height, width := p.blockSize()
	rows, cols := p.merged[middle].Rows, p.backT.Cols
	perMatrix := num.CeilDiv(rows, height)
	b := p.newBlockWork(ws, j, height, width)
	b.product = p.perTerm(ws, j, height)
	var middleT blas.Matrix[T]
	if j.lying {
		middleT = transposed(ws, p.merged[middle])
	}
	frontRow := work.Slice[T](ws, p.rank)
	squares := 0.0
	for block := from; block < to; block++ {
		if j.rows && j.cols && cancelled(ws, block) {
			squares = math.NaN()
			break
		}
		f, top := block/perMatrix, block%perMatrix*height
		n := min(height, rows-top)
		middleRows := p.merged[middle].RowRange(top, n)
		copy(frontRow, p.merged[front].Row(f))
		if j.cols || j.expand || j.derived() {
			b.begin(p, f, top, n)
		}
		var product blas.Matrix[T]
		switch {
		case j.lying:
			product = b.product.Block(0, 0, p.rank, n)
		case s.partial.Rows > 0:
			product = s.partial.RowRange(f*rows+top, n)
		default:
			product = b.product.RowRange(0, n)
		}
		x := blas.NewMatrix(n, cols, p.x[(f*rows+top)*cols:])
		for left := 0; left < cols; left += width {
			squares += b.run(p, s, product, x.Block(0, left, n, min(width, cols-left)), left)
		}
		num.Conjugate(frontRow)
		if j.lying {
			for r, sum := 0, s.front.Row(f); r < p.rank; r++ {
				term, into := product.Row(r), s.middle.Row(r)[top:top+n]
				sum[r] += Dot(middleT.Row(r)[top:top+n], term)
				Combine(into, 1, into, frontRow[r], term)
			}
		} else if j.rows && s.partial.Rows == 0 {
			AddColumnDots(s.front.Row(f), middleRows, product)
			ScaleColumns(s.middle.RowRange(top, n), product, frontRow, b.ones)
		}
	}
	s.squares = squares
}

// blockWork is the scratch of one block.
type blockWork[T blas.Scalar] struct {
	job
	khatriRao blas.Matrix[T] // the block's rows of front ⊙ middle, made on the fly
	product   blas.Matrix[T] // block × back factor
	residuals blas.Matrix[T]
	moved     blas.Matrix[T] // the change in khatriRao along a direction
	weights   blas.Matrix[T] // of the block's rows
	weighed   []T            // the residuals times their weights
	ones      []T            // one for each term
}

func (p *plan[T]) newBlockWork(ws *Workspace, j job, height, width int) blockWork[T] {
	b := blockWork[T]{job: j, khatriRao: work.Aligned[T](ws, height, p.rank), ones: work.Slice[T](ws, p.rank)}
	num.Fill(b.ones, 1)
	if j.derived() {
		b.residuals = work.Matrix[T](ws, height, width)
	}
	if j.tangent {
		b.moved = work.Aligned[T](ws, height, p.rank)
	}
	if p.entryWeights != nil {
		b.weighed = work.Slice[T](ws, height*width)
	}
	return b
}

// begin turns to n rows of matrix f, from top on.
func (b *blockWork[T]) begin(p *plan[T], f, top, n int) {
	frontRow, middleRows := p.merged[front].Row(f), p.merged[middle].RowRange(top, n)
	ScaleColumns(b.khatriRao.RowRange(0, n), middleRows, frontRow, nil)
	if b.tangent {
		ScaleColumns(b.moved.RowRange(0, n), middleRows, p.moved[front].Row(f), nil)
		ScaleColumns(b.moved.RowRange(0, n), p.moved[middle].RowRange(top, n), frontRow, b.ones)
	}
	if cols := p.backT.Cols; p.entryWeights != nil {
		b.weights = blas.NewMatrix(n, cols, p.entryWeights[(f*p.merged[middle].Rows+top)*cols:])
	}
}

// derive returns what the job contracts in place of x, a block that starts at
// the given column, and the sum of its squared residuals.
func (b *blockWork[T]) derive(p *plan[T], x blas.Matrix[T], left int, ahead *lookahead) (e blas.Matrix[T], squares float64) {
	khatriRao := b.khatriRao.RowRange(0, x.Rows)
	e = blas.NewMatrix(x.Rows, x.Cols, b.residuals.Data)
	switch s := optional[T](); {
	case b.tangent:
		mul(blas.NoTrans, blas.NoTrans, 1, khatriRao, p.moved[back].Block(0, left, p.rank, x.Cols), 0, e, ahead)
		mul(blas.NoTrans, blas.NoTrans, 1, b.moved.RowRange(0, x.Rows), p.backT.Block(0, left, p.rank, x.Cols), 1, e, ahead)
		weighMatrix(e, e, x)
	case b.masked:
		num.Fill(e.Data, num.From[T](b.level))
		squares = subtractMatrix(e, x)
	case s != nil:
		weighted, beyond := p.weighted.Block(0, left, p.rank, x.Cols), 8*x.Cols
		switch {
		case b.rows && !b.fused: // the products that follow fetch the next block
			beyond = 0
		case x.Cols == x.Stride:
			beyond = residualLead
		}
		if !b.rows && b.weighed == nil { // only its norm is wanted
			e.Stride = 0
		}
		squares = s.subtractProduct(asReal(&e), asReal(&khatriRao), asReal(&weighted), asReal(&x), beyond)
	default:
		mul(blas.NoTrans, blas.NoTrans, 1, khatriRao, p.weighted.Block(0, left, p.rank, x.Cols), 0, e, ahead)
		squares = subtractMatrix(e, x)
	}
	if b.weighed == nil {
		return e, squares
	}
	weighed := blas.NewMatrix(x.Rows, x.Cols, b.weighed)
	weighMatrix(weighed, e, b.weights.Block(0, left, x.Rows, x.Cols))
	return weighed, Dot(num.Floats(weighed.Data), num.Floats(e.Data))
}

// run does the job on x, a block that starts at the given column, and returns
// the sum of its squared residuals.
func (b *blockWork[T]) run(p *plan[T], s *sums[T], product, x blas.Matrix[T], left int) (squares float64) {
	khatriRao, backT := b.khatriRao.RowRange(0, x.Rows), p.backT.Block(0, left, p.rank, x.Cols)
	if b.expand {
		mul(blas.NoTrans, blas.NoTrans, 1, khatriRao, p.weighted.Block(0, left, p.rank, x.Cols), 0, x, nil)
		return 0
	}
	products := b.products()
	if b.residual && b.rows && optional[T]() != nil {
		products-- // the residual's own kernel fetches nothing
	}
	ahead := contiguous(x, x.Rows*x.Cols*p.rank*products)
	if len(p.x)*num.Words[T]() <= largestCore {
		ahead = lookahead{}
	} else if x.Cols < x.Stride {
		ahead = lookahead{beside: 8 * num.Words[T]() * x.Cols}
	}
	if b.derived() {
		x, squares = b.derive(p, x, left, &ahead)
	}
	if b.rows {
		keep := float64(min(left, 1))
		switch s, z := assembly[T](), complexAssembly[T](); {
		case b.lying:
			mul(blas.NoTrans, blas.Trans, 1, backT, x, keep, product, &ahead)
		case s != nil && broadcastPays(s, p.rank, x.Cols):
			mul(blas.NoTrans, blas.NoTrans, 1, x, p.merged[back].RowRange(left, x.Cols), keep, product, &ahead)
		case z != nil && z.broadcastPays(p.rank, x.Cols):
			factor := p.merged[back].RowRange(left, x.Cols)
			z.mulConjugate(blas.NoTrans, asComplex(&x), asComplex(&factor), min(left, 1), asComplex(&product), &ahead)
		default:
			mul(blas.NoTrans, blas.ConjTrans, 1, x, backT, keep, product, &ahead)
		}
	}
	if b.cols {
		mul(blas.ConjTrans, blas.NoTrans, 1, khatriRao, x, 1, s.backT.Block(0, left, p.rank, x.Cols), &ahead)
	}
	return squares
}

// derived reports whether the job works on something made from the block.
func (j job) derived() bool { return j.residual || j.masked || j.tangent }

func (j job) products() (n int) {
	for _, does := range [...]bool{j.residual, j.tangent, j.tangent, j.rows, j.cols} {
		if does {
			n++
		}
	}
	return n
}

// broadcastPays compares the two ways to contract a row with the back factor:
// vectors across the terms waste lanes unless the rank fills them, and vectors
// along the row end in a horizontal sum.
func broadcastPays(s *isa, rank, cols int) bool {
	// A tile that is one vector wide is bound by its loads.
	return max(num.RoundUp(rank, s.lanes), s.lanes*5/4)*cols <= rank*(num.RoundUp(cols, s.lanes)+3*s.lanes)
}
