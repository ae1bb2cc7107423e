package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The fields of kernels.tile, in order. Each is one word.
const (
	fieldA = iota
	fieldB
	fieldC
	fieldARow
	fieldAStep
	fieldBRow
	fieldCRow
	fieldDepth
	fieldCount
	fieldPanels
	fieldBPanel
	fieldCPanel
	fieldShape
	fieldTail
	fieldAlpha
	fieldKeep
	fieldAhead
	fieldAheadGap
	fieldAheadStep
	fieldAheadJump
	fieldAheadPanel
	fieldSigns
)

// Registers that both matrix kernels use alike.
var (
	args                       = reg.RDI
	aRow, aRow3                = reg.R8, reg.R9
	bPtr, bRow                 = reg.RSI, reg.R10
	depth                      = reg.RCX
	ahead, aheadGap, aheadStep = reg.R11, reg.R12, reg.R13
	aPtrs                      = []reg.GPPhysical{reg.RAX, reg.RBX, reg.RDX} // rows 0, 4 and 8
)

func field(i int) Mem { return at(args, 8*i) }

// strided addresses row i < 4 from base, given the stride and its triple.
func strided(base, stride, stride3 reg.Register, i int) Mem {
	switch i {
	case 0:
		return Mem{Base: base}
	case 3:
		return Mem{Base: base, Index: stride3, Scale: 1}
	}
	return Mem{Base: base, Index: stride, Scale: uint8(i)}
}

func rowOfA(i int) Mem { return strided(aPtrs[i/4], aRow, aRow3, i%4) }

// walk is the state of a grid of tiles: down the rows of A and C, for one
// panel of B after another.
type walk struct {
	isa
	a, c, count              Mem // of the current panel
	b, corner, panels, ahead Mem
}

// move copies one word of memory to another.
func move(from, to Mem) {
	MOVQ(from, reg.RAX)
	MOVQ(reg.RAX, to)
}

// advance adds a field to a word of memory.
func advance(word Mem, by int) {
	MOVQ(field(by), reg.RAX)
	ADDQ(reg.RAX, word)
}

func (s isa) beginWalk(name string) walk {
	TEXT(name+s.name, NOSPLIT, "func(t *byte)")
	Load(Param("t"), args)
	w := walk{s, AllocLocal(8), AllocLocal(8), AllocLocal(8), AllocLocal(8), AllocLocal(8), AllocLocal(8), AllocLocal(8)}
	move(field(fieldB), w.b)
	move(field(fieldC), w.corner)
	move(field(fieldPanels), w.panels)
	move(field(fieldAhead), w.ahead)
	MOVQ(field(fieldARow), aRow)
	LEAQ(Mem{Base: aRow, Index: aRow, Scale: 2}, aRow3)
	MOVQ(field(fieldBRow), bRow)
	MOVQ(field(fieldAheadGap), aheadGap)
	MOVQ(field(fieldAheadStep), aheadStep)
	return w
}

// tiles emits the loops over tiles of the given height. accumulate runs with
// the pointers set and the first accumulators cleared; writeRow stores row i
// of the tile at c, adding what is there if keep is set.
func (w walk) tiles(rows, accumulators int, accumulate func(), writeRow func(i int, c reg.Register, keep bool)) {
	tile := func() {
		MOVQ(w.a, aPtrs[0])
		for p := 1; 4*p < rows; p++ {
			LEAQ(Mem{Base: aPtrs[p-1], Index: aRow, Scale: 4}, aPtrs[p])
		}
		MOVQ(w.b, bPtr)
		MOVQ(w.ahead, ahead)
		MOVQ(field(fieldDepth), depth)
		for i := range accumulators {
			w.zero(i)
		}
		accumulate()

		c, cRow := reg.RAX, reg.RBX
		MOVQ(w.c, c)
		MOVQ(field(fieldCRow), cRow)
		write := func(keep bool) {
			for i := range rows {
				writeRow(i, c, keep)
				ADDQ(cRow, c)
			}
		}
		written := newLabel("written")
		unlessZero(field(fieldKeep), func() {
			write(true)
			JMP(LabelRef(written))
		})
		write(false)
		Label(written)
		MOVQ(c, w.c)
		IMUL3Q(U8(rows), aRow, reg.RAX)
		ADDQ(reg.RAX, w.a)
		advance(w.ahead, fieldAheadJump)
	}
	repeat(w.panels, func() {
		move(field(fieldA), w.a)
		move(w.corner, w.c)
		move(field(fieldCount), w.count)
		repeat(w.count, tile)
		advance(w.b, fieldBPanel)
		advance(w.corner, fieldCPanel)
		advance(w.ahead, fieldAheadPanel)
	})
}

func (w walk) advanceA(rows int, by Op) {
	for p := 0; 4*p < rows; p++ {
		ADDQ(by, aPtrs[p])
	}
}

func (w walk) prefetch() {
	for i := range w.prefetches {
		PREFETCHT0(strided(ahead, aheadGap, nil, i))
	}
	ADDQ(aheadStep, ahead)
}

// outerKernel emits C = alpha A B (+ C) as a sum of outer products: an
// entry of A is broadcast against vectors from a row of B.
func (s isa) outerKernel() { s.outerVariants("outer", s.outerRows, walk.outerTile) }

// outerVariants emits a kernel that chooses among outer tiles, of at most so many rows for each width.
func (s isa) outerVariants(name string, mostRows []int, tile func(w walk, t tail, aStep reg.Register, rows, vectors int, partial bool)) {
	w := s.beginWalk(name)
	t := s.newTail(reg.K1)
	MOVQ(field(fieldTail), reg.RAX)
	t.set(reg.RAX, reg.RBX)
	aStep := reg.R15
	MOVQ(field(fieldAStep), aStep)

	var variants []variant
	for v, most := range mostRows {
		for rows := 1; rows <= most; rows++ {
			key := 2 * (16*(v+1) + rows)
			// A mask is free on AVX-512, so one variant serves both cases.
			variants = append(variants, variant{key, func() { tile(w, t, aStep, rows, v+1, s.wide()) }})
			if !s.wide() {
				variants = append(variants, variant{key + 1, func() { tile(w, t, aStep, rows, v+1, true) }})
			}
		}
	}
	MOVQ(field(fieldShape), reg.RAX)
	choose(reg.RAX, variants)
}

func (w walk) outerTile(t tail, aStep reg.Register, rows, vectors int, partial bool) {
	free := rows * vectors
	masked := func(v int) bool { return partial && v == vectors-1 }
	w.tiles(rows, free, func() {
		repeat(depth, func() {
			for v := range vectors {
				t.load(masked(v), at(bPtr, v*w.bytes()), w.vec(free+v))
			}
			w.prefetch()
			for i := range rows {
				if w.wide() && vectors == 1 {
					VFMADD231PD_BCST(rowOfA(i), w.vec(free), w.vec(i))
					continue
				}
				VBROADCASTSD(rowOfA(i), w.spare())
				for v := range vectors {
					VFMADD231PD(w.vec(free+v), w.spare(), w.vec(i*vectors+v))
				}
			}
			w.advanceA(rows, aStep)
			ADDQ(bRow, bPtr)
		})
		VBROADCASTSD(field(fieldAlpha), w.vec(free))
	}, func(i int, c reg.Register, keep bool) {
		for v := range vectors {
			t.update(masked(v), keep, at(c, v*w.bytes()), w.vec(i*vectors+v), w.vec(free), w.vec(free+1))
		}
	})
}

// update stores alpha*sum, plus the old value if keep is set.
func (t tail) update(masked, keep bool, to Mem, sum, alpha, old reg.Register) {
	if keep {
		t.load(masked, to, old)
		VFMADD213PD(old, alpha, sum)
	} else {
		VMULPD(alpha, sum, sum)
	}
	t.store(masked, sum, to)
}

// innerKernel emits C = alpha A Bᵀ (+ C) as inner products of rows, with
// up to four rows of B in a tile.
func (s isa) innerKernel() {
	w := s.beginWalk("inner")
	along, across := s.newTail(reg.K1), s.newTail(reg.K2)
	MOVQ(field(fieldDepth), reg.RAX)
	ANDQ(U8(s.lanes-1), reg.RAX)
	along.set(reg.RAX, reg.RBX)
	MOVQ(field(fieldTail), reg.RAX)
	across.set(reg.RAX, reg.RBX)
	s.innerVariants(func(bRow3 reg.Register, rows, cols int) { w.innerTile(along, across, bRow3, rows, cols) })
}

// innerVariants emits the choice among inner tiles. bRow3 is three times B's stride.
func (s isa) innerVariants(tile func(bRow3 reg.Register, rows, cols int)) {
	bRow3 := reg.R15
	LEAQ(Mem{Base: bRow, Index: bRow, Scale: 2}, bRow3)

	var variants []variant
	for cols := 1; cols <= 4; cols++ {
		for rows := 1; rows <= s.innerRows; rows++ {
			variants = append(variants, variant{16*cols + rows, func() { tile(bRow3, rows, cols) }})
		}
	}
	MOVQ(field(fieldShape), reg.RAX)
	choose(reg.RAX, variants)
}

func (w walk) innerTile(along, across tail, bRow3 reg.Register, rows, cols int) {
	free := rows * cols
	step := func(masked bool) {
		for i := range rows {
			along.load(masked, rowOfA(i), w.vec(free+i))
		}
		for j := range cols {
			along.load(masked, strided(bPtr, bRow, bRow3, j), w.spare())
			for i := range rows {
				VFMADD231PD(w.vec(free+i), w.spare(), w.vec(i*cols+j))
			}
		}
	}
	w.tiles(rows, free, func() {
		whileAtLeast(depth, w.lanes, func() {
			step(false)
			w.prefetch()
			w.advanceA(rows, U8(w.bytes()))
			ADDQ(U8(w.bytes()), bPtr)
		})
		unlessZero(depth, func() { step(true) })
		for i := range rows {
			w.gatherSums(i*cols, cols, free)
		}
		VBROADCASTSD(field(fieldAlpha), ymm(free))
	}, func(i int, c reg.Register, keep bool) {
		across.update(cols < 4, keep, at(c, 0), ymm(i*cols), ymm(free), ymm(free+1))
	})
}

// gatherSums reduces the n <= 4 vectors from first on, and leaves their sums
// in the low lanes of the first.
func (s isa) gatherSums(first, n, free int) {
	scratch := s.vec(free)
	pair := func(i int) reg.Register { // lanes alternate between partial sums of two vectors
		x, y := s.vec(first+i), s.vec(first+min(i+1, n-1))
		VUNPCKHPD(y, x, scratch)
		VUNPCKLPD(y, x, x)
		VADDPD(scratch, x, x)
		return x
	}
	low := pair(0)
	high := low
	if n > 2 {
		high = pair(2)
	}
	if !s.wide() {
		VPERM2F128(U8(0x31), high, low, scratch)
		VPERM2F128(U8(0x20), high, low, low)
		VADDPD(scratch, low, low)
		return
	}
	VSHUFF64X2(U8(0xee), high, low, scratch)
	VSHUFF64X2(U8(0x44), high, low, low)
	VADDPD(scratch, low, low)
	VSHUFF64X2(U8(0x0d), low, low, scratch)
	VSHUFF64X2(U8(0x08), low, low, low)
	VADDPD(ymm(free), ymm(first), ymm(first))
}
