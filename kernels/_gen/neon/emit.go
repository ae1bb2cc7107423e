package main

import (
	"bytes"
	"fmt"
)

const (
	lanes       = 2
	vectorBytes = 16
)

// gp is a general register. Go reserves R18 and those from R27 on.
type gp int

func (r gp) String() string { return fmt.Sprintf("R%d", int(r)) }

// vec is one of the 32 vector registers.
type vec int

var out bytes.Buffer

func emit(format string, args ...any) { fmt.Fprintf(&out, "\t"+format+"\n", args...) }

// arguments gives the offsets of a function's arguments, each of one word.
type arguments map[string]int

// function begins a kernel. A last parameter "ret" is its result.
func function(name string, parameters ...string) arguments {
	fmt.Fprintf(&out, "\nTEXT ·%sNEON(SB), NOSPLIT, $0-%d\n", name, 8*len(parameters))
	a := arguments{}
	for i, p := range parameters {
		a[p] = 8 * i
	}
	return a
}

func (a arguments) at(name string) string { return fmt.Sprintf("%s+%d(FP)", name, a[name]) }

func (a arguments) load(name string, to gp) gp {
	emit("MOVD %s, %v", a.at(name), to)
	return to
}

func move(from, to gp)     { emit("MOVD %v, %v", from, to) }
func advance(r, by gp)     { emit("ADD %v, %v", by, r) }
func skip(r gp, bytes int) { emit("ADD $%d, %v", bytes, r) }

// load reads a vector, or with half set one value, which clears the other lane.
func load(half bool, base gp, offset int, to vec) {
	emit("%s %d(%v), F%d", mover(half), offset, base, to)
}

func store(half bool, from vec, base gp, offset int) {
	emit("%s F%d, %d(%v)", mover(half), from, offset, base)
}

func mover(half bool) string {
	if half {
		return "FMOVD"
	}
	return "FMOVQ"
}

func zero(v vec)      { emit("VEOR V%d.B16, V%[1]d.B16, V%[1]d.B16", v) }
func and(d, n, m vec) { emit("VAND V%d.B16, V%d.B16, V%d.B16", m, n, d) }

// fmla adds n m to d.
func fmla(d, n, m vec) { emit("VFMLA V%d.D2, V%d.D2, V%d.D2", m, n, d) }

// Go's assembler lacks these. Each sets or updates d from n and m, and those
// that end in Low take the low lane of m for both.
var (
	fadd    = encoded(0x4e60d400, "fadd", "2d")
	fsub    = encoded(0x4ee0d400, "fsub", "2d")
	fmul    = encoded(0x6e60dc00, "fmul", "2d")
	faddp   = encoded(0x6e60d400, "faddp", "2d") // the sum of n's lanes, and that of m's
	fcmeq   = encoded(0x4e60e400, "fcmeq", "2d")
	fmulLow = encoded(0x4fc09000, "fmul", "d[0]")
	fmlaLow = encoded(0x4fc01000, "fmla", "d[0]")
	fmlsLow = encoded(0x4fc05000, "fmls", "d[0]")
)

func encoded(opcode uint32, name, lastOperand string) func(d, n, m vec) {
	return func(d, n, m vec) {
		emit("WORD $0x%08x // %s v%d.2d, v%d.2d, v%d.%s", opcode|uint32(m<<16|n<<5|d), name, d, n, m, lastOperand)
	}
}

var labels int

func newLabel(name string) string {
	labels++
	return fmt.Sprintf("%s%d", name, labels)
}

func label(name string) { fmt.Fprintf(&out, "%s:\n", name) }

// repeat emits body count times; count is used up and must start positive.
func repeat(count gp, body func()) {
	top := newLabel("loop")
	label(top)
	body()
	emit("SUBS $1, %v", count)
	emit("BNE %s", top)
}

// whileAtLeast emits body, and takes step from count, while count >= step.
func whileAtLeast(count gp, step int, body func()) {
	top, done := newLabel("loop"), newLabel("done")
	emit("CMP $%d, %v", step, count)
	emit("BLT %s", done)
	label(top)
	body()
	emit("SUB $%d, %v", step, count)
	emit("CMP $%d, %v", step, count)
	emit("BGE %s", top)
	label(done)
}

// unlessZero emits body to run when r is not zero.
func unlessZero(r gp, body func()) {
	done := newLabel("skip")
	emit("CBZ %v, %s", r, done)
	body()
	label(done)
}

// variant is one specialisation of a kernel, chosen by its key.
type variant struct {
	key  int
	emit func()
}

// choose emits a binary search over variants, which are sorted by key.
func choose(key gp, variants []variant) {
	if len(variants) == 1 {
		variants[0].emit()
		emit("RET")
		return
	}
	half, upper := len(variants)/2, newLabel("upper")
	emit("CMP $%d, %v", variants[half].key, key)
	emit("BGE %s", upper)
	choose(key, variants[:half])
	label(upper)
	choose(key, variants[half:])
}
