package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of ../complex_gauss.go. A group is two vectors of complex
// numbers, or three planes: their real parts, their imaginary parts, and the
// differences. Lanes are in the order that unpacking gives, and undoes.

// gaussSums is the most sums of a tile, each of a row and a group.
const gaussSums = 8

func (s isa) gaussPackKernel() {
	TEXT("gaussPack"+s.name, NOSPLIT, "func(dst, x *float64, groups int)")
	dst, x := Load(Param("dst"), reg.RDX), Load(Param("x"), reg.RAX)
	repeat(Load(Param("groups"), reg.RCX), func() {
		low, high := s.vec(3), s.vec(4)
		VMOVUPD(at(x, 0), low)
		VMOVUPD(at(x, s.bytes()), high)
		VUNPCKLPD(high, low, s.vec(0))
		VUNPCKHPD(high, low, s.vec(1))
		VSUBPD(s.vec(1), s.vec(0), s.vec(2))
		for plane := range 3 {
			VMOVUPD(s.vec(plane), at(dst, plane*s.bytes()))
		}
		ADDQ(U32(2*s.bytes()), x)
		ADDQ(U32(3*s.bytes()), dst)
	})
	finish()
}

// gaussKernel emits C = A conj(B) (+ C), for B in planes.
func (s isa) gaussKernel() {
	w := s.beginWalk("gauss")
	aStep := reg.R15
	MOVQ(field(fieldAStep), aStep)
	var variants []variant
	for groups := 1; groups <= 2; groups++ {
		for rows := 1; rows*groups <= gaussSums; rows++ {
			variants = append(variants, variant{16*groups + rows, func() { w.gaussTile(aStep, rows, groups) }})
		}
	}
	MOVQ(field(fieldShape), reg.RAX)
	choose(reg.RAX, variants)
}

func (w walk) gaussTile(aStep reg.Register, rows, groups int) {
	free := 3 * rows * groups
	sum := func(i, g, plane int) reg.Register { return w.vec(3*(i*groups+g) + plane) }
	re, im := w.vec(w.registers-2), w.spare()
	w.tiles(rows, free, func() {
		repeat(depth, func() {
			for v := range 3 * groups {
				VMOVUPD(at(bPtr, v*w.bytes()), w.vec(free+v))
			}
			w.prefetch()
			for i := range rows {
				multiply := func(plane int, by reg.Register) {
					for g := range groups {
						VFMADD231PD(w.vec(free+3*g+plane), by, sum(i, g, plane))
					}
				}
				VBROADCASTSD(rowOfA(i), re)
				VBROADCASTSD(rowOfA(i).Offset(8), im)
				multiply(0, re)
				multiply(1, im)
				VADDPD(im, re, re)
				multiply(2, re)
			}
			w.advanceA(rows, aStep)
			ADDQ(bRow, bPtr)
		})
	}, func(i int, c reg.Register, keep bool) {
		for g := range groups {
			VADDPD(sum(i, g, 1), sum(i, g, 0), re)
			VSUBPD(sum(i, g, 0), sum(i, g, 2), im)
			VADDPD(sum(i, g, 1), im, im)
			VUNPCKLPD(im, re, sum(i, g, 0))
			VUNPCKHPD(im, re, sum(i, g, 1))
			for half := range 2 {
				to := at(c, (2*g+half)*w.bytes())
				if keep {
					VADDPD(to, sum(i, g, half), sum(i, g, half))
				}
				VMOVUPD(sum(i, g, half), to)
			}
		}
	})
}
