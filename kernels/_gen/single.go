package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of this file multiply in single precision, and store double. A
// vector holds twice as many values as in the others.

func singleKernels(sets ...isa) {
	for _, s := range sets {
		s.outerSingleKernel()
		s.innerSingleKernel()
		s.widenKernel()
		s.narrowKernel()
	}
}

// half is the lower half of vector i.
func (s isa) half(i int) reg.Register {
	if s.wide() {
		return ymm(i)
	}
	return xmm(i)
}

// upperHalf copies the upper half of vector i to the lower half of vector j.
func (s isa) upperHalf(i, j int) {
	if s.wide() {
		VEXTRACTF64X4(U8(1), s.vec(i), ymm(j))
	} else {
		VEXTRACTF128(U8(1), ymm(i), xmm(j))
	}
}

// setSingle is set for a count of float32 values.
func (t tail) setSingle(count, scratch reg.GPPhysical) {
	if t.wide() {
		t.set(count, scratch)
		return
	}
	LEAQ(tailMasks, scratch)
	NEGQ(count)
	VMOVUPS(Mem{Base: scratch, Index: count, Scale: 4, Disp: 32}, t.spare())
	VMOVUPS(t.spare(), t.slot)
}

func (t tail) loadSingle(masked bool, from Mem, to reg.Register) {
	switch {
	case !masked:
		VMOVUPS(from, to)
	case t.wide():
		VMOVUPS_Z(from, t.k, to)
	default:
		VMOVUPS(t.slot, t.spare())
		VMASKMOVPS(from, t.spare(), to)
	}
}

// outerSingleKernel is outerKernel without alpha. It stores whole vectors, so rows of C are padded.
func (s isa) outerSingleKernel() {
	w := s.beginWalk("outerSingle")
	t := s.newTail(reg.K1)
	MOVQ(field(fieldTail), reg.RAX)
	t.setSingle(reg.RAX, reg.RBX)
	aStep := reg.R15
	MOVQ(field(fieldAStep), aStep)
	var variants []variant
	for v, most := range s.outerRows {
		for rows := 1; rows <= most; rows++ {
			variants = append(variants, variant{16*(v+1) + rows, func() { w.outerSingleTile(t, aStep, rows, v+1) }})
		}
	}
	MOVQ(field(fieldShape), reg.RAX)
	choose(reg.RAX, variants)
}

func (w walk) outerSingleTile(t tail, aStep reg.Register, rows, vectors int) {
	free := rows * vectors
	w.tiles(rows, free, func() {
		repeat(depth, func() {
			for v := range vectors {
				t.loadSingle(v == vectors-1, at(bPtr, v*w.bytes()), w.vec(free+v))
			}
			PREFETCHT0(at(ahead, 0))
			if vectors > 1 {
				PREFETCHT0(strided(ahead, aheadGap, nil, 1))
			}
			ADDQ(aheadStep, ahead)
			for i := range rows {
				if w.wide() && vectors == 1 {
					VFMADD231PS_BCST(rowOfA(i), w.vec(free), w.vec(i))
					continue
				}
				VBROADCASTSS(rowOfA(i), w.spare())
				for v := range vectors {
					VFMADD231PS(w.vec(free+v), w.spare(), w.vec(i*vectors+v))
				}
			}
			w.advanceA(rows, aStep)
			ADDQ(bRow, bPtr)
		})
	}, func(i int, c reg.Register, keep bool) {
		for v := range vectors {
			w.upperHalf(i*vectors+v, free)
			for part, sum := range []int{i*vectors + v, free} {
				to := at(c, (2*v+part)*w.bytes())
				VCVTPS2PD(w.half(sum), w.vec(sum))
				if keep {
					VADDPD(to, w.vec(sum), w.vec(sum))
				}
				VMOVUPD(w.vec(sum), to)
			}
		}
	})
}

// innerSingleKernel is innerKernel without alpha. It stores four columns, so rows of C are padded.
func (s isa) innerSingleKernel() {
	w := s.beginWalk("innerSingle")
	along := s.newTail(reg.K1)
	MOVQ(field(fieldDepth), reg.RAX)
	ANDQ(U8(2*s.lanes-1), reg.RAX)
	along.setSingle(reg.RAX, reg.RBX)
	s.innerVariants(func(bRow3 reg.Register, rows, cols int) { w.innerSingleTile(along, bRow3, rows, cols) })
}

func (w walk) innerSingleTile(along tail, bRow3 reg.Register, rows, cols int) {
	free := rows * cols
	step := func(masked bool) {
		for i := range rows {
			along.loadSingle(masked, rowOfA(i), w.vec(free+i))
		}
		for j := range cols {
			along.loadSingle(masked, strided(bPtr, bRow, bRow3, j), w.spare())
			for i := range rows {
				VFMADD231PS(w.vec(free+i), w.spare(), w.vec(i*cols+j))
			}
		}
	}
	w.tiles(rows, free, func() {
		whileAtLeast(depth, 2*w.lanes, func() {
			step(false)
			w.prefetch()
			w.advanceA(rows, U8(w.bytes()))
			ADDQ(U8(w.bytes()), bPtr)
		})
		unlessZero(depth, func() { step(true) })
		for i := range rows {
			w.gatherSingleSums(i*cols, cols, free)
		}
	}, func(i int, c reg.Register, keep bool) {
		if keep {
			VADDPD(at(c, 0), ymm(i*cols), ymm(i*cols))
		}
		VMOVUPD(ymm(i*cols), at(c, 0))
	})
}

// gatherSingleSums reduces the n <= 4 vectors from first on, and leaves their sums as doubles in the first.
func (s isa) gatherSingleSums(first, n, free int) {
	scratch := s.vec(free)
	pair := func(i int) reg.Register { // lanes alternate between partial sums of two vectors
		x, y := s.vec(first+i), s.vec(first+min(i+1, n-1))
		VUNPCKHPS(y, x, scratch)
		VUNPCKLPS(y, x, x)
		VADDPS(scratch, x, x)
		return x
	}
	low := pair(0)
	high := low
	if n > 2 {
		high = pair(2)
	}
	VUNPCKHPD(high, low, scratch)
	VUNPCKLPD(high, low, low)
	VADDPS(scratch, low, low) // each four lanes now hold a partial sum of each vector
	if s.wide() {
		s.upperHalf(first, free)
		VADDPS(ymm(free), ymm(first), ymm(first))
		VEXTRACTF32X4(U8(1), ymm(first), xmm(free))
	} else {
		s.upperHalf(first, free)
	}
	VADDPS(xmm(free), xmm(first), xmm(first))
	VCVTPS2PD(xmm(first), ymm(first))
}

// conversion emits a kernel over whole vectors of doubles, which are at wide, and as many singles.
func (s isa) conversion(name, signature string, convert func(wide, narrow Mem)) {
	TEXT(name+s.name, NOSPLIT, signature)
	wide, narrow := Load(Param("wide"), reg.RAX), Load(Param("narrow"), reg.RBX)
	repeat(Load(Param("vectors"), reg.RCX), func() {
		convert(at(wide, 0), at(narrow, 0))
		ADDQ(U8(s.bytes()), wide)
		ADDQ(U8(s.bytes()/2), narrow)
	})
	finish()
}

func (s isa) widenKernel() {
	s.conversion("widen", "func(wide *float64, narrow *float32, vectors int)", func(wide, narrow Mem) {
		VCVTPS2PD(narrow, s.vec(0))
		VMOVUPD(s.vec(0), wide)
	})
}

func (s isa) narrowKernel() {
	s.conversion("narrow", "func(wide *float64, narrow *float32, vectors int)", func(wide, narrow Mem) {
		if s.wide() {
			VCVTPD2PS(wide, s.half(0))
		} else {
			VCVTPD2PSY(wide, s.half(0))
		}
		VMOVUPS(s.half(0), narrow)
	})
}
