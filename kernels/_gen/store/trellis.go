package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The offsets in Rates, and the bits of a branch.
const (
	pull, even, odd, oddZero = 0, 32, 64, 96
	zeroBit, octaveShift     = 8, 9
)

func magnitudes() {
	text("magnitudes", "(dst, x uintptr, bytes int, limit float32)")
	dst, x := operand("dst", reg.RDI), operand("x", reg.RSI)
	spread("limit", 1)
	VMOVUPS(single.magnitude(), ymm(2))
	zero(3)
	eachVector(func() {
		VANDPS(x, ymm(2), ymm(0))
		VSUBPS(single.constant(1), ymm(0), ymm(0))
		VMAXPS(ymm(3), ymm(0), ymm(0))
		VMINPS(ymm(1), ymm(0), ymm(0))
		VMOVUPS(ymm(0), dst)
	})
	finish()
}

// nearest sets a vector to the point 4i + residue ≥ 0 that is nearest to t. Vector 15 is zero.
func nearest(point int, t reg.Register, residue Op) {
	VSUBPS(residue, t, ymm(point))
	VMULPS(single.constant(0.25), ymm(point), ymm(point))
	VROUNDPS(toEven, ymm(point), ymm(point))
	VMAXPS(ymm(15), ymm(point), ymm(point))
	VFMADD132PS(single.constant(4), residue, ymm(point))
}

func extend() {
	text("extend", "(paths, branches, x, means uintptr, bytes int, rates uintptr)")
	paths, branches, x, means, rates := load("paths", reg.RDI), load("branches", reg.RBX), operand("x", reg.RSI), operand("means", reg.RDX), load("rates", reg.R8)
	const cost, octave, t, branch, a, b = 0, 4, 5, 12, 13, 14 // the new paths are in 4 to 11
	zero(15)
	eachVector(func() {
		loud, next := newLabel("loud"), newLabel("next")
		VMOVDQU(means, ymm(octave))
		VMOVUPS(x, ymm(t))
		VANDPS(single.magnitude(), ymm(t), ymm(t))
		VPCMPGTD(single.constant(1.5), ymm(t), ymm(a))
		VPCMPGTD(single.constant(1.0/16), ymm(octave), ymm(b))
		VPOR(ymm(a), ymm(b), ymm(a))
		VPTEST(ymm(a), ymm(a))
		JNZ(LabelRef(loud))
		VBROADCASTSS(at(rates, oddZero), ymm(a))
		for state := range 8 {
			if from := int(previousState(uint32(state), 0)); from%2 == 1 {
				VADDPS(at(paths, 32*from), ymm(a), ymm(state))
			} else {
				VMOVUPS(at(paths, 32*from), ymm(state))
			}
		}
		for state := 1; state < 8; state++ {
			VMOVUPS(ymm(state), at(paths, 32*state))
		}
		VMOVDQU(words(0x10001<<zeroBit), xmm(a))
		JMP(LabelRef(next))

		Label(loud)
		VPSRLD(U8(23), ymm(octave), ymm(octave))
		VPSUBD(words(122), ymm(octave), ymm(octave))
		VPMAXSD(ymm(15), ymm(octave), ymm(octave))
		VPMINSD(words(7), ymm(octave), ymm(octave))
		VPSLLD(U8(octaveShift), ymm(octave), ymm(branch))
		for i, field := range []int{even, odd, pull, oddZero} {
			VPERMPS(at(rates, field), ymm(octave), ymm(6+i))
		}
		VSUBPS(ymm(8), ymm(t), ymm(t))
		for r := range 4 {
			VMOVUPS(single.constant(float64(r)), ymm(b))
			nearest(cost+r, ymm(t), ymm(b))
			price := ymm(6 + r%2)
			if r == 0 {
				VCMPPS(unequal, ymm(15), ymm(cost), ymm(a))
				VANDPS(price, ymm(a), ymm(a))
				price = ymm(a)
			}
			VSUBPS(ymm(cost+r), ymm(t), ymm(cost+r))
			VMULPS(ymm(cost+r), ymm(cost+r), ymm(cost+r))
			VADDPS(price, ymm(cost+r), ymm(cost+r))
		}
		// choose leaves the lesser of two costs in the first, and notes in the branch if that was the other.
		choose := func(first, other, bit int) {
			VCMPPS(less, ymm(first), ymm(other), ymm(b))
			VMINPS(ymm(first), ymm(other), ymm(first))
			VANDPS(words(1<<bit), ymm(b), ymm(b))
			VORPS(ymm(b), ymm(branch), ymm(branch))
		}
		VMULPS(ymm(t), ymm(t), ymm(a))
		VADDPS(ymm(9), ymm(a), ymm(a))
		choose(cost+3, a, zeroBit)
		for state := range 8 {
			for level, to := range []int{4 + state, a} {
				from := previousState(uint32(state), uint32(level))
				VADDPS(at(paths, 32*int(from)), ymm(cost+int(residue(from, uint32(level)))), ymm(to))
			}
			choose(4+state, a, state)
		}
		for state := range 8 {
			VSUBPS(ymm(4), ymm(4+state), ymm(a))
			VMOVUPS(ymm(a), at(paths, 32*state))
		}
		VEXTRACTI128(U8(1), ymm(branch), xmm(a))
		VPACKUSDW(xmm(a), xmm(branch), xmm(a))
		Label(next)
		VMOVDQU(xmm(a), at(branches, 0))
		ADDQ(U32(256), paths)
		ADDQ(U8(16), branches)
	})
	finish()
}

func retrace() {
	text("retrace", "(points, x, branches, states uintptr, bytes int, rates uintptr)")
	points, x, branches, states, rates := operand("points", reg.RDI), operand("x", reg.RSI), load("branches", reg.RBX), operand("states", reg.RDX), load("rates", reg.R8)
	const branch, state, level, rest, t, point, a = 0, 1, 2, 3, 4, 5, 6
	zero(15)
	eachVector(func() {
		VPMOVZXWD(at(branches, 0), ymm(branch))
		VMOVDQU(states, ymm(state))
		VPSRLVD(ymm(state), ymm(branch), ymm(level))
		VPAND(words(1), ymm(level), ymm(level))
		VPERMD(byState(previousState), ymm(state), ymm(state))
		VPSLLD(U8(2), ymm(level), ymm(a))
		VPXOR(ymm(a), ymm(state), ymm(state))
		VMOVDQU(ymm(state), states)
		VPAND(words(1), ymm(state), ymm(state))
		VPADDD(ymm(level), ymm(level), ymm(rest))
		VPSUBD(ymm(state), ymm(rest), ymm(rest))
		VPAND(words(3), ymm(rest), ymm(rest))
		VPSRLD(U8(octaveShift), ymm(branch), ymm(a))
		VPERMPS(at(rates, pull), ymm(a), ymm(a))
		VMOVUPS(x, ymm(7))
		VANDPS(single.magnitude(), ymm(7), ymm(t))
		VSUBPS(ymm(a), ymm(t), ymm(t))
		VCVTDQ2PS(ymm(rest), ymm(a))
		nearest(point, ymm(t), ymm(a))
		VPAND(words(1<<zeroBit), ymm(branch), ymm(branch))
		VPOR(ymm(rest), ymm(branch), ymm(branch))
		VPCMPEQD(words(1<<zeroBit|3), ymm(branch), ymm(branch))
		VPANDN(ymm(point), ymm(branch), ymm(point))
		VANDPS(sign(), ymm(7), ymm(7))
		VORPS(ymm(7), ymm(point), ymm(point))
		VMOVUPS(ymm(point), points)
		ADDQ(U8(16), branches)
	})
	finish()
}
