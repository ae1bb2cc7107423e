package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// product keeps four rows of a panel in eight registers.
func (p precision) product(name string, fused bool) {
	p.text(name, "(out, in uintptr, stride, panels int, groups uintptr, count int, columns, weights uintptr)")
	group, stride := load("groups", reg.RBX), load("stride", reg.RDX)
	repeat(load("count", reg.R8), func() {
		out, in := load("out", reg.RDI), load("in", reg.RSI)
		repeat(load("panels", reg.R9), func() {
			column, weight, terms, row := load("columns", reg.R10), load("weights", reg.R11), reg.RCX, reg.RAX
			MOVL(at(group, 0), row.As32())
			MOVL(at(group, 4), terms.As32())
			LEAQ(indexed(column, row, 4), column)
			SHLQ(U8(2), row)
			LEAQ(indexed(weight, row, uint8(p.bytes)), weight)
			for i := range 8 {
				zero(i)
			}
			empty := newLabel("empty")
			TESTQ(terms, terms)
			JZ(LabelRef(empty))
			repeat(terms, func() {
				MOVL(at(column, 0), row.As32())
				IMULQ(stride, row)
				VMOVUPS(indexed(in, row, 1), ymm(8))
				VMOVUPS(indexed(in, row, 1).Offset(32), ymm(9))
				for i := range 4 {
					p.broadcast(at(weight, i*p.bytes), ymm(10))
					for v := range 2 {
						if fused {
							p.fma(ymm(8+v), ymm(10), ymm(2*i+v))
							continue
						}
						p.mul(ymm(8+v), ymm(10), ymm(11+v))
						p.add(ymm(11+v), ymm(2*i+v), ymm(2*i+v))
					}
				}
				ADDQ(U8(4), column)
				ADDQ(U8(4*p.bytes), weight)
			})
			Label(empty)
			for i := range 4 {
				MOVL(at(group, 8+4*i), row.As32())
				IMULQ(stride, row)
				VMOVUPS(ymm(2*i), indexed(out, row, 1))
				VMOVUPS(ymm(2*i+1), indexed(out, row, 1).Offset(32))
			}
			ADDQ(U8(64), in)
			ADDQ(U8(64), out)
		})
		ADDQ(U8(24), group)
	})
	finish()
}

// mix sums as many vectors at a time as are left: eight, four, two or one.
func (p precision) mix() {
	p.text("mix", "(dst, pool uintptr, bytes int, terms uintptr, count int)")
	dst, pool, bytes := load("dst", reg.RDI), load("pool", reg.RSI), load("bytes", reg.RDX)
	for _, width := range []int{8, 4, 2, 1} {
		top, done := newLabel("loop"), newLabel("done")
		Label(top)
		CMPQ(bytes, U32(32*width))
		JL(LabelRef(done))
		for v := range width {
			zero(v)
		}
		term := load("terms", reg.RBX)
		repeat(load("count", reg.RCX), func() {
			MOVQ(at(term, 0), reg.RAX)
			LEAQ(indexed(pool, reg.RAX, uint8(p.bytes)), reg.RAX)
			p.broadcast(at(term, 8), ymm(8))
			for v := range width {
				p.mul(at(reg.RAX, 32*v), ymm(8), ymm(9))
				p.add(ymm(9), ymm(v), ymm(v))
			}
			ADDQ(U8(16), term)
		})
		for v := range width {
			VMOVUPS(ymm(v), at(dst, 32*v))
		}
		ADDQ(U32(32*width), dst)
		ADDQ(U32(32*width), pool)
		SUBQ(U32(32*width), bytes)
		if width == 8 {
			JMP(LabelRef(top))
		}
		Label(done)
	}
	finish()
}

// overlapping emits body for i = 0, step, 2 step and so on, and last for i = n − step. It takes step from n.
func overlapping(i, n reg.Register, step int, body func()) {
	top, done := newLabel("loop"), newLabel("done")
	SUBQ(U8(step), n)
	XORQ(i, i)
	Label(top)
	body()
	CMPQ(i, n)
	JGE(LabelRef(done))
	ADDQ(U8(step), i)
	CMPQ(i, n)
	CMOVQGT(n, i)
	JMP(LabelRef(top))
	Label(done)
}

// transpose takes square blocks of a vector's side, which overlap at the edges. It loads halves of rows, so that no shuffle crosses a lane.
func (p precision) transpose() {
	p.text("transpose", "(dst, src uintptr, dstRow, srcRow, rows, cols int)")
	side, half := 32/p.bytes, 16/p.bytes
	dstRow, srcRow, i, j, from, lower, to := load("dstRow", reg.R8), load("srcRow", reg.R9), reg.R10, reg.R11, reg.RSI, reg.RBX, reg.RDI
	overlapping(i, load("rows", reg.R12), side, func() {
		overlapping(j, load("cols", reg.R13), side, func() {
			block := func(name string, pointer, row, stride, column reg.Register) {
				MOVQ(row, reg.RAX)
				IMULQ(stride, reg.RAX)
				load(name, pointer)
				ADDQ(reg.RAX, pointer)
				LEAQ(indexed(pointer, column, uint8(p.bytes)), pointer)
			}
			block("src", from, i, srcRow, j)
			block("dst", to, j, dstRow, i)
			LEAQ(indexed(from, srcRow, uint8(half)), lower)
			for r := range half {
				for h := range 2 {
					VMOVUPS(at(from, 16*h), xmm(half*h+r))
					VINSERTF128(U8(1), at(lower, 16*h), ymm(half*h+r), ymm(half*h+r))
				}
				ADDQ(srcRow, from)
				ADDQ(srcRow, lower)
			}
			emit := func(a, b int) { // the columns that two vectors hold as pairs of words
				for _, unpack := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
					unpack(ymm(b), ymm(a), ymm(12))
					VMOVUPS(ymm(12), at(to, 0))
					ADDQ(dstRow, to)
				}
			}
			for h := range 2 {
				if p.bytes == 8 {
					emit(2*h, 2*h+1)
					continue
				}
				for _, unpack := range []func(...Op){VUNPCKLPS, VUNPCKHPS} {
					unpack(ymm(4*h+1), ymm(4*h), ymm(8))
					unpack(ymm(4*h+3), ymm(4*h+2), ymm(9))
					emit(8, 9)
				}
			}
		})
	})
	finish()
}

// copyRows copies rows of at least a vector, and fetches what follows each of them.
func copyRows() {
	text("copyRowsAVX2", "(dst, src uintptr, dstRow, srcRow, rows, bytes int)")
	dst, src, dstRow, srcRow, last := load("dst", reg.RDI), load("src", reg.RSI), load("dstRow", reg.R8), load("srcRow", reg.R9), load("bytes", reg.RCX)
	SUBQ(U8(32), last)
	repeat(load("rows", reg.RDX), func() {
		top := newLabel("loop")
		XORL(place.As32(), place.As32())
		Label(top)
		VMOVUPS(indexed(src, place, 1), ymm(0))
		PREFETCHT1(indexed(src, place, 1).Offset(256))
		VMOVUPS(ymm(0), indexed(dst, place, 1))
		ADDQ(U8(32), place)
		CMPQ(place, last)
		JL(LabelRef(top))
		VMOVUPS(indexed(src, last, 1), ymm(0))
		VMOVUPS(ymm(0), indexed(dst, last, 1))
		ADDQ(srcRow, src)
		ADDQ(dstRow, dst)
	})
	finish()
}
