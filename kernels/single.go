package kernels

import (
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Products with a float32 tensor round the small operand to float32 too. Each sum of a few hundred
// terms is taken in single precision, and all longer ones in double. Where a level has no
// such kernels, both operands are widened, which is no faster than double precision.

// Widen converts src to dst, which is as long.
func Widen(dst []float64, src []float32) {
	require(len(dst) == len(src))
	done := 0
	if s := current.Load(); s.hasSingle() && len(src) >= s.lanes {
		done = len(src) &^ (s.lanes - 1)
		s.widen(&dst[0], &src[0], done>>s.shift)
	}
	for i, v := range src[done:] {
		dst[done+i] = float64(v)
	}
}

// Narrow rounds src to dst, which is as long.
func Narrow(dst []float32, src []float64) {
	require(len(dst) == len(src))
	done := 0
	if s := current.Load(); s.hasSingle() && len(src) >= s.lanes {
		done = len(src) &^ (s.lanes - 1)
		s.narrow(&src[0], &dst[0], done>>s.shift)
	}
	for i, v := range src[done:] {
		dst[done+i] = float32(v)
	}
}

// singles is a row-major matrix of float32.
type singles struct {
	rows, cols, stride int
	data               []float32
}

func (m singles) block(i, j, rows, cols int) singles {
	return singles{rows, cols, m.stride, m.data[i*m.stride+j:][:(rows-1)*m.stride+cols]}
}

func (m singles) row(i int) []float32 { return m.data[i*m.stride:][:m.cols] }

// at returns the address of an entry, as a tile holds it.
func (m singles) at(offset int) *float64 { return (*float64)(unsafe.Pointer(&m.data[offset])) }

// widenTo converts m to a matrix of its size.
func (m singles) widenTo(dst matrix) {
	if m.cols == m.stride && dst.Stride == m.cols {
		Widen(dst.Data[:m.rows*m.cols], m.data[:m.rows*m.cols])
		return
	}
	for i := range m.rows {
		Widen(dst.Row(i), m.row(i))
	}
}

// widened takes m in double precision.
func (m singles) widened(ws *Workspace) matrix {
	wide := work.Matrix[float64](ws, m.rows, m.cols)
	m.widenTo(wide)
	return wide
}

// narrowed takes m in single precision, with its stride.
func narrowed(ws *Workspace, m matrix) singles {
	n := (m.Rows-1)*m.Stride + m.Cols
	narrow := singles{m.Rows, m.Cols, m.Stride, work.Singles(ws, n)}
	Narrow(narrow.data, m.Data[:n])
	return narrow
}

// narrowedAligned is narrowed with rows that start on cache lines.
func narrowedAligned(ws *Workspace, m matrix) singles {
	aligned := work.Matrix[float64](ws, m.Rows, num.RoundUp(m.Cols, 16))
	clear(aligned.Data)
	aligned.Cols = m.Cols
	aligned.CopyFrom(m)
	return narrowed(ws, aligned)
}

// following fetches the memory after m, all of m's size, over the given multiply-adds.
func (m singles) following(multiplyAdds int) lookahead {
	if m.cols < m.stride {
		return lookahead{beside: 4 * m.cols}
	}
	bytes := 4 * m.rows * m.cols
	return lookahead{next: uintptr(unsafe.Pointer(m.at(0))) + uintptr(bytes), rate: float64(bytes) / float64(multiplyAdds)}
}

// padded takes a matrix that the products of singles may write whole vectors to.
func padded(ws *Workspace, rows, cols int) matrix {
	m := work.Aligned[float64](ws, rows, num.RoundUp(cols, 16))
	m.Cols = cols
	return m
}

// singleDepth is the most terms that are summed in single precision.
const singleDepth = 256

// mulSingles computes c = op(a) b + keep c, for a padded c.
func mulSingles(ws *Workspace, opA blas.Op, a, b singles, keep int, c matrix, ahead *lookahead) {
	s := current.Load()
	if !s.hasSingle() {
		defer work.Scope(ws).End()
		mul(opA, blas.NoTrans, 1, a.widened(ws), b.widened(ws), float64(keep), c, nil)
		return
	}
	aRow, aStep, lanes := a.stride, 1, 2*s.lanes
	if opA != blas.NoTrans {
		aRow, aStep = aStep, aRow
	}
	vectors, widest := num.CeilDiv(c.Cols, lanes), 3
	if s.outerRows[4] > 0 && (vectors == 4 || num.CeilDiv(c.Rows, 6) == num.CeilDiv(c.Rows, 8)) {
		widest = 4
	}
	cut := runs(vectors, widest)
	cut[1].count-- // the last panel alone may be partial
	t, depth := tile{aRow: 4 * aRow, aStep: 4 * aStep, bRow: 4 * b.stride, cRow: 8 * c.Stride, keep: keep}, even(b.rows, singleDepth)
	for k := 0; k < b.rows; k, t.keep = k+depth, 1 {
		t.depth = min(depth, b.rows-k)
		for _, across := range [...]run{cut[0], cut[1], {vectors - cut[1].size, cut[1].size, 1}} {
			if across.count == 0 {
				continue
			}
			for _, down := range runs(c.Rows, s.outerRows[across.size]) {
				if down.count == 0 {
					continue
				}
				j, width := across.from*lanes, across.size*lanes
				t.a, t.b, t.c = a.at(down.from*aRow+k*aStep), b.at(k*b.stride+j), &c.Data[down.from*c.Stride+j]
				t.count, t.panels, t.bPanel, t.cPanel = down.count, across.count, 4*width, 8*width
				t.shape, t.tail = 16*across.size+down.size, min(lanes, c.Cols-j-width+lanes)
				ahead.aim(&t, s, t.depth, down.size*(width-lanes+t.tail))
				t.gap = t.step / 2
				if ahead != nil && ahead.beside != 0 {
					ahead.aimBeside(&t, s, down, c.Rows)
					t.gap = t.jump / 2
				}
				s.outerSingle(&t)
			}
		}
	}
}

// dotSingles computes c = a bᵀ + keep c, for a padded c and rows of a few thousand entries at most.
func dotSingles(ws *Workspace, a, b singles, keep int, c matrix, ahead *lookahead) {
	s := current.Load()
	if !s.hasSingle() {
		defer work.Scope(ws).End()
		mul(blas.NoTrans, blas.Trans, 1, a.widened(ws), b.widened(ws), float64(keep), c, nil)
		return
	}
	t := tile{aRow: 4 * a.stride, bRow: 4 * b.stride, cRow: 8 * c.Stride, depth: a.cols, keep: keep, bPanel: 16 * b.stride, cPanel: 32}
	for _, across := range [...]run{{0, 4, c.Cols / 4}, {c.Cols &^ 3, c.Cols % 4, min(c.Cols%4, 1)}} {
		for _, down := range runs(c.Rows, s.innerRows) {
			if across.count == 0 || down.count == 0 {
				continue
			}
			t.a, t.b, t.c = a.at(down.from*a.stride), b.at(across.from*b.stride), &c.Data[down.from*c.Stride+across.from]
			t.count, t.panels, t.shape = down.count, across.count, 16*across.size+down.size
			ahead.aim(&t, s, t.depth/(2*s.lanes), down.size*across.size*2*s.lanes)
			s.innerSingle(&t)
		}
	}
}
