package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// min and max give their first operand, as Go's assembler writes them, if either is NaN or both are zero.

func (p precision) mapping() {
	p.text("map", "(dst, src uintptr, bytes int, m uintptr)")
	dst, src, m := operand("dst", reg.RDI), operand("src", reg.RSI), load("m", reg.RDX)
	for i := range 4 {
		p.broadcast(at(m, i*p.bytes), ymm(4+i))
	}
	run := func(whole bool) {
		eachVector(func() {
			p.mul(src, ymm(4), ymm(0))
			p.add(ymm(5), ymm(0), ymm(0))
			if whole {
				p.round(toEven, ymm(0), ymm(0))
			}
			p.max(ymm(0), ymm(6), ymm(0))
			p.min(ymm(0), ymm(7), ymm(0))
			VMOVUPS(ymm(0), dst)
		})
		finish()
	}
	whole := newLabel("whole")
	CMPQ(at(m, 4*p.bytes), U8(0))
	JNE(LabelRef(whole))
	run(false)
	Label(whole)
	run(true)
}

func (p precision) constant(v float64) Mem {
	if p.bytes == 4 {
		return words(math.Float32bits(float32(v)))
	}
	return words(uint32(math.Float64bits(v)), uint32(math.Float64bits(v)>>32))
}

func (p precision) summarise() {
	p.text("summarise", "(x uintptr, bytes int, lanes, scale uintptr)")
	x, lanes := operand("x", reg.RSI), load("lanes", reg.RDI)
	const low, high, sum, gaps, fraction = 0, 1, 2, 3, 4
	p.broadcast(at(load("scale", reg.RDX), 0), ymm(8))
	VMOVUPS(p.constant(math.Inf(1)), ymm(low))
	VMOVUPS(p.constant(math.Inf(-1)), ymm(high))
	zero(sum)
	zero(gaps)
	zero(fraction)
	eachVector(func() {
		VMOVUPS(x, ymm(5))
		p.min(ymm(low), ymm(5), ymm(low))
		p.max(ymm(high), ymm(5), ymm(high))
		p.compare(unordered, ymm(5), ymm(5), ymm(6))
		VANDNPS(ymm(5), ymm(6), ymm(5))
		VANDPS(p.constant(1), ymm(6), ymm(6))
		p.add(ymm(6), ymm(gaps), ymm(gaps))
		p.mul(ymm(8), ymm(5), ymm(6))
		p.add(ymm(6), ymm(sum), ymm(sum))
		p.round(toEven, ymm(5), ymm(6))
		p.sub(ymm(6), ymm(5), ymm(5))
		VANDPS(p.magnitude(), ymm(5), ymm(5))
		p.max(ymm(fraction), ymm(5), ymm(fraction))
	})
	for i := range 5 {
		VMOVUPS(ymm(i), at(lanes, 8*p.bytes*i))
	}
	finish()
}

// gather combines the lanes of vector i in its lowest one, with vector 15.
func (p precision) gather(i int, combine func(...Op)) {
	VEXTRACTF128(U8(1), ymm(i), xmm(15))
	combine(xmm(15), xmm(i), xmm(i))
	VUNPCKHPD(xmm(i), xmm(i), xmm(15))
	combine(xmm(15), xmm(i), xmm(i))
	if p.bytes == 4 {
		VMOVSHDUP(xmm(i), xmm(15))
		combine(xmm(15), xmm(i), xmm(i))
	}
}

func (p precision) errors() {
	p.text("errors", "(x, y uintptr, n int, scale float64) (squares, largest float64)")
	x, y, n := load("x", reg.RSI), load("y", reg.RDI), load("n", reg.RCX)
	VBROADCASTSD(load("scale", xmm(8)), ymm(8))
	for i := range 5 {
		zero(i)
	}
	fetch := VMOVUPD
	if p.bytes == 4 {
		fetch = VCVTPS2PD
	}
	SHRQ(U8(3), n)
	repeat(n, func() {
		for h := range 2 {
			fetch(at(x, 4*h*p.bytes), ymm(5))
			fetch(at(y, 4*h*p.bytes), ymm(6))
			VSUBPD(ymm(6), ymm(5), ymm(5))
			VANDPD(double.magnitude(), ymm(5), ymm(5))
			VMAXPD(ymm(4), ymm(5), ymm(5))
			VMAXPD(ymm(5), ymm(2+h), ymm(2+h))
			VMULPD(ymm(8), ymm(5), ymm(5))
			VMULPD(ymm(5), ymm(5), ymm(5))
			VADDPD(ymm(5), ymm(h), ymm(h))
		}
		ADDQ(U8(8*p.bytes), x)
		ADDQ(U8(8*p.bytes), y)
	})
	VADDPD(ymm(1), ymm(0), ymm(0))
	VMAXPD(ymm(3), ymm(2), ymm(2))
	double.gather(0, VADDPD)
	double.gather(2, VMAXPD)
	VZEROUPPER()
	Store(xmm(0), Return("squares"))
	Store(xmm(2), Return("largest"))
	RET()
}

func (p precision) peaks() {
	p.text("peaks", "(peaks, x uintptr, bytes int, largest uintptr)")
	peaks, x := operand("peaks", reg.RDI), operand("x", reg.RSI)
	VMOVUPS(p.magnitude(), ymm(2))
	zero(0)
	eachVector(func() {
		VANDPS(x, ymm(2), ymm(1))
		p.max(ymm(0), ymm(1), ymm(0))
		p.max(peaks, ymm(1), ymm(1))
		VMOVUPS(ymm(1), peaks)
	})
	p.gather(0, p.max)
	if largest := at(load("largest", reg.RDX), 0); p.bytes == 4 {
		VMOVSS(xmm(0), largest)
	} else {
		VMOVSD(xmm(0), largest)
	}
	finish()
}

// sums emits the kernels that add or subtract entry by entry.
func (p precision) sums() {
	p.text("addSquares", "(sums, x uintptr, bytes int)")
	sums, x := operand("sums", reg.RDI), operand("x", reg.RSI)
	eachVector(func() {
		VMOVUPS(x, ymm(0))
		p.mul(ymm(0), ymm(0), ymm(0))
		p.add(sums, ymm(0), ymm(0))
		VMOVUPS(ymm(0), sums)
	})
	finish()

	p.text("addScaled", "(dst, x uintptr, bytes int, scale uintptr)")
	dst, x := operand("dst", reg.RDI), operand("x", reg.RSI)
	p.broadcast(at(load("scale", reg.RDX), 0), ymm(1))
	eachVector(func() {
		p.mul(x, ymm(1), ymm(0))
		p.add(dst, ymm(0), ymm(0))
		VMOVUPS(ymm(0), dst)
	})
	finish()

	p.text("difference", "(dst, x, y uintptr, bytes int, scale uintptr)")
	dst, x, y := operand("dst", reg.RDI), operand("x", reg.RSI), operand("y", reg.RBX)
	p.broadcast(at(load("scale", reg.RDX), 0), ymm(1))
	eachVector(func() {
		VMOVUPS(x, ymm(0))
		p.sub(y, ymm(0), ymm(0))
		p.mul(ymm(1), ymm(0), ymm(0))
		p.compare(ordered, ymm(0), ymm(0), ymm(2))
		VANDPS(ymm(2), ymm(0), ymm(0))
		VMOVUPS(ymm(0), dst)
	})
	finish()
}

func addLogs() {
	text("addLogs", "(sums, x uintptr, bytes int, scale float32)")
	sums, x := operand("sums", reg.RDI), operand("x", reg.RSI)
	spread("scale", 1)
	VMOVUPS(single.constant(1), ymm(2))
	eachVector(func() {
		VMOVUPS(x, ymm(0))
		VMULPS(ymm(0), ymm(0), ymm(0))
		VMULPS(ymm(1), ymm(0), ymm(0))
		VADDPS(ymm(2), ymm(0), ymm(0))
		VPSUBD(ymm(2), ymm(0), ymm(0))
		VCVTDQ2PS(ymm(0), ymm(0))
		VMULPS(single.constant(0x1p-23), ymm(0), ymm(0))
		VADDPS(sums, ymm(0), ymm(0))
		VMOVUPS(ymm(0), sums)
	})
	finish()
}

// sumSquares has two sums, which take turns.
func sumSquares() {
	text("sumSquares", "(x uintptr, bytes int) (sum float32)")
	x := operand("x", reg.RSI)
	zero(0)
	zero(1)
	eachVector(func() {
		VMOVUPS(x, ymm(2))
		VFMADD213PS(ymm(0), ymm(2), ymm(2))
		VMOVAPS(ymm(1), ymm(0))
		VMOVAPS(ymm(2), ymm(1))
	})
	VADDPS(ymm(1), ymm(0), ymm(0))
	single.gather(0, VADDPS)
	VZEROUPPER()
	Store(xmm(0), Return("sum"))
	RET()
}
