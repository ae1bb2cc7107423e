package kernels

import (
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// complexISA is an instruction set with the limits of its complex tiles, which
// are those of the generator's table.
type complexISA struct {
	*isa
	outerRows []int // most rows of an outer tile that is 1, 2, ... vectors wide
	innerRows []int // most rows of an inner tile of 1, 2, ... columns
}

var (
	complexAVX2   = &complexISA{isaAVX2, []int{6, 3, 2}, []int{4, 3}}
	complexAVX512 = &complexISA{isaAVX512, []int{6, 6, 4, 3}, []int{6, 6, 4, 3}}
)

// complexAssembly is [assembly] for complex elements. It is nil for real ones.
func complexAssembly[T blas.Scalar]() *complexISA {
	if num.IsComplex[T]() {
		switch current.Load() {
		case isaAVX512:
			return complexAVX512
		case isaAVX2:
			return complexAVX2
		}
	}
	return nil
}

// onBLAS reports whether products of T have no assembly.
func onBLAS[T blas.Scalar]() bool { return assembly[T]() == nil && complexAssembly[T]() == nil }

type complexMatrix = blas.Matrix[complex128]

// asComplex retypes a matrix whose elements are known to be complex.
func asComplex[T blas.Scalar](m *blas.Matrix[T]) *complexMatrix {
	requireInside(m.Rows, m.Cols, m.Stride, len(m.Data))
	return (*complexMatrix)(unsafe.Pointer(m))
}

func realPart(z *complex128) *float64 { return (*float64)(unsafe.Pointer(z)) }

// signs says how a tile's two real sums, (aᵣbᵣ, aᵣbᵢ) and (aᵢbᵢ, aᵢbᵣ), add up to a complex one.
type signs [2][2]float64

var (
	plain      = &signs{{1, 1}, {-1, 1}}
	conjugateA = &signs{{1, 1}, {1, -1}}
	conjugateB = &signs{{1, -1}, {1, 1}}
)

// mul computes c = alpha op(a) op(b) + keep c, with at most one operand transposed.
func (s *complexISA) mul(opA, opB blas.Op, alpha float64, a, b *complexMatrix, keep int, c *complexMatrix, ahead *lookahead) {
	t := tile{bRow: 16 * b.Stride, cRow: 16 * c.Stride, alpha: alpha, keep: keep, signs: plain}
	if opA == blas.ConjTrans {
		t.signs = conjugateA
	} else if opB == blas.ConjTrans {
		t.signs = conjugateB
	}
	if opB == blas.NoTrans {
		s.mulOuter(&t, opA, a, b, c, ahead)
	} else {
		s.mulInner(&t, a, b, c, ahead)
	}
}

// mulConjugate computes c = op(a) conj(b) + keep c, which no [blas.Op] can ask for. op does not conjugate.
func (s *complexISA) mulConjugate(op blas.Op, a, b *complexMatrix, keep int, c *complexMatrix, ahead *lookahead) {
	t := tile{bRow: 16 * b.Stride, cRow: 16 * c.Stride, alpha: 1, keep: keep, signs: conjugateB}
	s.mulOuter(&t, op, a, b, c, ahead)
}

// panels cuts columns into runs of panels, with sizes and positions in
// vectors. A partial last vector puts its panel in a run of its own.
func (s *complexISA) panels(rows, cols int) [3]run {
	widest, vectors := 3, (2*cols+s.lanes-1)>>s.shift
	if len(s.outerRows) > 3 && (vectors%4 == 0 || rows <= 3) {
		widest = 4
	}
	cut := runs(vectors, widest)
	if vectors*s.lanes == 2*cols {
		return [3]run{cut[0], cut[1]}
	}
	cut[1].count--
	return [3]run{cut[0], cut[1], {vectors - cut[1].size, cut[1].size, 1}}
}

// mulOuter covers c with outer tiles, in cache blocks of as many bytes as real ones have.
func (s *complexISA) mulOuter(t *tile, opA blas.Op, a, b, c *complexMatrix, ahead *lookahead) {
	const height, band = bandEntries / outerDepth / 2, widestBand / 2
	aRow, aStep := steps(*a, opA)
	t.aRow, t.aStep = 16*aRow, 16*aStep
	perVector, depth := s.lanes/2, even(b.Rows, outerDepth)
	for k := 0; k < b.Rows; k, t.keep = k+depth, 1 {
		t.depth = min(depth, b.Rows-k)
		for top := 0; top < c.Rows; top += height {
			for left := 0; left < c.Cols; left += band {
				rows, cols := min(height, c.Rows-top), min(band, c.Cols-left)
				for n, across := range s.panels(rows, cols) {
					if across.count == 0 {
						continue
					}
					j, width := left+across.from*perVector, across.size*perVector
					t.b, t.panels, t.bPanel, t.cPanel = realPart(&b.Data[k*b.Stride+j]), across.count, 16*width, 16*width
					width = min(width, left+cols-j)
					t.tail = 2*width - (across.size-1)*s.lanes
					for _, down := range runs(rows, s.outerRows[across.size-1]) {
						if down.count == 0 {
							continue
						}
						i := top + down.from
						t.a, t.c, t.count = realPart(&a.Data[i*aRow+k*aStep]), realPart(&c.Data[i*c.Stride+j]), down.count
						t.shape = 2*(16*across.size+down.size) + n/2
						ahead.aim(t, s.isa, t.depth, down.size*width)
						ahead.aimBeside(t, s.isa, down, rows)
						s.outer(t)
					}
				}
			}
		}
	}
}

// mulInner covers c with inner tiles.
func (s *complexISA) mulInner(t *tile, a, b, c *complexMatrix, ahead *lookahead) {
	const height = bandEntries / innerDepth / 12 * 12
	t.aRow = 16 * a.Stride
	depth := num.RoundUp(even(a.Cols, innerDepth/2), 4)
	for k := 0; k < a.Cols; k, t.keep = k+depth, 1 {
		t.depth = 2 * min(depth, a.Cols-k)
		for top := 0; top < c.Rows; top += height {
			for _, across := range runs(c.Cols, len(s.innerRows)) {
				if across.count == 0 {
					continue
				}
				for _, down := range runs(min(height, c.Rows-top), s.innerRows[across.size-1]) {
					if down.count == 0 {
						continue
					}
					i, j := top+down.from, across.from
					t.a, t.b, t.c = realPart(&a.Data[i*a.Stride+k]), realPart(&b.Data[j*b.Stride+k]), realPart(&c.Data[i*c.Stride+j])
					t.count, t.panels, t.bPanel, t.cPanel = down.count, across.count, across.size*t.bRow, 16*across.size
					t.shape = 16*across.size + down.size
					ahead.aim(t, s.isa, t.depth>>s.shift, down.size*across.size*s.lanes/2)
					ahead.aimBelow(t, s.isa, down)
					s.inner(t)
				}
			}
		}
	}
}

// broadcastPays reports whether rows of the given length meet the back factor
// faster in outer tiles, which waste lanes unless the rank fills them, than in
// inner ones, which end in horizontal sums.
func (s *complexISA) broadcastPays(rank, cols int) bool {
	perVector := s.lanes / 2
	return max(num.RoundUp(rank, perVector), perVector*5/4)*cols <= rank*(num.RoundUp(cols, perVector)+4*perVector)
}
