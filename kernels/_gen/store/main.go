// Command store writes the assembly of store/internal/simd. The contracts are with the Go twins there.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	ConstraintExpr("!noasm")
	for _, p := range []precision{single, double} {
		p.product("product", false)
		p.product("fusedProduct", true)
		p.mix()
		p.transpose()
		p.mapping()
		p.summarise()
		p.errors()
		p.peaks()
		p.sums()
	}
	copyRows()
	addLogs()
	sumSquares()
	round()
	advance()
	classify()
	recur()
	model()
	encode()
	decode()
	magnitudes()
	extend()
	retrace()
	Generate()
}

// precision has the instructions for one type of entry.
type precision struct {
	bytes                   int
	add, sub, mul, min, max func(...Op)
	broadcast, compare, fma func(...Op)
	round                   func(mode, from, to Op)
}

var (
	single = precision{4, VADDPS, VSUBPS, VMULPS, VMINPS, VMAXPS, VBROADCASTSS, VCMPPS, VFMADD231PS, VROUNDPS}
	double = precision{8, VADDPD, VSUBPD, VMULPD, VMINPD, VMAXPD, VBROADCASTSD, VCMPPD, VFMADD231PD, VROUNDPD}
)

// The predicates of compare, and the mode of round.
const (
	less      = U8(1)
	unordered = U8(3)
	unequal   = U8(4)
	ordered   = U8(7)
	toEven    = U8(8)
)

func (p precision) text(name, signature string) { text(fmt.Sprint(name, 8*p.bytes), signature) }

func text(name, signature string) { TEXT(name, NOSPLIT, "func"+signature) }

func load(name string, to reg.Register) reg.Register { return Load(Param(name), to) }

func xmm(i int) reg.Register { return reg.LookupPhysical(reg.KindVector, reg.Index(i), reg.S128) }
func ymm(i int) reg.Register { return reg.LookupPhysical(reg.KindVector, reg.Index(i), reg.S256) }

func at(base reg.Register, offset int) Mem { return Mem{Base: base, Disp: offset} }

func indexed(base, index reg.Register, scale uint8) Mem {
	return Mem{Base: base, Index: index, Scale: scale}
}

func zero(i int) { VPXOR(ymm(i), ymm(i), ymm(i)) }

// spread fills vector i with a parameter of 32 bits.
func spread(name string, i int) {
	address, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	VBROADCASTSS(address.Addr, ymm(i))
}

var constants = map[string]Mem{}

// words returns a constant vector, which repeats the given words.
func words(values ...uint32) Mem {
	name := "words"
	for _, v := range values {
		name += fmt.Sprintf("_%x", v)
	}
	if _, known := constants[name]; !known {
		constants[name] = GLOBL(name, RODATA|NOPTR)
		for i := range 8 {
			DATA(4*i, U32(values[i%len(values)]))
		}
	}
	return constants[name]
}

// magnitude returns the mask that clears a sign.
func (p precision) magnitude() Mem {
	if p.bytes == 4 {
		return words(1<<31 - 1)
	}
	return words(1<<32-1, 1<<31-1)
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

// place is the offset that eachVector runs over.
var place = reg.RAX

// eachVector emits body for each vector of the parameter "bytes", which it keeps in RCX.
func eachVector(body func()) {
	bytes, top := load("bytes", reg.RCX), newLabel("loop")
	XORL(place.As32(), place.As32())
	Label(top)
	body()
	ADDQ(U8(32), place)
	CMPQ(place, bytes)
	JL(LabelRef(top))
}

// operand loads a pointer, and returns its vector in eachVector.
func operand(name string, to reg.Register) Mem { return indexed(load(name, to), place, 1) }

func finish() {
	VZEROUPPER()
	RET()
}
