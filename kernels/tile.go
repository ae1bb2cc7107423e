package kernels

import (
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// tile is the argument of the two matrix micro-kernels: a grid of equal tiles,
// which runs down the rows of a and c for one panel of b after another. The
// generator addresses its fields by position (_gen/tile.go). Distances are in bytes.
type tile struct {
	a, b, c        *float64
	aRow, aStep    int // between rows of a, and (outer only) along one
	bRow, cRow     int
	depth          int // the length of the sum
	count, panels  int // tiles down and across
	bPanel, cPanel int // between panels
	shape          int // selects the variant
	tail           int // columns in the last vector of a row of c
	alpha          float64
	keep           int // 1 to add to c, 0 to overwrite it

	// In each step of the sum the kernel prefetches at ahead, ahead+gap, ...
	// and moves on by step. Each tile starts jump beyond the one before, and
	// each panel a further panelJump.
	ahead                      uintptr
	gap, step, jump, panelJump int

	signs *signs // of a complex tile
}

// Cache blocking, in entries.
const (
	outerDepth  = 160   // a panel of b, this deep, stays in L1
	innerDepth  = 512   // four rows of b, this long, stay in L1
	bandEntries = 40000 // this much of a stays in L2
	widestBand  = 480   // and this many columns of b, for a second grid to read
)

// even returns the size of the fewest equal pieces of n that do not exceed most.
func even(n, most int) int {
	if n <= most {
		return n
	}
	return num.CeilDiv(n, num.CeilDiv(n, most))
}

// run is a number of tiles of one size, from a given row or column on.
type run struct{ from, size, count int }

// runs cuts n into tiles of at most the given size, as evenly as possible: a
// run of larger ones, which may be empty, and a run of smaller ones. Even
// tiles keep enough sums in flight to hide the latency of a multiply-add.
func runs(n, most int) [2]run {
	if n <= most {
		return [2]run{{}, {0, n, 1}}
	}
	tiles := num.CeilDiv(n, most)
	size, larger := n/tiles, n%tiles
	return [2]run{{0, size + 1, larger}, {larger * (size + 1), size, tiles - larger}}
}

// panels cuts columns into runs of panels, with sizes and positions in
// vectors. A partial last vector puts its panel in a run of its own.
func (s *isa) panels(rows, cols int) [3]run {
	widest, vectors := 3, num.CeilDiv(cols, s.lanes)
	if s.outerRows[4] > 0 && (vectors == 4 || num.CeilDiv(rows, 6) == num.CeilDiv(rows, 8)) {
		widest = 4
	}
	cut := runs(vectors, widest)
	if vectors*s.lanes == cols {
		return [3]run{cut[0], cut[1]}
	}
	cut[1].count--
	return [3]run{cut[0], cut[1], {vectors - cut[1].size, cut[1].size, 1}}
}

// mulOuter computes c = alpha op(a) b + keep c.
func (s *isa) mulOuter(opA blas.Op, alpha float64, a, b *matrix, keep int, c *matrix, ahead *lookahead) {
	aRow, aStep := steps(*a, opA)
	t := tile{aRow: 8 * aRow, aStep: 8 * aStep, bRow: 8 * b.Stride, cRow: 8 * c.Stride, alpha: alpha, keep: keep}
	// Most products of an iteration on a core are one panel, and too small to plan for.
	if vectors := (c.Cols + s.lanes - 1) >> s.shift; ahead == nil && vectors <= 3 && b.Rows <= 4*outerDepth {
		t.b, t.depth, t.panels, t.tail = &b.Data[0], b.Rows, 1, c.Cols-(vectors-1)*s.lanes
		ahead.aim(&t, s, 0, 0)
		for _, down := range runs(c.Rows, s.outerRows[vectors]) {
			if down.count > 0 {
				t.a, t.c, t.count = &a.Data[down.from*aRow], &c.Data[down.from*c.Stride], down.count
				t.shape = 2*(16*vectors+down.size) + min(s.lanes-t.tail, 1)
				s.outer(&t)
			}
		}
		return
	}
	depth, height := even(b.Rows, outerDepth), bandEntries/outerDepth
	if c.Cols <= 16 { // a narrower panel may be deeper
		depth = even(b.Rows, outerDepth*3/2)
	}
	if ahead != nil && ahead.deepest > 0 {
		depth = even(b.Rows, ahead.deepest)
	}
	for k := 0; k < b.Rows; k, t.keep = k+depth, 1 {
		t.depth = min(depth, b.Rows-k)
		for top := 0; top < c.Rows; top += height {
			for left := 0; left < c.Cols; left += widestBand {
				rows, cols := min(height, c.Rows-top), min(widestBand, c.Cols-left)
				for n, across := range s.panels(rows, cols) {
					if across.count == 0 {
						continue
					}
					j, width := left+across.from*s.lanes, across.size*s.lanes
					t.b, t.panels, t.bPanel, t.cPanel = &b.Data[k*b.Stride+j], across.count, 8*width, 8*width
					t.tail = min(s.lanes, left+cols-j-width+s.lanes)
					for _, down := range runs(rows, s.outerRows[across.size]) {
						if down.count == 0 {
							continue
						}
						i := top + down.from
						t.a, t.c, t.count = &a.Data[i*aRow+k*aStep], &c.Data[i*c.Stride+j], down.count
						t.shape = 2*(16*across.size+down.size) + n/2
						ahead.aim(&t, s, t.depth, down.size*(width-s.lanes+t.tail))
						ahead.aimBeside(&t, s, down, rows)
						s.outer(&t)
					}
				}
			}
		}
	}
}

// mulInner computes c = alpha a bᵀ + keep c.
func (s *isa) mulInner(alpha float64, a, b *matrix, keep int, c *matrix, ahead *lookahead) {
	t := tile{aRow: 8 * a.Stride, bRow: 8 * b.Stride, cRow: 8 * c.Stride, alpha: alpha, keep: keep}
	depth, height := num.RoundUp(even(a.Cols, innerDepth), 8), bandEntries/innerDepth
	for k := 0; k < a.Cols; k, t.keep = k+depth, 1 {
		t.depth = min(depth, a.Cols-k)
		for top := 0; top < c.Rows; top += height {
			for _, across := range runs(c.Cols, 4) {
				for _, down := range runs(min(height, c.Rows-top), s.innerRows) {
					if across.count == 0 || down.count == 0 {
						continue
					}
					i, j := top+down.from, across.from
					t.a, t.b, t.c = &a.Data[i*a.Stride+k], &b.Data[j*b.Stride+k], &c.Data[i*c.Stride+j]
					t.count, t.panels, t.bPanel, t.cPanel = down.count, across.count, across.size*t.bRow, 8*across.size
					t.shape, t.tail = 16*across.size+down.size, across.size
					ahead.aim(&t, s, t.depth/s.lanes, down.size*across.size*s.lanes)
					ahead.aimBelow(&t, s, down)
					s.inner(&t)
				}
			}
		}
	}
}

// lookahead describes memory to fetch while a product computes, so that the
// next block of a tensor arrives while this one is in use. It holds bare
// addresses: a prefetch never faults. One of its three forms is set.
type lookahead struct {
	next uintptr

	rate float64 // contiguous from next: bytes for each multiply-add

	rows, stride int // rows from next on, one for each tile
	length       int // if set, their bytes, and each tile takes as many as it has prefetches

	beside int // this many bytes beyond each part of b that is read

	deepest int // if set, the most rows of b to read together
}

func address[T blas.Scalar](x []T) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(x))) }

// aim sets the prefetches of a grid whose tiles take the given number of
// steps, each of size multiply-adds.
func (l *lookahead) aim(t *tile, s *isa, steps, size int) {
	switch {
	case l != nil && l.rate > 0:
		t.step = min(int(l.rate*float64(size)+0.5), 64*s.prefetches)
		t.gap, t.jump = t.step/s.prefetches, t.step*steps
	case l != nil && l.rows > 0 && l.length > 0:
		t.step, t.gap, t.jump = num.CeilDiv(l.length, max(steps, 1)), l.stride, s.prefetches*l.stride
		l.rows -= t.count * t.panels * s.prefetches
	case l != nil && l.rows > 0:
		t.step, t.gap, t.jump = 8*s.lanes, 0, l.stride
		l.rows -= t.count * t.panels
	default: // aim at a line that is in cache anyway
		t.ahead, t.step, t.gap, t.jump = uintptr(unsafe.Pointer(t)), 0, 0, 0
		return
	}
	t.ahead = l.next
	l.next += uintptr(t.jump * t.count * t.panels)
}

// aimBeside gives each tile its share of the width of a later panel of b.
func (l *lookahead) aimBeside(t *tile, s *isa, down run, rows int) {
	if l != nil && l.beside != 0 {
		t.ahead = uintptr(unsafe.Pointer(t.b)) + uintptr(l.beside+t.bPanel*down.from/rows)
		t.step, t.jump = t.bRow, t.bPanel*down.size/rows
		t.gap, t.panelJump = t.jump/s.prefetches, t.bPanel-t.jump*t.count
	}
}

// aimBelow is aimBeside for inner products, where each tile takes its share
// of the rows of b.
func (l *lookahead) aimBelow(t *tile, s *isa, down run) {
	if l != nil && l.beside != 0 {
		t.ahead = uintptr(unsafe.Pointer(t.b)) + uintptr(l.beside+min(down.from, 1)*t.bRow)
		t.step, t.gap, t.jump = 8*s.lanes, t.bRow, min(t.count-1, 1)*t.bRow
		t.panelJump = t.bPanel - t.jump*t.count
	}
}
