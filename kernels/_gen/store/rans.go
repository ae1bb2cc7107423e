package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The offsets in a Table, in a Stream and in the layout of the buckets.
const (
	starts, counts = 30, 64
	streamStates   = 98 * 128
	streamTurn     = streamStates + 16
	streamWord     = streamTurn + 8
	streamBit      = streamWord + 8
	streamHeld     = streamBit + 8
	buckets        = 128

	probabilityLog = 14
)

// eachLevel emits body with a level's place in RCX, counted from the end, its table in RBX, and its shift in R15.
func eachLevel(stream, levels, contexts reg.Register, body func(level Mem, table, shift reg.GPPhysical)) {
	i, table, shift, top := load("n", reg.RCX), reg.RBX, reg.R15, newLabel("loop")
	LEAQ(indexed(levels, i, 4), levels)
	LEAQ(indexed(contexts, i, 4), contexts)
	NEGQ(i)
	Label(top)
	MOVL(indexed(contexts, i, 4), table.As32())
	MOVL(table.As32(), shift.As32())
	ANDL(I8(-128), table.As32())
	ANDL(U8(127), shift.As32())
	ADDQ(stream, table)
	body(indexed(levels, i, 4), table, shift)
	INCQ(i)
	JNZ(LabelRef(top))
}

// model moves its pointers past the shares and the whole bytes that it has written.
func model() {
	text("model", "(s, layout, shares, plain, levels, contexts uintptr, n int)")
	s, layout, shares, plain := load("s", reg.RDI), load("layout", reg.RSI), load("shares", reg.R8), load("plain", reg.R9)
	held, bits, u, symbol := reg.R12, reg.R13, reg.RAX, reg.RDX
	MOVQ(at(s, streamTurn), u)
	LEAQ(indexed(shares, u, 4), shares)
	ADDQ(load("n", reg.RCX), at(s, streamTurn))
	MOVQ(at(s, streamBit), bits)
	MOVQ(bits, u)
	SHRQ(U8(3), u)
	ADDQ(u, plain)
	ANDL(U8(7), bits.As32())
	MOVQ(at(s, streamHeld), held)
	eachLevel(s, load("levels", reg.R10), load("contexts", reg.R11), func(level Mem, table, shift reg.GPPhysical) {
		MOVL(level, u.As32())
		LEAL(indexed(u, u, 1), symbol.As32())
		SARL(U8(31), u.As32())
		XORL(symbol.As32(), u.As32())
		MOVL(u.As32(), symbol.As32())
		CMPL(shift.As32(), U8(2))
		ADCL(U8(0), symbol.As32())
		SHRXL(shift.As32(), symbol.As32(), symbol.As32())
		MOVL(U32(127), reg.R14L)
		CMPL(symbol.As32(), reg.R14L)
		CMOVLHI(reg.R14L, symbol.As32())
		MOVBLZX(indexed(layout, symbol, 1), symbol.As32())
		INCL(indexed(table, symbol, 4).Offset(counts))
		// Two starts in a word, less the first from the upper half, are the start and the length.
		IMUL3L(I32(1-1<<16), indexed(table, symbol, 2).Offset(starts), reg.R14L)
		MOVL(reg.R14L, at(shares, 0))
		ADDQ(U8(4), shares)
		SHLL(U8(7), shift.As32())
		ADDQ(layout, shift)
		SUBL(indexed(shift, symbol, 8).Offset(buckets), u.As32())
		SHLXQ(bits, u, u)
		ORQ(u, held)
		ADDL(indexed(shift, symbol, 8).Offset(buckets+4), bits.As32())
		MOVQ(held, at(plain, 0))
		MOVL(bits.As32(), u.As32())
		ANDL(U8(7), bits.As32())
		ANDL(I8(-8), u.As32())
		SHRXQ(u, held, held)
		SHRL(U8(3), u.As32())
		ADDQ(u, plain)
	})
	MOVQ(held, at(s, streamHeld))
	SUBQ(load("plain", u), plain)
	LEAQ(indexed(bits, plain, 8), bits)
	MOVQ(bits, at(s, streamBit))
	RET()
}

// encode stores a word for every share, and moves on only if the word is due.
func encode() {
	text("encode", "(states, words uintptr, end int, shares uintptr, n int) (start int)")
	states, words, start, shares, i := load("states", reg.RDI), load("words", reg.RSI), load("end", reg.R8), load("shares", reg.R9), load("n", reg.RCX)
	x, turn, length, a := reg.EAX, reg.RBX, reg.R10L, reg.R11
	repeat(i, func() {
		LEAL(at(i, -1), turn.As32())
		ANDL(U8(3), turn.As32())
		MOVL(indexed(states, turn, 4), x)
		MOVWLZX(indexed(shares, i, 4).Offset(-2), length)
		MOVW(reg.AX, indexed(words, start, 1).Offset(-2))
		MOVL(x, reg.EDX)
		SHRL(U8(32-probabilityLog), reg.EDX)
		MOVL(x, reg.R12L)
		SHRL(U8(16), reg.R12L)
		LEAQ(at(start, -2), a)
		CMPL(reg.EDX, length)
		CMOVLCC(reg.R12L, x)
		CMOVQCC(a, start)
		XORL(reg.EDX, reg.EDX)
		DIVL(length)
		SHLL(U8(probabilityLog), x)
		MOVWLZX(indexed(shares, i, 4).Offset(-4), a.As32())
		ADDL(a.As32(), reg.EDX)
		ADDL(reg.EDX, x)
		MOVL(x, indexed(states, turn, 4))
	})
	Store(start, Return("start"))
	RET()
}

// decode finds a symbol by comparing its slot with all of a table's starts at once.
func decode() {
	text("decode", "(s, layout, words, plain, levels, contexts uintptr, n int)")
	s, layout, words, plain := load("s", reg.RDI), load("layout", reg.RSI), load("words", reg.R8), load("plain", reg.R9)
	turn, bit, x, symbol, a := reg.R12, reg.R13, reg.RAX, reg.RDX, reg.R14
	MOVQ(at(s, streamTurn), turn)
	ADDQ(load("n", reg.RCX), at(s, streamTurn))
	ANDL(U8(3), turn.As32())
	ADDQ(at(s, streamWord), words)
	MOVQ(at(s, streamBit), bit)
	VMOVDQU(slotMask(), ymm(1))
	eachLevel(s, load("levels", reg.R10), load("contexts", reg.R11), func(level Mem, table, shift reg.GPPhysical) {
		state := indexed(s, turn, 4).Offset(streamStates)
		VPBROADCASTW(state, ymm(0))
		VPAND(ymm(1), ymm(0), ymm(0))
		VMOVDQU(at(table, starts+2), ymm(2))
		VPCMPGTW(ymm(0), ymm(2), ymm(0))
		VPMOVMSKB(ymm(0), symbol.As32())
		TZCNTL(symbol.As32(), symbol.As32()) // twice the symbol
		INCL(indexed(table, symbol, 2).Offset(counts))
		MOVWLZX(indexed(table, symbol, 1).Offset(starts+2), a.As32())
		MOVWLZX(indexed(table, symbol, 1).Offset(starts), table.As32())
		SUBL(table.As32(), a.As32())
		MOVL(state, x.As32())
		SHRL(U8(probabilityLog), x.As32())
		IMULL(a.As32(), x.As32())
		MOVL(state, a.As32())
		ANDL(U32(1<<probabilityLog-1), a.As32())
		SUBL(table.As32(), a.As32())
		ADDL(a.As32(), x.As32())
		MOVL(x.As32(), a.As32())
		SHLL(U8(16), a.As32())
		MOVWLZX(at(words, 0), table.As32())
		ORL(table.As32(), a.As32())
		LEAQ(at(words, 2), table)
		CMPL(x.As32(), U32(1<<16))
		CMOVLCS(a.As32(), x.As32())
		CMOVQCS(table, words)
		MOVL(x.As32(), state)
		INCL(turn.As32())
		ANDL(U8(3), turn.As32())

		SHLL(U8(7), shift.As32())
		ADDQ(layout, shift)
		MOVQ(bit, x)
		SHRQ(U8(3), x)
		MOVL(bit.As32(), a.As32())
		ANDL(U8(7), a.As32())
		SHRXL(a.As32(), indexed(plain, x, 1), x.As32())
		MOVL(indexed(shift, symbol, 4).Offset(buckets+4), a.As32())
		BZHIL(a.As32(), x.As32(), x.As32())
		ADDQ(a, bit)
		ADDL(indexed(shift, symbol, 4).Offset(buckets), x.As32())
		SHRL(U8(1), x.As32())
		SBBL(a.As32(), a.As32())
		XORL(a.As32(), x.As32())
		MOVL(x.As32(), level)
	})
	SUBQ(load("words", x), words)
	MOVQ(words, at(s, streamWord))
	MOVQ(bit, at(s, streamBit))
	finish()
}

func slotMask() Mem { return words((1<<probabilityLog - 1) * 0x10001) }
