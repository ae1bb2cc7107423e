package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The fields of kernels.misfitArgs, in order. Each is one word.
const (
	misfitE = iota
	misfitX
	misfitA
	misfitB
	misfitERow
	misfitXRow
	misfitARow
	misfitBRow
	misfitRows
	misfitVectors
	misfitTail
	misfitDepth
	misfitAhead
)

// misfitKernel emits E = A B − X, with zero where X is NaN, and the sum of its
// squares. The product never leaves the registers.
func (s isa) misfitKernel() {
	TEXT("misfit"+s.name, NOSPLIT, "func(t *byte) float64")
	Load(Param("t"), args)
	t := s.newTail(reg.K1)
	MOVQ(field(misfitTail), reg.RAX)
	t.set(reg.RAX, reg.RBX)
	MOVQ(field(misfitARow), aRow)
	LEAQ(Mem{Base: aRow, Index: aRow, Scale: 2}, aRow3)
	MOVQ(field(misfitBRow), bRow)
	MOVQ(field(misfitAhead), ahead)

	heights, widths := []int{6, 2, 1}, []int{3, 2, 1}
	if !s.wide() {
		heights, widths = []int{4, 1}, []int{2, 1}
	}
	const squares = 4 // the first vectors hold them
	for i := range squares {
		s.zero(i)
	}
	column, vectorsLeft := reg.R12, reg.R13
	tile := func(rows, vectors int, masked bool) {
		free := squares + rows*vectors
		sum := func(i, v int) reg.Register { return s.vec(squares + i*vectors + v) }
		for i := squares; i < free; i++ {
			s.zero(i)
		}
		MOVQ(field(misfitA), aPtrs[0])
		LEAQ(Mem{Base: aPtrs[0], Index: aRow, Scale: 4}, aPtrs[1])
		MOVQ(field(misfitB), bPtr)
		ADDQ(column, bPtr)
		MOVQ(field(misfitDepth), depth)
		repeat(depth, func() {
			for v := range vectors {
				t.load(masked, at(bPtr, v*s.bytes()), s.vec(free+v))
			}
			for i := range rows {
				VBROADCASTSD(rowOfA(i), s.spare())
				for v := range vectors {
					VFMADD231PD(s.vec(free+v), s.spare(), sum(i, v))
				}
			}
			for p := 0; 4*p < rows; p++ {
				ADDQ(U8(8), aPtrs[p])
			}
			ADDQ(bRow, bPtr)
		})
		x, e := reg.RAX, reg.RBX
		MOVQ(field(misfitX), x)
		MOVQ(field(misfitE), e)
		ADDQ(column, x)
		ADDQ(column, e)
		for i := range rows {
			for v := range vectors {
				t.load(masked, at(x, v*s.bytes()), s.vec(free))
				if v*s.bytes()%64 == 0 {
					PREFETCHT0(Mem{Base: x, Index: ahead, Scale: 1, Disp: v * s.bytes()})
				}
				t.subtractKnown(s.vec(free), sum(i, v))
				t.store(masked, sum(i, v), at(e, v*s.bytes()))
				VFMADD231PD(sum(i, v), sum(i, v), s.vec((i*vectors+v)%squares))
			}
			ADDQ(field(misfitXRow), x)
			ADDQ(field(misfitERow), e)
		}
		ADDQ(U32(vectors*s.bytes()), column)
	}
	MOVQ(field(misfitRows), rowsLeft)
	for _, rows := range heights {
		whileAtLeast(rowsLeft, rows, func() {
			XORQ(column, column)
			MOVQ(field(misfitVectors), vectorsLeft)
			for _, vectors := range widths {
				whileAtLeast(vectorsLeft, vectors, func() { tile(rows, vectors, false) })
			}
			unlessZero(field(misfitTail), func() { tile(rows, 1, true) })
			for _, m := range [][2]int{{misfitE, misfitERow}, {misfitX, misfitXRow}, {misfitA, misfitARow}} {
				IMUL3Q(U8(rows), field(m[1]), reg.RAX)
				ADDQ(reg.RAX, field(m[0]))
			}
		})
	}
	for i := 1; i < squares; i++ {
		VADDPD(s.vec(i), s.vec(0), s.vec(0))
	}
	s.sumLanes(0, 1)
	VZEROUPPER()
	Store(reg.X0, ReturnIndex(0))
	RET()
}

// subtractKnown takes x from e, and clears e where x is NaN. It overwrites x.
func (t tail) subtractKnown(x, e reg.Register) {
	const ordered = 7
	if t.wide() {
		VCMPPD(U8(ordered), x, x, reg.K2)
		VSUBPD_Z(x, e, reg.K2, e)
		return
	}
	VSUBPD(x, e, e)
	VCMPPD(U8(ordered), x, x, x)
	VANDPD(x, e, e)
}
