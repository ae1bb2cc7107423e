package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func sign() Mem { return words(1 << 31) }

func round() {
	text("round", "(levels, x uintptr, bytes int, scale, offset float32)")
	levels, x := operand("levels", reg.RDI), operand("x", reg.RSI)
	spread("scale", 2)
	spread("offset", 3)
	eachVector(func() {
		VMULPS(x, ymm(2), ymm(0))
		VANDPS(sign(), ymm(0), ymm(1))
		VORPS(ymm(3), ymm(1), ymm(1))
		VADDPS(ymm(1), ymm(0), ymm(0))
		VCVTTPS2DQ(ymm(0), ymm(0))
		VMOVDQU(ymm(0), levels)
	})
	finish()
}

// These are NextState, PreviousState and Residue of package simd.
func nextState(state, level uint32) uint32 { return state>>1 ^ 5*(state&1) ^ 2*level }
func previousState(state, level uint32) uint32 {
	return (state^5*(state>>2)^2*level)<<1 | state>>2
}
func residue(state, level uint32) uint32 { return (2*level - state&1) & 3 }

// byState returns the table of a function of the state, for an even level.
func byState(f func(state, level uint32) uint32) Mem {
	var table []uint32
	for state := range uint32(8) {
		table = append(table, f(state, 0))
	}
	return words(table...)
}

func advance() {
	text("advance", "(points, sizes, levels, states uintptr, bytes int, keep int32)")
	points, sizes, levels, states := operand("points", reg.RDI), operand("sizes", reg.RDX), operand("levels", reg.RSI), operand("states", reg.RBX)
	spread("keep", 8)
	zero(9)
	eachVector(func() {
		VMOVDQU(levels, ymm(0))
		VMOVDQU(states, ymm(1))
		VPABSD(ymm(0), ymm(2))
		VPADDD(ymm(2), ymm(2), ymm(2))
		VPAND(words(1), ymm(1), ymm(3))
		VPSUBD(ymm(3), ymm(2), ymm(3))
		VPMAXSD(ymm(9), ymm(3), ymm(3))
		VCVTDQ2PS(ymm(3), ymm(3))
		VPAND(sign(), ymm(0), ymm(0))
		VPOR(ymm(3), ymm(0), ymm(0))
		VMOVUPS(ymm(0), points)
		VMULPS(single.constant(0.5), ymm(3), ymm(3))
		VSQRTPS(ymm(3), ymm(3))
		VMOVUPS(ymm(3), sizes)
		VPERMD(byState(nextState), ymm(1), ymm(1))
		VPAND(words(2), ymm(2), ymm(2))
		VPXOR(ymm(2), ymm(1), ymm(1))
		VPAND(ymm(8), ymm(1), ymm(1))
		VMOVDQU(ymm(1), states)
	})
	finish()
}

func classify() {
	const floor, wideClass, maxClass = 1.0 / 16, 40, 111
	text("classify", "(contexts, means, states uintptr, bytes int) (end int)")
	contexts, means, states, end := operand("contexts", reg.RDI), operand("means", reg.RSI), operand("states", reg.RBX), reg.RDX
	VMOVUPS(words(math.Float32bits(floor)), ymm(8))
	VMOVDQU(words(1), ymm(9))
	MOVQ(I32(-32), end)
	eachVector(func() {
		VADDPS(means, ymm(8), ymm(0))
		VPSUBD(ymm(8), ymm(0), ymm(0))
		VPSRLD(U8(20), ymm(0), ymm(0))
		VPMINUD(words(maxClass), ymm(0), ymm(0))
		VPTEST(ymm(0), ymm(0))
		CMOVQNE(place, end)
		VPSUBD(words(wideClass-8), ymm(0), ymm(1))
		VPSRAD(U8(2), ymm(1), ymm(1))
		VPMAXSD(ymm(9), ymm(1), ymm(1)) // the shift
		VPAND(words(7), ymm(0), ymm(2))
		VPADDD(words(wideClass), ymm(2), ymm(2))
		VPMINUD(ymm(2), ymm(0), ymm(0))
		VPADDD(ymm(0), ymm(0), ymm(0))
		VPAND(states, ymm(9), ymm(2))
		VPOR(ymm(2), ymm(0), ymm(0))
		VPSLLD(U8(7), ymm(0), ymm(0))
		VPOR(ymm(1), ymm(0), ymm(0))
		VMOVDQU(ymm(0), contexts)
	})
	ADDQ(U8(32), end)
	Store(end, Return("end"))
	finish()
}

// recur is one chain of dependent steps, so it clamps without branches. A value is out of range only in a damaged file.
func recur() {
	text("recur", "(x, bases uintptr, n int, left, first, second, top int32)")
	x, bases, left, first, second, top := load("x", reg.RDI), load("bases", reg.RSI), load("left", reg.EAX), load("first", reg.R8L), load("second", reg.R9L), load("top", reg.R10L)
	before, sum, e, nothing := reg.EBX, reg.EDX, reg.R11L, reg.R12L
	MOVL(left, before)
	XORL(nothing, nothing)
	zero(1)
	clamp := func() {
		CMOVLLT(nothing, left)
		CMPL(left, top)
		CMOVLGT(top, left)
	}
	repeat(load("n", reg.RCX), func() {
		VCVTTSS2SI(at(x, 0), e)
		SARL(U8(1), e)
		IMULL(second, before)
		MOVL(at(bases, 0), sum)
		LEAL(Mem{Base: sum.As64(), Index: before.As64(), Scale: 1, Disp: 128}, sum)
		MOVL(left, before)
		IMULL(first, left)
		ADDL(sum, left)
		SARL(U8(8), left)
		TESTL(left, left)
		clamp()
		ADDL(e, left)
		inside := newLabel("inside")
		CMPL(left, top)
		JLS(LabelRef(inside))
		TESTL(left, left)
		clamp()
		Label(inside)
		VCVTSI2SSL(left, xmm(1), xmm(0))
		VMOVSS(xmm(0), at(x, 0))
		ADDQ(U8(4), x)
		ADDQ(U8(4), bases)
	})
	RET()
}
