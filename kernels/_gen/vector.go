package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// stream walks n values of each pointer: unroll vectors at a time, then one
// at a time, then the masked rest. body handles the u-th vector.
func (s isa) stream(n reg.GPPhysical, unroll int, ptrs []reg.Register, body func(t tail, masked bool, u int)) {
	t := s.newTail(reg.K1)
	steps := []int{unroll, 1}
	if unroll == 1 {
		steps = steps[1:]
	}
	for _, vectors := range steps {
		whileAtLeast(n, vectors*s.lanes, func() {
			for u := range vectors {
				body(t, false, u)
			}
			for _, p := range ptrs {
				ADDQ(U32(vectors*s.bytes()), p)
			}
		})
	}
	unlessZero(n, func() {
		t.set(n, reg.R15)
		body(t, true, 0)
	})
}

// reduction emits a kernel of two arrays that returns the sum of vectors 0 to
// 3, to which term adds, given the arrays' values in vectors 4 and 5.
func (s isa) reduction(name string, term func(t tail, masked bool, sum reg.Register, x Mem)) {
	TEXT(name+s.name, NOSPLIT, "func(x, y *float64, n int) float64")
	x, y := Load(Param("x"), reg.RAX), Load(Param("y"), reg.RBX)
	Load(Param("n"), reg.RCX)
	for u := range 4 {
		s.zero(u)
	}
	s.stream(reg.RCX, 4, []reg.Register{x, y}, func(t tail, masked bool, u int) {
		t.load(masked, at(x, u*s.bytes()), s.vec(4))
		t.load(masked, at(y, u*s.bytes()), s.vec(5))
		term(t, masked, s.vec(u), at(x, u*s.bytes()))
	})
	VADDPD(s.vec(1), s.vec(0), s.vec(0))
	VADDPD(s.vec(3), s.vec(2), s.vec(2))
	VADDPD(s.vec(2), s.vec(0), s.vec(0))
	s.sumLanes(0, 1)
	VZEROUPPER()
	Store(reg.X0, ReturnIndex(0))
	RET()
}

func (s isa) dotKernel() {
	s.reduction("dot", func(_ tail, _ bool, sum reg.Register, _ Mem) {
		VFMADD231PD(s.vec(4), s.vec(5), sum)
	})
}

func (s isa) subtractKernel() {
	s.reduction("subtract", func(t tail, masked bool, sum reg.Register, x Mem) {
		e, y := s.vec(4), s.vec(5)
		t.subtractKnown(y, e)
		t.store(masked, e, x)
		VFMADD231PD(e, e, sum)
	})
}

func (s isa) axpbyKernel() {
	TEXT("axpby"+s.name, NOSPLIT, "func(dst, x, y *float64, n int, alpha, beta float64)")
	dst, x, y := Load(Param("dst"), reg.RDX), Load(Param("x"), reg.RAX), Load(Param("y"), reg.RBX)
	Load(Param("n"), reg.RCX)
	// Load emits SSE, which costs hundreds of cycles once an upper lane is in use.
	alpha, beta := Load(Param("alpha"), reg.X0), Load(Param("beta"), reg.X1)
	VBROADCASTSD(alpha, s.vec(0))
	VBROADCASTSD(beta, s.vec(1))
	s.stream(reg.RCX, 4, []reg.Register{dst, x, y}, func(t tail, masked bool, u int) {
		t.load(masked, at(x, u*s.bytes()), s.vec(2))
		t.load(masked, at(y, u*s.bytes()), s.vec(3))
		VMULPD(s.vec(1), s.vec(3), s.vec(3))
		VFMADD231PD(s.vec(0), s.vec(2), s.vec(3))
		t.store(masked, s.vec(3), at(dst, u*s.bytes()))
	})
	finish()
}

// columnKernel emits a kernel that walks down two matrices x and y, one
// vector of columns at a time. strip is given the addresses of that vector in
// u and w, and a function that runs its argument on every row.
func (s isa) columnKernel(name string, strip func(t tail, masked bool, u, w reg.Register, rows func(func(x, y Mem)))) {
	TEXT(name+s.name, NOSPLIT, "func(x, y, u, w *float64, xRow, yRow, rows, cols int)")
	x, y := Load(Param("x"), reg.RAX), Load(Param("y"), reg.RBX)
	u, w := Load(Param("u"), reg.RSI), Load(Param("w"), reg.RDI)
	xRow, yRow := Load(Param("xRow"), reg.R8), Load(Param("yRow"), reg.R9)
	Load(Param("cols"), reg.RCX)
	s.stream(reg.RCX, 1, []reg.Register{x, y, u, w}, func(t tail, masked bool, _ int) {
		strip(t, masked, u, w, func(row func(x, y Mem)) {
			MOVQ(x, reg.R10)
			MOVQ(y, reg.R11)
			repeat(Load(Param("rows"), reg.RDX), func() {
				row(at(reg.R10, 0), at(reg.R11, 0))
				ADDQ(xRow, reg.R10)
				ADDQ(yRow, reg.R11)
			})
		})
	})
	finish()
}

func (s isa) scaleColumnsKernel() {
	for _, keep := range []bool{false, true} {
		name := "scaleColumns"
		if keep {
			name = "blendColumns"
		}
		s.columnKernel(name, func(t tail, masked bool, u, w reg.Register, rows func(func(x, y Mem))) {
			t.load(masked, at(u, 0), s.vec(0))
			t.load(masked, at(w, 0), s.vec(1))
			rows(func(x, y Mem) {
				t.load(masked, y, s.vec(2))
				VMULPD(s.vec(0), s.vec(2), s.vec(2))
				if keep {
					t.load(masked, x, s.vec(3))
					VFMADD231PD(s.vec(1), s.vec(3), s.vec(2))
				}
				t.store(masked, s.vec(2), x)
			})
		})
	}
}

func (s isa) columnDotsKernel() {
	s.columnKernel("columnDots", func(t tail, masked bool, u, _ reg.Register, rows func(func(x, y Mem))) {
		t.load(masked, at(u, 0), s.vec(0))
		s.zero(3)
		s.zero(4)
		rows(func(x, y Mem) { // three sums take turns, to hide the latency of each
			t.load(masked, x, s.vec(1))
			t.load(masked, y, s.vec(2))
			VFMADD213PD(s.vec(0), s.vec(2), s.vec(1))
			VMOVAPD(s.vec(3), s.vec(0))
			VMOVAPD(s.vec(4), s.vec(3))
			VMOVAPD(s.vec(1), s.vec(4))
		})
		VADDPD(s.vec(3), s.vec(0), s.vec(0))
		VADDPD(s.vec(4), s.vec(0), s.vec(0))
		t.store(masked, s.vec(0), at(u, 0))
	})
}

// forwardKernel emits forward substitution on up to eight rows at once.
func (s isa) forwardKernel() {
	TEXT("forward"+s.name, NOSPLIT, "func(b, u *float64, bRow, rows, cols int)")
	b, u := Load(Param("b"), reg.RAX), Load(Param("u"), reg.RSI)
	stride := Load(Param("bRow"), reg.R8)
	Load(Param("cols"), reg.RCX)
	var variants []variant
	for rows := 1; rows <= 8; rows++ {
		variants = append(variants, variant{rows, func() {
			s.stream(reg.RCX, 1, []reg.Register{b}, func(t tail, masked bool, _ int) {
				MOVQ(b, reg.RBX)
				for i := range rows {
					t.load(masked, at(reg.RBX, 0), s.vec(i))
					for j := range i + 1 {
						VBROADCASTSD(at(u, 8*(8*j+i)), s.vec(8))
						if j < i {
							VFNMADD231PD(s.vec(8), s.vec(j), s.vec(i))
						}
					}
					VMULPD(s.vec(8), s.vec(i), s.vec(i))
					ADDQ(stride, reg.RBX)
				}
				// Stores come last: a load after a masked store can stall.
				MOVQ(b, reg.RBX)
				for i := range rows {
					t.store(masked, s.vec(i), at(reg.RBX, 0))
					ADDQ(stride, reg.RBX)
				}
			})
		}})
	}
	choose(Load(Param("rows"), reg.RDX), variants)
}

// peakKernel emits twelve independent chains of fused multiply-adds.
func (s isa) peakKernel() {
	TEXT("peak"+s.name, NOSPLIT, "func(steps int)")
	for i := range 14 {
		s.zero(i)
	}
	repeat(Load(Param("steps"), reg.RCX), func() {
		for i := range 12 {
			VFMADD231PD(s.vec(12), s.vec(13), s.vec(i))
		}
	})
	finish()
}
