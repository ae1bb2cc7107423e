package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// transposeKernel emits the transposition of a grid of 4×4 tiles. Loads and
// stores bound it, so AVX2 serves both instruction sets.
func transposeKernel() {
	TEXT("transposeAVX2", NOSPLIT, "func(dst, src *float64, dstRow, srcRow, down, across int)")
	dst, src := Load(Param("dst"), reg.RDI), Load(Param("src"), reg.RSI)
	dstRow, srcRow := Load(Param("dstRow"), reg.R8), Load(Param("srcRow"), reg.R10)
	to, from, dstRow3, srcRow3 := reg.RAX, reg.RBX, reg.R9, reg.R11
	LEAQ(Mem{Base: dstRow, Index: dstRow, Scale: 2}, dstRow3)
	LEAQ(Mem{Base: srcRow, Index: srcRow, Scale: 2}, srcRow3)
	repeat(Load(Param("down"), reg.RDX), func() {
		MOVQ(dst, to)
		MOVQ(src, from)
		repeat(Load(Param("across"), reg.RCX), func() {
			for half := range 2 {
				for i := range 2 {
					VMOVUPD(strided(from, srcRow, srcRow3, i).Offset(16*half), xmm(i))
					VINSERTF128(U8(1), strided(from, srcRow, srcRow3, i+2).Offset(16*half), ymm(i), ymm(i))
				}
				VUNPCKLPD(ymm(1), ymm(0), ymm(2))
				VUNPCKHPD(ymm(1), ymm(0), ymm(3))
				VMOVUPD(ymm(2), strided(to, dstRow, dstRow3, 2*half))
				VMOVUPD(ymm(3), strided(to, dstRow, dstRow3, 2*half+1))
			}
			ADDQ(U8(32), from)
			LEAQ(Mem{Base: to, Index: dstRow, Scale: 4}, to)
		})
		ADDQ(U8(32), dst)
		LEAQ(Mem{Base: src, Index: srcRow, Scale: 4}, src)
	})
	finish()
}
