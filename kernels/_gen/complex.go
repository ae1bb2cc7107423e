package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The complex kernels work on interleaved data in place. A product a b keeps
// two real sums, (aᵣbᵣ, aᵣbᵢ) and (aᵢbᵢ, aᵢbᵣ), and adds them with signs at
// the end, so conjugation costs nothing. Lengths count real numbers.

// complexOuterRows and complexInnerRows are the most rows of a tile that is
// 1, 2, ... vectors or columns wide. ../complex.go has the same table.
func (s isa) complexOuterRows() []int {
	if s.wide() {
		return []int{6, 6, 4, 3}
	}
	return []int{6, 3, 2}
}

func (s isa) complexInnerRows() []int {
	if s.wide() {
		return []int{6, 6, 4, 3}
	}
	return []int{4, 3}
}

func complexKernels(sets ...isa) {
	conjugator = GLOBL("conjugator", RODATA|NOPTR)
	DATA(0, U64(math.Float64bits(1)))
	DATA(8, U64(math.Float64bits(-1)))
	for _, s := range sets {
		s.complexOuterKernel()
		s.complexInnerKernel()
		s.complexDotKernel()
		s.complexAxpbyKernel()
		s.complexScaleColumnsKernel()
		s.complexColumnDotsKernel()
	}
}

// conjugator is the pair (1, -1).
var conjugator Mem

// swapParts, realParts and imagParts rearrange each complex number of a vector.
func swapParts(from, to reg.Register) { VPERMILPD(U8(0x55), from, to) }
func realParts(from, to reg.Register) { VPERMILPD(U8(0x00), from, to) }
func imagParts(from, to reg.Register) { VPERMILPD(U8(0xff), from, to) }

func (s isa) broadcastPair(from Mem, to reg.Register) {
	if s.wide() {
		VBROADCASTF64X2(from, to)
	} else {
		VBROADCASTF128(from, to)
	}
}

// loadSigns leaves the two sums' signs, times alpha, in vectors i and i+1.
func (s isa) loadSigns(i int) {
	MOVQ(field(fieldSigns), reg.RAX)
	VBROADCASTSD(field(fieldAlpha), s.spare())
	for k := range 2 {
		s.broadcastPair(at(reg.RAX, 16*k), s.vec(i+k))
		VMULPD(s.spare(), s.vec(i+k), s.vec(i+k))
	}
}

// complexOuterKernel is outerKernel with each part of an entry of A broadcast in turn.
func (s isa) complexOuterKernel() {
	s.outerVariants("complexOuter", s.complexOuterRows(), walk.complexOuterTile)
}

func (w walk) complexOuterTile(t tail, aStep reg.Register, rows, vectors int, partial bool) {
	free := 2 * rows * vectors
	masked := func(v int) bool { return partial && v == vectors-1 }
	sum := func(i, part, v int) reg.Register { return w.vec((2*i+part)*vectors + v) }
	w.tiles(rows, free, func() {
		repeat(depth, func() {
			for v := range vectors {
				t.load(masked(v), at(bPtr, v*w.bytes()), w.vec(free+v))
			}
			w.prefetch()
			for i := range rows {
				for part := range 2 {
					VBROADCASTSD(rowOfA(i).Offset(8*part), w.spare())
					for v := range vectors {
						VFMADD231PD(w.vec(free+v), w.spare(), sum(i, part, v))
					}
				}
			}
			w.advanceA(rows, aStep)
			ADDQ(bRow, bPtr)
		})
		w.loadSigns(free)
	}, func(i int, c reg.Register, keep bool) {
		for v := range vectors {
			first, second, to := sum(i, 0, v), sum(i, 1, v), at(c, v*w.bytes())
			swapParts(second, second)
			VMULPD(w.vec(free), first, first)
			VFMADD231PD(w.vec(free+1), second, first)
			if keep {
				t.load(masked(v), to, second)
				VADDPD(second, first, first)
			}
			t.store(masked(v), first, to)
		}
	})
}

// complexInnerKernel is innerKernel with each vector of B used twice: as it is, and with its parts swapped.
func (s isa) complexInnerKernel() {
	w := s.beginWalk("complexInner")
	along := s.newTail(reg.K1)
	MOVQ(field(fieldDepth), reg.RAX)
	ANDQ(U8(s.lanes-1), reg.RAX)
	along.set(reg.RAX, reg.RBX)
	bRow3 := reg.R15
	LEAQ(Mem{Base: bRow, Index: bRow, Scale: 2}, bRow3)

	var variants []variant
	for j, most := range s.complexInnerRows() {
		for rows := 1; rows <= most; rows++ {
			variants = append(variants, variant{16*(j+1) + rows, func() { w.complexInnerTile(along, bRow3, rows, j+1) }})
		}
	}
	MOVQ(field(fieldShape), reg.RAX)
	choose(reg.RAX, variants)
}

func (w walk) complexInnerTile(along tail, bRow3 reg.Register, rows, cols int) {
	free := 2 * rows * cols
	sum := func(i, j int) int { return 2 * (i*cols + j) }
	step := func(masked bool) {
		for i := range rows {
			along.load(masked, rowOfA(i), w.vec(free+i))
		}
		for j := range cols {
			along.load(masked, strided(bPtr, bRow, bRow3, j), w.spare())
			for part := range 2 {
				if part == 1 {
					swapParts(w.spare(), w.spare())
				}
				for i := range rows {
					VFMADD231PD(w.vec(free+i), w.spare(), w.vec(sum(i, j)+part))
				}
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
		w.loadSigns(free)
		for i := range rows {
			for j := range cols {
				w.joinSums(sum(i, j), w.vec(free), w.vec(free+1))
			}
			for j := 0; j < cols; j += 2 {
				w.gatherPairs(sum(i, j), sum(i, min(j+1, cols-1)))
			}
		}
	}, func(i int, c reg.Register, keep bool) {
		for j := 0; j < cols; j += 2 {
			total := ymm(sum(i, j))
			if j+1 == cols {
				total = xmm(sum(i, j))
			}
			if keep {
				VADDPD(at(c, 16*j), total, total)
			}
			VMOVUPD(total, at(c, 16*j))
		}
	})
}

// joinSums turns sums of (aᵣbᵣ, aᵢbᵢ) in vector i, and of (aᵣbᵢ, aᵢbᵣ) in the next, into complex sums in vector i.
func (s isa) joinSums(i int, firstSigns, secondSigns reg.Register) {
	x, y := s.vec(i), s.vec(i+1)
	VUNPCKHPD(y, x, s.spare())
	VUNPCKLPD(y, x, x)
	VMULPD(firstSigns, x, x)
	VFMADD231PD(secondSigns, s.spare(), x)
}

// gatherPairs leaves the sums of the complex numbers in vectors i and j as the first two of vector i.
func (s isa) gatherPairs(i, j int) {
	low, high, scratch := s.vec(i), s.vec(j), s.spare()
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
	VADDPD(scratch, low, low)
}

// addConjugateProduct adds the terms of conj(x) y to the sums in vectors i and i+1. It overwrites y.
func (s isa) addConjugateProduct(i int, x, y reg.Register) {
	VFMADD231PD(x, y, s.vec(i))
	swapParts(y, y)
	VFMADD231PD(x, y, s.vec(i+1))
}

// joinConjugateProduct turns those sums into complex ones in vector i, using vector scratch.
func (s isa) joinConjugateProduct(i, scratch int) {
	x, y := s.vec(i), s.vec(i+1)
	s.broadcastPair(conjugator, s.spare())
	VUNPCKHPD(y, x, s.vec(scratch))
	VUNPCKLPD(y, x, x)
	VFMADD231PD(s.spare(), s.vec(scratch), x)
}

func (s isa) complexDotKernel() {
	TEXT("complexDot"+s.name, NOSPLIT, "func(sum, x, y *float64, n int)")
	x, y := Load(Param("x"), reg.RAX), Load(Param("y"), reg.RBX)
	Load(Param("n"), reg.RCX)
	for i := range 8 {
		s.zero(i)
	}
	s.stream(reg.RCX, 4, []reg.Register{x, y}, func(t tail, masked bool, u int) {
		t.load(masked, at(x, u*s.bytes()), s.vec(8))
		t.load(masked, at(y, u*s.bytes()), s.vec(9))
		s.addConjugateProduct(2*u, s.vec(8), s.vec(9))
	})
	for i := 2; i < 8; i++ {
		VADDPD(s.vec(i), s.vec(i%2), s.vec(i%2))
	}
	s.joinConjugateProduct(0, 2)
	s.gatherPairs(0, 0)
	VMOVUPD(xmm(0), at(Load(Param("sum"), reg.RAX), 0))
	finish()
}

// splitFactor spreads the complex numbers in vector i for multiplyAdd: (re, re) there, and (im, -im) in the next.
func (s isa) splitFactor(i int) {
	s.broadcastPair(conjugator, s.spare())
	imagParts(s.vec(i), s.vec(i+1))
	VMULPD(s.spare(), s.vec(i+1), s.vec(i+1))
	realParts(s.vec(i), s.vec(i))
}

// multiplyAdd adds x times the split factor in vector i to sum, or sets sum to that. It overwrites x.
func (s isa) multiplyAdd(i int, x, sum reg.Register, add bool) {
	if add {
		VFMADD231PD(s.vec(i), x, sum)
	} else {
		VMULPD(s.vec(i), x, sum)
	}
	swapParts(x, x)
	VFNMADD231PD(s.vec(i+1), x, sum)
}

func (s isa) complexAxpbyKernel() {
	TEXT("complexAxpby"+s.name, NOSPLIT, "func(dst, x, y *float64, n int, factors *float64)")
	dst, x, y := Load(Param("dst"), reg.RDX), Load(Param("x"), reg.RAX), Load(Param("y"), reg.RBX)
	factors := Load(Param("factors"), reg.RSI)
	Load(Param("n"), reg.RCX)
	for k := range 2 {
		// The caller has just stored each part, and a wider load would wait for both.
		VBROADCASTSD(at(factors, 16*k), s.vec(2*k))
		VBROADCASTSD(at(factors, 16*k+8), s.vec(2*k+1))
		s.broadcastPair(conjugator, s.spare())
		VMULPD(s.spare(), s.vec(2*k+1), s.vec(2*k+1))
	}
	s.stream(reg.RCX, 1, []reg.Register{dst, x, y}, func(t tail, masked bool, _ int) {
		t.load(masked, at(x, 0), s.vec(4))
		t.load(masked, at(y, 0), s.vec(5))
		s.multiplyAdd(0, s.vec(4), s.vec(6), false)
		s.multiplyAdd(2, s.vec(5), s.vec(6), true)
		t.store(masked, s.vec(6), at(dst, 0))
	})
	finish()
}

func (s isa) complexScaleColumnsKernel() {
	for _, keep := range []bool{false, true} {
		name := "complexScaleColumns"
		if keep {
			name = "complexBlendColumns"
		}
		s.columnKernel(name, func(t tail, masked bool, u, w reg.Register, rows func(func(x, y Mem))) {
			t.load(masked, at(u, 0), s.vec(0))
			s.splitFactor(0)
			if keep {
				t.load(masked, at(w, 0), s.vec(2))
				s.splitFactor(2)
			}
			rows(func(x, y Mem) {
				t.load(masked, y, s.vec(4))
				s.multiplyAdd(0, s.vec(4), s.vec(5), false)
				if keep {
					t.load(masked, x, s.vec(4))
					s.multiplyAdd(2, s.vec(4), s.vec(5), true)
				}
				t.store(masked, s.vec(5), x)
			})
		})
	}
}

func (s isa) complexColumnDotsKernel() {
	s.columnKernel("complexColumnDots", func(t tail, masked bool, u, _ reg.Register, rows func(func(x, y Mem))) {
		s.zero(0)
		s.zero(1)
		rows(func(x, y Mem) {
			t.load(masked, x, s.vec(2))
			t.load(masked, y, s.vec(3))
			s.addConjugateProduct(0, s.vec(2), s.vec(3))
		})
		s.joinConjugateProduct(0, 2)
		t.load(masked, at(u, 0), s.vec(1))
		VADDPD(s.vec(1), s.vec(0), s.vec(0))
		t.store(masked, s.vec(0), at(u, 0))
	})
}
