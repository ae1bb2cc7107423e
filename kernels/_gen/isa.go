package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa hides the differences between instruction sets: vector width, register
// count, and how the last, partial vector of a row is masked.
type isa struct {
	name       string
	lanes      int   // float64 values in a vector
	registers  int   // vector registers
	outerRows  []int // most rows of an outer tile that is 1, 2, ... vectors wide
	innerRows  int   // most rows of an inner tile
	prefetches int   // prefetches in each step of a tile
}

var (
	avx512 = isa{"AVX512", 8, 32, []int{12, 12, 8, 6}, 6, 3}
	avx2   = isa{"AVX2", 4, 16, []int{8, 6, 4}, 3, 2}
)

func (s isa) wide() bool { return s.lanes == 8 }
func (s isa) bytes() int { return 8 * s.lanes }

func vector(i int, size reg.Spec) reg.Register {
	return reg.LookupPhysical(reg.KindVector, reg.Index(i), size)
}
func xmm(i int) reg.Register { return vector(i, reg.S128) }
func ymm(i int) reg.Register { return vector(i, reg.S256) }

func (s isa) vec(i int) reg.Register {
	if s.wide() {
		return vector(i, reg.S512)
	}
	return ymm(i)
}

// spare is the highest vector register. AVX2 loads its tail mask there just
// before each use, so it must hold nothing across a masked access.
func (s isa) spare() reg.Register { return s.vec(s.registers - 1) }

func (s isa) zero(i int) {
	if s.wide() {
		VPXORQ(s.vec(i), s.vec(i), s.vec(i))
	} else {
		VXORPD(s.vec(i), s.vec(i), s.vec(i))
	}
}

// tailMasks is four set words and four clear ones: a window on it is an AVX2 mask.
var tailMasks Mem

func declareTailMasks() {
	tailMasks = GLOBL("tailMasks", RODATA|NOPTR)
	for i := range 8 {
		word := uint64(0)
		if i < 4 {
			word = ^word
		}
		DATA(8*i, U64(word))
	}
}

// tail selects the first lanes of a vector.
type tail struct {
	isa
	k    reg.Register
	slot Mem
}

func (s isa) newTail(k reg.Register) tail {
	t := tail{isa: s, k: k}
	if !s.wide() {
		t.slot = AllocLocal(32)
	}
	return t
}

// set selects count lanes. It overwrites count, scratch and the spare register.
func (t tail) set(count, scratch reg.GPPhysical) {
	if t.wide() {
		MOVQ(I32(-1), scratch)
		BZHIQ(count, scratch, scratch)
		KMOVW(scratch.As32(), t.k)
		return
	}
	LEAQ(tailMasks, scratch)
	NEGQ(count)
	VMOVUPD(Mem{Base: scratch, Index: count, Scale: 8, Disp: 32}, t.spare())
	VMOVUPD(t.spare(), t.slot)
}

func (t tail) load(masked bool, from Mem, to reg.Register) {
	switch {
	case !masked:
		VMOVUPD(from, to)
	case t.wide():
		VMOVUPD_Z(from, t.k, to)
	default:
		VMOVUPD(t.slot, t.spare())
		VMASKMOVPD(from, t.spare(), to)
	}
}

func (t tail) store(masked bool, from reg.Register, to Mem) {
	switch {
	case !masked:
		VMOVUPD(from, to)
	case t.wide():
		VMOVUPD(from, t.k, to)
	default:
		VMOVUPD(t.slot, t.spare())
		VMASKMOVPD(from, t.spare(), to)
	}
}

// sumLanes leaves the sum of vector i's lanes in its lowest one, using vector j.
func (s isa) sumLanes(i, j int) {
	if s.wide() {
		VEXTRACTF64X4(U8(1), s.vec(i), ymm(j))
		VADDPD(ymm(j), ymm(i), ymm(i))
	}
	VEXTRACTF128(U8(1), ymm(i), xmm(j))
	VADDPD(xmm(j), xmm(i), xmm(i))
	VHADDPD(xmm(i), xmm(i), xmm(i))
}

var labels int

func newLabel(name string) string {
	labels++
	return fmt.Sprintf("%s%d", name, labels)
}

// repeat emits body count times; count is used up and must start positive.
func repeat(count Op, body func()) {
	top := newLabel("loop")
	Label(top)
	body()
	DECQ(count)
	JNZ(LabelRef(top))
}

// whileAtLeast emits body, and takes step from count, while count >= step.
func whileAtLeast(count reg.Register, step int, body func()) {
	top, done := newLabel("loop"), newLabel("done")
	CMPQ(count, U8(step))
	JL(LabelRef(done))
	Label(top)
	body()
	SUBQ(U8(step), count)
	CMPQ(count, U8(step))
	JGE(LabelRef(top))
	Label(done)
}

// unlessZero emits body to run when the word v is not zero.
func unlessZero(v Op, body func()) {
	skip := newLabel("skip")
	CMPQ(v, U8(0))
	JE(LabelRef(skip))
	body()
	Label(skip)
}

// variant is one specialisation of a kernel, chosen by its key.
type variant struct {
	key  int
	emit func()
}

// choose emits a binary search over variants, which are sorted by key.
func choose(key reg.Register, variants []variant) {
	if len(variants) == 1 {
		variants[0].emit()
		finish()
		return
	}
	half, upper := len(variants)/2, newLabel("upper")
	CMPQ(key, U32(variants[half].key))
	JGE(LabelRef(upper))
	choose(key, variants[:half])
	Label(upper)
	choose(key, variants[half:])
}

func finish() {
	VZEROUPPER()
	RET()
}

func at(base reg.Register, offset int) Mem { return Mem{Base: base, Disp: offset} }
