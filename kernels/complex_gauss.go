package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// The two passes of a complex [Sweep] are bound by arithmetic, so with AVX-512
// they take Gauss's three multiplications for a product in place of four:
//
//	a conj(b) = (p + q) + i (s − p + q), with p = aᵣbᵣ, q = aᵢbᵢ, s = (aᵣ + aᵢ)(bᵣ − bᵢ).
//
// The tensor is read in place, and only a factor is packed. The rounding error
// is small beside |a||b|, though not beside each part of the result.

const (
	gaussGroup = 8 // terms in a vector of one part
	gaussSums  = 8 // most rows times groups of a tile

	gaussDepth   = 64    // a panel of planes, this deep, stays in L1
	gaussEntries = 22000 // a block of the tensor stays in L2 while the next one arrives
)

// gaussPays reports whether the saving outweighs the packing, and the waste on
// a rank that is far from whole groups.
func (p *plan[T]) gaussPays() bool {
	cols := p.merged[back].Rows
	return complexAssembly[T]() == complexAVX512 && (p.rank == 7 || p.rank == 8 || p.rank > 12) &&
		cols >= 32 && cols <= widestBlock && len(p.x) >= 12*cols
}

// gaussTerms returns how many terms go into planes, and their number with the
// padding of a last group. Up to half a group is left to the usual tiles.
func (p *plan[T]) gaussTerms() (terms, padded int) {
	padded = (p.rank + gaussGroup/2 - 1) / gaussGroup * gaussGroup
	return min(p.rank, padded), padded
}

// gaussPass contracts the back modes, or with cols set all others, and returns the MTTKRP of those left.
func (p *plan[T]) gaussPass(ws *Workspace, cols bool) blas.Matrix[T] {
	x := blas.NewMatrix(len(p.x)/p.merged[back].Rows, p.merged[back].Rows, p.x)
	rows := x.Rows
	if cols {
		rows = x.Cols
	}
	dst := work.Matrix[T](ws, rows, num.RoundUp(p.rank, gaussGroup/2))
	switch parts := work.Parts(ws, work.GradientFlops[T](len(p.x), p.rank), x.Rows/shortestBlock); {
	case parts > 1:
		gaussParallel(ws, *p, dst, x, cols, parts)
	case cols:
		p.gaussCols(ws, dst, x, 0, x.Rows)
	default:
		p.gaussRows(ws, dst, x, 0, x.Rows)
	}
	return dst.Block(0, 0, rows, p.rank)
}

func gaussParallel[T blas.Scalar](ws *Workspace, p plan[T], dst, x blas.Matrix[T], cols bool, parts int) {
	if !cols {
		work.Parallel(ws, parts, func(ws *Workspace, part int) {
			from, to := work.Portion(x.Rows, parts, part)
			p.gaussRows(ws, dst, x, from, to)
		})
		return
	}
	defer work.Scope(ws).End()
	sums := work.Matrix[T](ws, parts, len(dst.Data))
	work.Parallel(ws, parts, func(ws *Workspace, part int) {
		from, to := work.Portion(x.Rows, parts, part)
		p.gaussCols(ws, blas.NewMatrix(dst.Rows, dst.Cols, sums.Row(part)), x, from, to)
	})
	clear(dst.Data)
	for part := range parts {
		Combine(dst.Data, 1, dst.Data, 1, sums.Row(part))
	}
}

// gaussHeight is the rows of a block of x.
func gaussHeight(rows, cols int) int {
	return num.RoundUp(even(rows, min(max(gaussEntries/cols, shortestBlock), gaussDepth)), 4)
}

// gaussRows sets rows [from, to) of dst to those of x times the conjugated back factor.
func (p *plan[T]) gaussRows(ws *Workspace, dst, x blas.Matrix[T], from, to int) {
	defer work.Scope(ws).End()
	height, factor := gaussHeight(to-from, x.Cols), p.merged[back]
	terms, padded := p.gaussTerms()
	buffer, planes := p.gaussBuffer(ws, height), work.Matrix[float64](ws, x.Cols, 3*padded)
	for top := 0; top < x.Cols; top += height {
		n := min(height, x.Cols-top)
		buffer.Block(0, 0, n, terms).CopyFrom(factor.Block(top, 0, n, terms))
		gaussPack(planes.RowRange(top, n), buffer)
	}
	for top := from; top < to; top += height {
		n := min(height, to-top)
		gaussBlock(blas.NoTrans, x.RowRange(top, n), planes, factor.Block(0, terms, x.Cols, p.rank-terms), 0, dst.RowRange(top, n))
	}
}

// gaussCols sets dst to the transpose of rows [from, to) of x times those of conj(front ⊙ middle).
func (p *plan[T]) gaussCols(ws *Workspace, dst, x blas.Matrix[T], from, to int) {
	defer work.Scope(ws).End()
	height := gaussHeight(to-from, x.Cols)
	terms, padded := p.gaussTerms()
	buffer, planes := p.gaussBuffer(ws, height), work.Matrix[float64](ws, height, 3*padded)
	rest := work.Matrix[T](ws, height, p.rank-terms)
	for top := from; top < to; top += height {
		n := min(height, to-top)
		p.khatriRaoBlock(buffer.Block(0, 0, n, terms), top, 0)
		p.khatriRaoBlock(rest.RowRange(0, n), top, terms)
		gaussPack(planes.RowRange(0, n), buffer)
		gaussBlock(blas.Trans, x.RowRange(top, n), planes.RowRange(0, n), rest.RowRange(0, n), min(top-from, 1), dst)
	}
}

// khatriRaoBlock fills dst with the block of front ⊙ middle that has the given corner.
func (p *plan[T]) khatriRaoBlock(dst blas.Matrix[T], top, left int) {
	perFront := p.merged[middle].Rows
	for i := 0; i < dst.Rows && dst.Cols > 0; {
		f, m := (top+i)/perFront, (top+i)%perFront
		n := min(dst.Rows-i, perFront-m)
		ScaleColumns(dst.RowRange(i, n), p.merged[middle].Block(m, left, n, dst.Cols), p.merged[front].Row(f)[left:][:dst.Cols], nil)
		i += n
	}
}

// gaussBuffer takes rows for the terms that go into planes, with zeros as their padding.
func (p *plan[T]) gaussBuffer(ws *Workspace, rows int) blas.Matrix[T] {
	terms, padded := p.gaussTerms()
	buffer := work.Matrix[T](ws, rows, padded)
	if padded > terms {
		clear(buffer.Data)
	}
	return buffer
}

// gaussPack fills planes from the first rows of a buffer. Neither has padding between its rows.
func gaussPack[T blas.Scalar](planes matrix, buffer blas.Matrix[T]) {
	require(planes.Rows <= buffer.Rows && planes.Cols == 3*buffer.Cols)
	gaussPackAVX512(corner(&planes), corner(&buffer), planes.Rows*buffer.Cols/gaussGroup)
}

// gaussBlock computes c = op(x) conj(b) + keep c, and fetches the block after
// x. The first columns of b are in planes, and any others in rest.
func gaussBlock[T blas.Scalar](op blas.Op, x blas.Matrix[T], planes matrix, rest blas.Matrix[T], keep int, c blas.Matrix[T]) {
	packed := c.Block(0, 0, c.Rows, planes.Cols/3)
	ahead := contiguous(x, x.Rows*x.Cols*(packed.Cols+rest.Cols))
	gaussMul(op, asComplex(&x), &planes, keep, asComplex(&packed), &ahead)
	if rest.Cols > 0 {
		others := c.Block(0, packed.Cols, c.Rows, rest.Cols)
		complexAVX512.mulConjugate(op, asComplex(&x), asComplex(&rest), keep, asComplex(&others), &ahead)
	}
}

// gaussMul computes c = op(x) conj(b) + keep c, for b in planes.
func gaussMul(op blas.Op, x *complexMatrix, planes *matrix, keep int, c *complexMatrix, ahead *lookahead) {
	rows, length := x.Dims(op)
	require(rows == c.Rows && length == planes.Rows && planes.Cols == 3*c.Cols)
	aRow, aStep := steps(*x, op)
	t := tile{aRow: 16 * aRow, aStep: 16 * aStep, bRow: 8 * planes.Stride, cRow: 16 * c.Stride, keep: keep}
	depth, groups := even(length, gaussDepth), c.Cols/gaussGroup
	for k := 0; k < length; k, t.keep = k+depth, 1 {
		t.depth = min(depth, length-k)
		for _, across := range [2]run{{0, 2, groups / 2}, {groups - 1, 1, groups % 2}} {
			for _, down := range runs(rows, gaussSums/across.size) {
				if across.count == 0 || down.count == 0 {
					continue
				}
				j, width := across.from*gaussGroup, across.size*gaussGroup
				t.a, t.b, t.c = realPart(&x.Data[down.from*aRow+k*aStep]), &planes.Row(k)[3*j], realPart(&c.Row(down.from)[j])
				t.count, t.panels, t.bPanel, t.cPanel = down.count, across.count, 3*8*width, 16*width
				t.shape = 16*across.size + down.size
				ahead.aim(&t, isaAVX512, t.depth, down.size*width)
				gaussAVX512(&t)
			}
		}
	}
}
