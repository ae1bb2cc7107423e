package main

// The most rows of an outer tile that is 1, 2, ... vectors wide, and of an
// inner tile. isaNEON in ../../level.go has the same.
var outerRows = []int{8, 8, 8, 6}

const innerRows = 6

// The general registers of both matrix kernels.
const (
	args gp = iota
	scratch
	depth
	count
	panels
	tileA
	tileC
	panelB
	panelC
	tileAhead
	ahead
	aheadStep
	aRow
	bRow
	aStep  // outer only
	offset // along the rows of A; outer only
	bPtr
)

var (
	aPtrs = []gp{19, 20, 21, 22, 23, 24, 25, 26}
	bPtrs = []gp{bPtr, 17, aStep, offset} // inner only
)

// field loads a field of kernels.tile, whose offset the compiler puts in go_asm.h.
func field(name string, to gp) gp {
	emit("MOVD tile_%s(%v), %v", name, args, to)
	return to
}

func beginWalk(name string) {
	function(name, "t").load("t", args)
	field("b", panelB)
	field("c", panelC)
	field("panels", panels)
	field("ahead", tileAhead)
	field("step", aheadStep)
	field("aRow", aRow)
	field("bRow", bRow)
}

// spread points each of ptrs to a row, from first on.
func spread(ptrs []gp, first, stride gp) {
	move(first, ptrs[0])
	for i := 1; i < len(ptrs); i++ {
		emit("ADD %v, %v, %v", stride, ptrs[i-1], ptrs[i])
	}
}

// tiles emits the loops over a grid of tiles of rows×cols entries. accumulate
// runs with aPtrs set and the first vectors cleared, and leaves the v-th
// vector of row i in sum(i, v).
func tiles(rows, cols, accumulators int, accumulate func(), sum func(i, v int) vec) {
	const alpha, old vec = 30, 31
	write := func(keep bool) {
		for i := range rows {
			for v := 0; lanes*v < cols; v++ {
				half := lanes*v+1 == cols
				if keep {
					load(half, tileC, v*vectorBytes, old)
					fmlaLow(old, sum(i, v), alpha)
				} else {
					fmulLow(old, sum(i, v), alpha)
				}
				store(half, old, tileC, v*vectorBytes)
			}
			advance(tileC, scratch)
		}
	}
	tile := func() {
		spread(aPtrs[:rows], tileA, aRow)
		emit("ADD %v, %v, %v", aRow, aPtrs[rows-1], tileA)
		move(tileAhead, ahead)
		field("depth", depth)
		for v := range vec(accumulators) {
			zero(v)
		}
		accumulate()

		emit("FMOVD tile_alpha(%v), F%d", args, alpha)
		field("cRow", scratch)
		written := newLabel("written")
		unlessZero(field("keep", depth), func() {
			write(true)
			emit("B %s", written)
		})
		write(false)
		label(written)
		advance(tileAhead, field("jump", scratch))
	}
	repeat(panels, func() {
		field("a", tileA)
		move(panelC, tileC)
		repeat(field("count", count), tile)
		advance(panelB, field("bPanel", scratch))
		advance(panelC, field("cPanel", scratch))
		advance(tileAhead, field("panelJump", scratch))
	})
}

func prefetch() {
	emit("PRFM (%v), PLDL2KEEP", ahead)
	advance(ahead, aheadStep)
}

// outerKernel emits C = alpha A B (+ C) as a sum of outer products: vectors
// from a row of B are multiplied by an entry of A.
func outerKernel() {
	beginWalk("outer")
	field("aStep", aStep)
	var variants []variant
	for v, most := range outerRows {
		for rows := 1; rows <= most; rows++ {
			for missing := range lanes {
				variants = append(variants, variant{2*(16*(v+1)+rows) + missing, func() { outerTile(rows, lanes*(v+1)-missing) }})
			}
		}
	}
	choose(field("shape", scratch), variants)
}

func outerTile(rows, cols int) {
	const b, a vec = 24, 28 // four vectors each
	vectors := (cols + 1) / lanes
	sum := func(i, v int) vec { return vec(i*vectors + v) }
	tiles(rows, cols, rows*vectors, func() {
		move(panelB, bPtr)
		emit("MOVD ZR, %v", offset)
		repeat(depth, func() {
			for v := range vectors {
				load(lanes*v+1 == cols, bPtr, v*vectorBytes, b+vec(v))
			}
			prefetch()
			for i := range rows {
				entry := a + vec(i%4)
				emit("FMOVD (%v)(%v), F%d", aPtrs[i], offset, entry)
				for v := range vectors {
					fmlaLow(sum(i, v), b+vec(v), entry)
				}
			}
			advance(offset, aStep)
			advance(bPtr, bRow)
		})
	}, sum)
}

// innerKernel emits C = alpha A Bᵀ (+ C) as inner products of rows, with up to
// four rows of B in a tile.
func innerKernel() {
	beginWalk("inner")
	var variants []variant
	for cols := 1; cols <= len(bPtrs); cols++ {
		for rows := 1; rows <= innerRows; rows++ {
			variants = append(variants, variant{16*cols + rows, func() { innerTile(rows, cols) }})
		}
	}
	choose(field("shape", scratch), variants)
}

func innerTile(rows, cols int) {
	const a, b vec = 24, 30 // six vectors, and two
	sum := func(i, j int) vec { return vec(i*cols + j) }
	step := func(half bool) {
		next := func(from gp, to vec) { emit("%s.P %d(%v), F%d", mover(half), vectorBytes, from, to) }
		for i := range rows {
			next(aPtrs[i], a+vec(i))
		}
		for j := range cols {
			next(bPtrs[j], b+vec(j%2))
			for i := range rows {
				fmla(sum(i, j), a+vec(i), b+vec(j%2))
			}
		}
	}
	tiles(rows, cols, rows*cols, func() {
		spread(bPtrs[:cols], panelB, bRow)
		whileAtLeast(depth, lanes, func() {
			step(false)
			prefetch()
		})
		unlessZero(depth, func() { step(true) })
		for i := range rows {
			for j := 0; j < cols; j += lanes {
				faddp(sum(i, j), sum(i, j), sum(i, min(j+1, cols-1)))
			}
		}
	}, func(i, v int) vec { return sum(i, lanes*v) })
}
