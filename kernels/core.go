package kernels

import (
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Sizes of a core, in entries.
const (
	alwaysCore  = 1 << 12
	largestCore = 1 << 17 // stays in L2, so nothing is prefetched
	coreTerms   = 1 << 12 // the most in its Khatri-Rao rows at a time
)

// coreKernel returns the instruction set if a tensor of so many entries is
// faster as a [core] than in a pass that is fused up to the given rank, or else nil.
func coreKernel[T blas.Scalar](ws *Workspace, entries int, factors []blas.Matrix[T], fuseUpTo int) *isa {
	s := assembly[T]()
	if s == nil || len(factors) != 3 || entries > largestCore {
		return nil
	}
	rank := factors[0].Cols
	require(entries > 0 && entries == rowProduct(factors) && rank > 0)
	if entries <= alwaysCore {
		return s
	}
	// In the units of chooseGroups, with what it costs to set a pass up.
	_, _, pass := chooseKernel(factors, entries, fusedKernel[T](rank, fuseUpTo))
	pass += (64000/float64(rank) + 6000) / float64(entries)
	lanes := max(num.RoundUp(rank, s.lanes), s.lanes*5/4)
	cost := (2*float64(lanes)*(1+9/float64(factors[back].Rows)) + 1500*float64(factors[front].Rows)/float64(entries)) / float64(rank)
	if cost > pass || work.Parts(ws, work.GradientFlops[T](entries, rank), 2) > 1 {
		return nil
	}
	return s
}

// core is a small real tensor of order three, for which planning a pass would
// cost more than making it. Each product takes several matrices of its stack,
// with vectors across the terms, and the assembly is called directly.
type core struct {
	*isa
	x       []float64
	factors []matrix
	rank    int
	span    int // matrices in one product

	// Copies and sums have rows of whole vectors, padded with zeros, so that no
	// store overlaps the next load.
	stride int
	copies [3][]float64
	ones   *float64
}

// asReals retypes matrices whose elements are known to be real.
func asReals[T blas.Scalar](ms []blas.Matrix[T]) []matrix { return *(*[]matrix)(unsafe.Pointer(&ms)) }

func (c *core) open(ws *Workspace, s *isa, x []float64, factors []matrix) {
	c.isa, c.x, c.factors, c.rank = s, x, factors, factors[0].Cols
	c.stride = (c.rank + s.lanes - 1) & -s.lanes
	c.span = even(factors[front].Rows, max(1, coreTerms/(factors[middle].Rows*c.stride)))
	ones := work.Slice[float64](ws, c.stride)
	num.Fill(ones, 1)
	c.ones = &ones[0]
	for g := range c.copies {
		c.copies[g] = c.zeros(ws, g)
		c.load(g)
	}
}

// zeros takes padded rows, as many as a mode has.
func (c *core) zeros(ws *Workspace, mode int) []float64 {
	return work.Zeros[float64](ws, c.factors[mode].Rows*c.stride)
}

// load brings the copy of a factor up to date.
func (c *core) load(mode int) {
	f := &c.factors[mode]
	require(f.Cols == c.rank && f.Rows*c.stride == len(c.copies[mode]))
	c.scaleColumns(&c.copies[mode][0], corner(f), c.ones, c.ones, 8*c.stride, 8*f.Stride, f.Rows, c.rank)
}

// store copies padded rows to dst.
func (c *core) store(dst *matrix, rows []float64) {
	require(dst.Cols == c.rank && dst.Rows*c.stride == len(rows))
	c.scaleColumns(corner(dst), &rows[0], c.ones, c.ones, 8*dst.Stride, 8*c.stride, dst.Rows, c.rank)
}

// terms takes a padded row for each row of n matrices.
func (c *core) terms(ws *Workspace, n int) matrix {
	return work.Matrix[float64](ws, n*c.factors[middle].Rows, c.stride)
}

// view points block at a span of matrices from the given one on, cuts terms
// to as many rows, and returns the number of matrices.
func (c *core) view(block, terms *matrix, from int) int {
	rows, cols, n := c.factors[middle].Rows, c.factors[back].Rows, min(c.span, c.factors[front].Rows-from)
	block.Rows, block.Cols, block.Stride, block.Data = n*rows, cols, cols, c.x[from*rows*cols:]
	terms.Rows = n * rows
	return n
}

// contractBack sets terms to block times the back factor.
func (c *core) contractBack(terms, block *matrix) {
	factor := matrix{Rows: block.Cols, Cols: c.stride, Stride: c.stride, Data: c.copies[back]}
	c.mulOuter(blas.NoTrans, 1, block, &factor, 0, terms, nil)
}

// The next three work on the rows of terms that belong to its matrix i, which
// is matrix from+i of the stack.

func (c *core) addFront(sums []float64, terms *matrix, from, i int) {
	rows, sum := c.factors[middle].Rows, &sums[(from+i)*c.stride]
	c.columnDots(&c.copies[middle][0], &terms.Data[i*rows*c.stride], sum, sum, 8*c.stride, 8*c.stride, rows, c.stride)
}

func (c *core) addMiddle(sums []float64, terms *matrix, from, i int) {
	rows := c.factors[middle].Rows
	c.blendColumns(&sums[0], &terms.Data[i*rows*c.stride], &c.copies[front][(from+i)*c.stride], c.ones, 8*c.stride, 8*c.stride, rows, c.stride)
}

func (c *core) khatriRao(terms *matrix, from, i int) {
	rows := c.factors[middle].Rows
	c.scaleColumns(&terms.Data[i*rows*c.stride], &c.copies[middle][0], &c.copies[front][(from+i)*c.stride], c.ones, 8*c.stride, 8*c.stride, rows, c.stride)
}

// gradient is [Gradient].
func (c *core) gradient(ws *Workspace, dst []matrix) {
	require(len(dst) == 3)
	var block matrix
	frontSums, middleSums, terms := c.zeros(ws, front), c.zeros(ws, middle), c.terms(ws, c.span)
	backSums := matrix{Rows: c.factors[back].Rows, Cols: c.stride, Stride: c.stride, Data: c.zeros(ws, back)}
	for from := 0; from < c.factors[front].Rows; from += c.span {
		n := c.view(&block, &terms, from)
		c.contractBack(&terms, &block)
		for i := range n {
			c.addFront(frontSums, &terms, from, i)
			c.addMiddle(middleSums, &terms, from, i)
			c.khatriRao(&terms, from, i)
		}
		c.mulOuter(blas.Trans, 1, &block, &terms, 1, &backSums, nil)
	}
	c.store(&dst[front], frontSums)
	c.store(&dst[middle], middleSums)
	c.store(&dst[back], backSums.Data)
}

// residual is [Residual], on the optional kernels. If keep is set, the
// residual takes the place of the tensor.
func (c *core) residual(ws *Workspace, weights []float64, keep bool) (squares float64) {
	require(weights == nil || len(weights) == c.rank)
	cols := c.factors[back].Rows
	backT := work.Aligned[float64](ws, c.rank, cols)
	for r := range c.rank {
		row, weight := backT.Data[r*backT.Stride:][:cols], 1.0
		if weights != nil {
			weight = weights[r]
		}
		for k := range row {
			row[k] = weight * c.copies[back][k*c.stride+r]
		}
	}
	var block matrix
	terms, e := c.terms(ws, c.span), matrix{Cols: cols}
	terms.Cols = c.rank
	if keep {
		e.Stride = cols
	}
	all := work.Slice[float64](ws, max(cols, len(c.x)/cols*e.Stride))
	for from := 0; from < c.factors[front].Rows; from += c.span {
		for i := range c.view(&block, &terms, from) {
			c.khatriRao(&terms, from, i)
		}
		e.Rows, e.Data = block.Rows, all[from*c.factors[middle].Rows*e.Stride:]
		squares += c.subtractProduct(&e, &terms, &backT, &block, 0)
	}
	if keep {
		c.x = all
	}
	return squares
}

// sweepCore is [Sweep].
func sweepCore[T blas.Scalar](ws *Workspace, c *core, update func(mode int, mttkrp blas.Matrix[T])) {
	hand := func(mode int, sums []float64) {
		mttkrp := work.Matrix[T](ws, c.factors[mode].Rows, c.rank)
		c.store(asReal(&mttkrp), sums)
		update(mode, mttkrp)
		c.load(mode)
	}
	var block matrix
	c.span = c.factors[front].Rows
	terms := c.terms(ws, c.span)
	c.view(&block, &terms, 0)
	c.contractBack(&terms, &block)

	sums := c.zeros(ws, front)
	for i := range c.span {
		c.addFront(sums, &terms, 0, i)
	}
	hand(front, sums)

	sums = c.zeros(ws, middle)
	for i := range c.span {
		c.addMiddle(sums, &terms, 0, i)
	}
	hand(middle, sums)

	for i := range c.span {
		c.khatriRao(&terms, 0, i)
	}
	backSums := work.Matrix[float64](ws, block.Cols, c.stride)
	c.mulOuter(blas.Trans, 1, &block, &terms, 0, &backSums, nil)
	hand(back, backSums.Data)
}
