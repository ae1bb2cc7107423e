package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The fields of kernels.slab, in order. Each is one word, but for the last.
const (
	slabX = iota
	slabFront
	slabMiddle
	slabBack
	slabFrontSums
	slabMiddleSums
	slabBackSums
	slabScratch
	slabXRow
	slabMiddleRow
	slabBackRow
	slabSumsRow
	slabTiles
	slabLeftOver
	slabVectors
	slabTail
	slabShape
	slabNext
	slabLead
	slabStep
	slabGroups // a count for each number of terms, from zero on
)

// fusedTile returns the rows of a tile, and the most terms in it when it does
// one product. Each product holds a register for each row and term.
func (s isa) fusedTile() (rows, terms int) {
	if s.wide() {
		return 4, 6
	}
	return 3, 4
}

// fused is one variant of the fused kernel.
type fused struct {
	tail
	along, down  bool // sum along the rows of x, and down its columns
	products     int  // how many of the two
	height       int  // rows of a full tile
	fewest, most int  // terms in a group
	terms        int  // of the current group

	term, scratch, groups Mem // the group's first term and its scratch; groups to come
}

// Registers of the fused kernel. RAX, RBX and RCX are its scratch.
var tileRow, tileSums, rowsLeft = reg.RSI, reg.R15, reg.R14

// fusedKernel emits the contractions of one matrix of a tensor's stack. It
// takes a few rows at a time, and on them one group of terms after another.
// Vectors run along the rows, and no sum crosses their lanes but one for each term.
func (s isa) fusedKernel() {
	TEXT("fused"+s.name, NOSPLIT, "func(t *byte)")
	Load(Param("t"), args)
	f := fused{tail: s.newTail(reg.K1)}
	for _, local := range []*Mem{&f.term, &f.scratch, &f.groups} {
		*local = AllocLocal(8)
	}
	MOVQ(field(slabTail), reg.RAX)
	f.set(reg.RAX, reg.RBX)
	product(field(slabTiles), field(slabXRow), aRow)
	LEAQ(Mem{Base: aRow, Index: aRow, Scale: 2}, aRow3)
	MOVQ(field(slabStep), aheadStep)
	rows, terms := s.fusedTile()
	with := func(along, down bool, products, height, fewest, most int) func() {
		g := f
		g.along, g.down, g.products, g.height, g.fewest, g.most = along, down, products, height, fewest, most
		return g.matrix
	}
	variants := []variant{
		{1, with(true, false, 1, rows, 1, terms)},
		{2, with(false, true, 1, rows, 1, terms)},
		{3, with(true, true, 2, rows, 1, terms/2)},
		{4, with(true, true, 2, rows-1, terms/2+1, terms/2+1)},
	}
	MOVQ(field(slabShape), reg.RAX)
	choose(reg.RAX, variants)
}

func product(x, y Op, to reg.Register) {
	MOVQ(x, to)
	IMULQ(y, to)
}

// whileBelow emits body to run until the register is no less than limit.
func whileBelow(r reg.Register, limit Op, body func()) {
	top, done := newLabel("loop"), newLabel("done")
	Label(top)
	CMPQ(r, limit)
	JGE(LabelRef(done))
	body()
	JMP(LabelRef(top))
	Label(done)
}

func (f fused) matrix() {
	f.eachGroup(fused.begin)
	XORQ(tileRow, tileRow)
	whileBelow(tileRow, field(slabTiles), func() {
		f.aimAhead()
		f.eachGroup(func(f fused) { f.tile(f.height) })
		INCQ(tileRow)
	})
	unlessZero(field(slabLeftOver), func() {
		MOVQ(field(slabXRow), aRow)
		f.eachGroup(func(f fused) {
			IMUL3Q(U8(f.height), field(slabTiles), tileRow)
			MOVQ(field(slabLeftOver), rowsLeft)
			if f.height > 2 {
				whileAtLeast(rowsLeft, 2, func() {
					f.tile(2)
					ADDQ(U8(2), tileRow)
				})
			}
			unlessZero(rowsLeft, func() { f.tile(1) })
		})
	})
	if f.down {
		f.eachGroup(fused.end)
	}
}

// eachGroup emits body for each size of group, to run on the groups of that size.
func (f fused) eachGroup(body func(fused)) {
	MOVQ(U32(0), f.term)
	move(field(slabScratch), f.scratch)
	for f.terms = f.most; f.terms >= f.fewest; f.terms-- {
		unlessZero(field(slabGroups+f.terms), func() {
			move(field(slabGroups+f.terms), f.groups)
			repeat(f.groups, func() {
				body(f)
				ADDQ(U8(f.terms), f.term)
				f.rowVectors(reg.RAX)
				IMUL3Q(f.scratchStep(), reg.RAX, reg.RAX)
				ADDQ(reg.RAX, f.scratch)
			})
		})
	}
}

// rowVectors counts the vectors of a row, with the partial one.
func (f fused) rowVectors(to reg.Register) {
	MOVQ(field(slabVectors), to)
	CMPQ(field(slabTail), U8(1))
	SBBQ(I8(-1), to)
}

// scaled and column address term r in the scratch of one vector of a row: its
// back factor times its front one, and its sum down the columns.
func (f fused) scaled(r int) Mem { return at(reg.RBX, f.products*r*f.bytes()) }
func (f fused) column(r int) Mem { return at(reg.RBX, (f.products*(r+1)-1)*f.bytes()) }
func (f fused) scratchStep() U32 { return U32(f.products * f.terms * f.bytes()) }

// ofTerm points RAX at the group's first term in an array with a word for each.
func (f fused) ofTerm(array int) {
	MOVQ(f.term, reg.RAX)
	SHLQ(U8(3), reg.RAX)
	ADDQ(field(array), reg.RAX)
}

// eachVector loads the front factor into the vectors from first on, and runs
// body for each term and vector of the back factor, with RAX at that vector.
func (f fused) eachVector(first int, body func(r int)) {
	column, stride := reg.RSI, reg.RDX
	f.ofTerm(slabFront)
	for r := range f.terms {
		VBROADCASTSD(at(reg.RAX, 8*r), f.vec(first+r))
	}
	MOVQ(field(slabBackRow), stride)
	product(f.term, stride, column)
	ADDQ(field(slabBack), column)
	MOVQ(f.scratch, reg.RBX)
	f.rowVectors(reg.RCX)
	repeat(reg.RCX, func() {
		MOVQ(column, reg.RAX)
		for r := range f.terms {
			body(r)
			ADDQ(stride, reg.RAX)
		}
		ADDQ(U8(f.bytes()), column)
		ADDQ(f.scratchStep(), reg.RBX)
	})
}

// begin fills the scratch.
func (f fused) begin() {
	zero := f.terms
	f.zero(zero)
	f.eachVector(0, func(r int) {
		if f.along {
			VMULPD(at(reg.RAX, 0), f.vec(r), f.spare())
			VMOVUPD(f.spare(), f.scaled(r))
		}
		if f.down {
			VMOVUPD(f.vec(zero), f.column(r))
		}
	})
}

// end adds the sums down the columns to the front and back sums.
func (f fused) end() {
	toSum, free := reg.R15, 2*f.terms
	MOVQ(field(slabBackSums), toSum)
	SUBQ(field(slabBack), toSum)
	for r := range f.terms {
		f.zero(r)
	}
	f.eachVector(f.terms, func(r int) {
		sum := Mem{Base: reg.RAX, Index: toSum, Scale: 1}
		VMOVUPD(f.column(r), f.vec(free))
		VFMADD231PD(at(reg.RAX, 0), f.vec(free), f.vec(r))
		VFMADD213PD(sum, f.vec(f.terms+r), f.vec(free))
		VMOVUPD(f.vec(free), sum)
	})
	f.ofTerm(slabFrontSums)
	for r := range f.terms {
		f.sumLanes(r, free)
		VADDSD(at(reg.RAX, 8*r), xmm(r), xmm(r))
		VMOVSD(xmm(r), at(reg.RAX, 8*r))
	}
}

// aimAhead points at a later tile, in this block or the next.
func (f fused) aimAhead() {
	MOVQ(tileRow, reg.RAX)
	ADDQ(field(slabLead), reg.RAX)
	MOVQ(field(slabX), ahead)
	MOVQ(reg.RAX, reg.RBX)
	SUBQ(field(slabTiles), reg.RBX)
	CMOVQGE(reg.RBX, reg.RAX)
	CMOVQGE(field(slabNext), ahead)
	IMULQ(field(slabXRow), reg.RAX)
	ADDQ(reg.RAX, ahead)
}

// tile emits the walk along some rows. The rows of a
// full tile lie as far apart as there are tiles, so that each is part of one
// long stream: the hardware prefetcher loses track of adjacent rows read in turn.
func (f fused) tile(rows int) {
	size, full := rows*f.terms, rows == f.height
	sum := func(i, r int) reg.Register { return f.vec(i*f.terms + r) }
	middle := func(i, r int) reg.Register { return f.vec((f.products-1)*size + i*f.terms + r) }
	x := func(i int) reg.Register { return f.vec(f.products*size + i) }

	// eachRow addresses the tile's rows in the array at RAX, which has the given stride.
	eachRow := func(stride Op) func(i int) Mem {
		MOVQ(stride, reg.RBX)
		product(tileRow, reg.RBX, reg.RCX)
		ADDQ(reg.RCX, reg.RAX)
		if full {
			IMULQ(field(slabTiles), reg.RBX)
			LEAQ(Mem{Base: reg.RBX, Index: reg.RBX, Scale: 2}, reg.RCX)
		}
		return func(i int) Mem { return strided(reg.RAX, reg.RBX, reg.RCX, i) }
	}
	// The sums of a tile are adjacent, in the order in which tiles are taken.
	eachSum := func(do func(sum reg.Register, home Mem)) {
		MOVQ(tileSums, reg.RAX)
		for r := range f.terms {
			for i := range rows {
				do(sum(i, r), at(reg.RAX, i*f.bytes()))
			}
			ADDQ(field(slabSumsRow), reg.RAX)
		}
	}
	step := func(masked bool) {
		for i := range rows {
			f.load(masked, strided(reg.RAX, aRow, aRow3, i), x(i))
		}
		for r := range f.terms {
			if f.down {
				VMOVUPD(f.column(r), f.spare())
				for i := range rows {
					VFMADD231PD(x(i), middle(i, r), f.spare())
				}
				VMOVUPD(f.spare(), f.column(r))
			}
			if f.along {
				VMOVUPD(f.scaled(r), f.spare())
				for i := range rows {
					VFMADD231PD(x(i), f.spare(), sum(i, r))
				}
			}
		}
		if full {
			for i := range rows {
				PREFETCHT0(strided(ahead, aRow, aRow3, i))
			}
			ADDQ(aheadStep, ahead)
		}
	}

	if f.along {
		product(f.term, field(slabSumsRow), tileSums)
		ADDQ(field(slabMiddleSums), tileSums)
		perRow := f.bytes()
		if full {
			perRow *= rows
		}
		IMUL3Q(U32(perRow), tileRow, reg.RAX)
		ADDQ(reg.RAX, tileSums)
		eachSum(func(sum reg.Register, home Mem) { VMOVUPD(home, sum) })
	}
	if f.down {
		f.ofTerm(slabMiddle)
		row := eachRow(field(slabMiddleRow))
		for i := range rows {
			for r := range f.terms {
				VBROADCASTSD(row(i).Offset(8*r), middle(i, r))
			}
		}
	}
	product(tileRow, field(slabXRow), reg.RAX)
	ADDQ(field(slabX), reg.RAX)
	MOVQ(f.scratch, reg.RBX)
	MOVQ(field(slabVectors), reg.RCX)
	unlessZero(reg.RCX, func() {
		repeat(reg.RCX, func() {
			step(false)
			ADDQ(U8(f.bytes()), reg.RAX)
			ADDQ(f.scratchStep(), reg.RBX)
		})
	})
	unlessZero(field(slabTail), func() { step(true) })
	if f.along {
		eachSum(func(sum reg.Register, home Mem) { VMOVUPD(sum, home) })
	}
}

// drainKernel emits the sums across the lanes of up to four terms' vectors.
func (s isa) drainKernel() {
	TEXT("drain"+s.name, NOSPLIT, "func(dst, sums *float64, dstStep, sumsStep, sumsRow, count, terms int)")
	dst, sums := Load(Param("dst"), reg.RDI), Load(Param("sums"), reg.RSI)
	dstStep, sumsStep := Load(Param("dstStep"), reg.R10), Load(Param("sumsStep"), reg.R11)
	Load(Param("sumsRow"), aRow)
	LEAQ(Mem{Base: aRow, Index: aRow, Scale: 2}, aRow3)
	count := Load(Param("count"), reg.RCX)
	const free, zero = 4, 5
	s.zero(zero)
	var variants []variant
	for terms := 1; terms <= 4; terms++ {
		variants = append(variants, variant{terms, func() {
			repeat(count, func() {
				for r := range terms {
					VMOVUPD(strided(sums, aRow, aRow3, r), s.vec(r))
					VMOVUPD(s.vec(zero), strided(sums, aRow, aRow3, r))
				}
				s.gatherSums(0, terms, free)
				// No masks: a load after a masked store to its line can stall.
				for r := 0; r < terms; r += 2 {
					if r > 0 {
						VEXTRACTF128(U8(1), ymm(0), xmm(0))
					}
					add, store := VADDSD, VMOVSD
					if r+1 < terms {
						add, store = VADDPD, VMOVUPD
					}
					add(at(dst, 8*r), xmm(0), xmm(1))
					store(xmm(1), at(dst, 8*r))
				}
				ADDQ(dstStep, dst)
				ADDQ(sumsStep, sums)
			})
		}})
	}
	choose(Load(Param("terms"), reg.RAX), variants)
}
