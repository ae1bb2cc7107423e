package kernels

import (
	"unsafe"

	"github.com/cpd/cpd/internal/base/num"
)

// contraction is the work of the fused kernel on a block x from one matrix of
// a tensor's stack. For each term r it adds, if along is set,
//
//	front[r] Σₖ x[j,k] back[r,k]  to the lanes of a vector in row r of middleSums,
//
// which [isa.drain] finds, and if down is set, with u[k] = Σⱼ x[j,k] middle[j,r],
//
//	Σₖ u[k] back[r,k]  to frontSums[r], and  front[r] u[k]  to backSums[r,k].
//
// back and backSums have one stride, and as many columns as fill the last
// vector of a row of x. back is finite in those.
type contraction struct {
	tiling

	x, middle, back, middleSums matrix
	front, frontSums, backSums  []float64
	scratch                     []float64 // twice the size of back

	next uintptr // the block that comes after x, to prefetch
}

// tiling is how the fused kernel cuts up its work.
type tiling struct {
	along, down       bool
	height            int // of a tile
	shape, lead, step int // as in a slab
	groups            [8]int
}

func (s *isa) tiling(along, down bool, rank, width int) tiling {
	t, most := tiling{along: along, down: down, height: s.fusedRows}, s.fusedTerms
	switch {
	case !down:
		t.shape = 1
	case !along:
		t.shape = 2
	case rank == most/2+1: // one group is much faster than two small ones
		t.shape, t.height, most = 4, t.height-1, most/2+1
	default:
		t.shape, most = 3, most/2
	}
	cut := runs(rank, most)
	t.groups[cut[0].size], t.groups[cut[1].size] = cut[0].count, cut[1].count
	const inFlight = 300 // entries of each row's stream
	groups := cut[0].count + cut[1].count
	t.lead, t.step = num.CeilDiv(inFlight, width), num.CeilDiv(8*s.lanes, groups)
	return t
}

// slab is a contraction as the assembly takes it. The generator addresses its
// fields by position (_gen/fused.go). Distances are in bytes.
type slab struct {
	x, front, middle, back            *float64
	frontSums, middleSums, backSums   *float64
	scratch                           *float64
	xRow, middleRow, backRow, sumsRow int
	tiles, leftOver                   int // full tiles, and the rows after them
	vectors, tail                     int // a row is whole vectors, and tail more entries
	shape                             int // 1 for along, 2 for down, 3 for both, and 4 for both on a shorter tile

	// The kernel prefetches the rows of the tile that is lead further on, in x
	// and then at next. It moves on by step for each vector and group.
	next       uintptr
	lead, step int

	groups [8]int // by their number of terms
}

func (s *isa) contract(c *contraction) {
	x, rank := &c.x, len(c.front)
	require(c.middle.Rows == x.Rows && c.middle.Cols == rank && len(c.frontSums) == rank &&
		c.back.Rows == rank && c.back.Cols == (x.Cols+s.lanes-1)&-s.lanes && len(c.scratch) >= 2*rank*c.back.Cols)
	t := slab{
		x: corner(x), front: &c.front[0], middle: corner(&c.middle), back: corner(&c.back), scratch: &c.scratch[0],
		frontSums: &c.frontSums[0], middleSums: unsafe.SliceData(c.middleSums.Data), backSums: unsafe.SliceData(c.backSums),
		xRow: 8 * x.Stride, middleRow: 8 * c.middle.Stride, backRow: 8 * c.back.Stride, sumsRow: 8 * c.middleSums.Stride,
		tiles: x.Rows / c.height, leftOver: x.Rows % c.height, vectors: x.Cols >> s.shift, tail: x.Cols & (s.lanes - 1),
		next: c.next, shape: c.shape, groups: c.groups, step: c.step,
	}
	if c.along {
		requireInside(rank, x.Rows*s.lanes, c.middleSums.Stride, len(c.middleSums.Data))
	}
	if c.down {
		requireInside(rank, c.back.Cols, c.back.Stride, len(c.backSums))
	}
	t.lead = min(t.tiles, c.lead)
	s.fused(&t)
}

// drain adds the middle sums of a contraction to dst, which has a row for each
// row of x, and clears them. They lie in the order in which the kernel takes the
// rows: tile by tile, and then those that are left over.
func (s *isa) drain(dst matrix, c *contraction) {
	sums, tiles := &c.middleSums, dst.Rows/c.height
	corner(&dst)
	requireInside(dst.Cols, dst.Rows*s.lanes, sums.Stride, len(sums.Data))
	for r := 0; r < dst.Cols; r += 4 {
		rows := func(row, vector, step, count int) {
			if count > 0 {
				s.drainRows(&dst.Data[row*dst.Stride+r], &sums.Data[r*sums.Stride+vector*s.lanes],
					8*dst.Stride, 8*step*s.lanes, 8*sums.Stride, count, min(4, dst.Cols-r))
			}
		}
		for i := range c.height {
			rows(i*tiles, i, c.height, tiles)
		}
		rows(tiles*c.height, tiles*c.height, 1, dst.Rows%c.height)
	}
}

// misfitArgs is laid out as in _gen/misfit.go. Distances are in bytes.
type misfitArgs struct {
	e, x, a, b             *float64
	eRow, xRow, aRow, bRow int
	rows, vectors, tail    int
	depth, ahead           int
}

// subtractProduct sets e to a b − x, or to zero where x is NaN, and returns
// ‖e‖². It prefetches the given number of bytes beyond each part of x. With a
// stride of zero, e is one row of scratch.
func (s *isa) subtractProduct(e, a, b, x *matrix, ahead int) float64 {
	require(a.Rows == x.Rows && a.Cols == b.Rows && b.Cols == x.Cols && e.Rows == x.Rows && e.Cols == x.Cols)
	return s.misfit(&misfitArgs{
		corner(e), corner(x), corner(a), corner(b), 8 * e.Stride, 8 * x.Stride, 8 * a.Stride, 8 * b.Stride,
		x.Rows, x.Cols >> s.shift, x.Cols & (s.lanes - 1), a.Cols, ahead,
	})
}
