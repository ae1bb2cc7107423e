//go:build amd64 && !noasm

#include "textflag.h"

// AVX2 and FMA versions of the loops in loops.go, which has their contracts. Each is a macro, in
// instructions whose names are defined further down, once for float32 and once for float64.

#define EQUAL $0
#define UNORDERED $3

// 0.5 and 0.25, in each type.
DATA fractions32<>+0(SB)/4, $0x3f000000
DATA fractions32<>+4(SB)/4, $0x3e800000
GLOBL fractions32<>(SB), RODATA|NOPTR, $8
DATA fractions64<>+0(SB)/8, $0x3fe0000000000000
DATA fractions64<>+8(SB)/8, $0x3fd0000000000000
GLOBL fractions64<>(SB), RODATA|NOPTR, $16

// MATCH_VECTOR puts the bits of the vector at an offset in r. Y0 is the value, and Y1 whether it is NaN.
#define MATCH_VECTOR(offset, r) \
	VMOVUPS offset(SI), Y2; \
	COMPARE EQUAL, Y2, Y0, Y3; \
	COMPARE UNORDERED, Y2, Y2, Y2; \
	VANDPS Y1, Y2, Y2; \
	VORPS Y3, Y2, Y2; \
	SIGNS Y2, r

// MATCH makes a byte at a time. DI is the words, SI is x, CX its length, and AX points to the value.
#define MATCH \
	BROADCAST (AX), Y0; \
	COMPARE UNORDERED, Y0, Y0, Y1; \
	ADDQ SI, CX; \
next: \
	MATCH_BYTE; \
	MOVB AX, (DI); \
	INCQ DI; \
	ADDQ $(8*SIZE), SI; \
	CMPQ SI, CX; \
	JB next; \
	VZEROUPPER

// DI is dst, SI is known, DX is guess, and CX their length.
#define PATCH \
	XORQ AX, AX; \
next: \
	VMOVUPS (DX)(AX*1), Y0; \
	SUBTRACT Y0, Y0, Y1; \
	COMPARE EQUAL, Y1, Y1, Y1; \
	VANDPS Y1, Y0, Y0; \
	VMOVUPS (SI)(AX*1), Y2; \
	COMPARE UNORDERED, Y2, Y2, Y3; \
	BLEND Y3, Y0, Y2, Y2; \
	VMOVUPS Y2, (DI)(AX*1); \
	ADDQ $32, AX; \
	CMPQ AX, CX; \
	JB next; \
	VZEROUPPER

// MERGE sets Y0 to the mean of those of Y0 and Y1 that are not NaN. Y15 is a half.
#define MERGE \
	COMPARE UNORDERED, Y0, Y0, Y2; \
	COMPARE UNORDERED, Y1, Y1, Y3; \
	BLEND Y2, Y1, Y0, Y2; \
	BLEND Y3, Y0, Y1, Y3; \
	MULTIPLY Y15, Y2, Y0; \
	MULTIPLY_ADD Y15, Y3, Y0

// DI is dst, SI is src, CX the pairs, and DX the width. Rows of one entry are taken a vector at a time.
#define MERGE_PAIRS \
	BROADCAST HALF, Y15; \
	CMPQ DX, $SIZE; \
	JEQ narrow; \
pair: \
	LEAQ (SI)(DX*1), BX; \
	XORQ AX, AX; \
next: \
	VMOVUPS (SI)(AX*1), Y0; \
	VMOVUPS (BX)(AX*1), Y1; \
	MERGE; \
	VMOVUPS Y0, (DI)(AX*1); \
	ADDQ $32, AX; \
	CMPQ AX, DX; \
	JB next; \
	ADDQ DX, DI; \
	LEAQ (SI)(DX*2), SI; \
	DECQ CX; \
	JNZ pair; \
	JMP done; \
narrow: \
	VMOVUPS (SI), Y2; \
	VMOVUPS 32(SI), Y3; \
	EVEN Y3, Y2, Y0; \
	ODD Y3, Y2, Y1; \
	MERGE; \
	VPERMPD $0xd8, Y0, Y0; \
	VMOVUPS Y0, (DI); \
	ADDQ $64, SI; \
	ADDQ $32, DI; \
	SUBQ $(32/SIZE), CX; \
	JG narrow; \
done: \
	VZEROUPPER

// QUARTER loads Y0 and Y1, and sets Y2 to a quarter of the way between them. Y15 is a quarter.
#define QUARTER(from, to) \
	VMOVUPS from, Y0; \
	VMOVUPS to, Y1; \
	MULTIPLY Y15, Y0, Y3; \
	MULTIPLY Y15, Y1, Y2; \
	SUBTRACT Y3, Y2, Y2

// ROW writes a row at DI, a quarter of the way from one row to another.
#define ROW(from, to, next) \
	XORQ AX, AX; \
next: \
	QUARTER((from)(AX*1), (to)(AX*1)); \
	ADD Y2, Y0, Y0; \
	VMOVUPS Y0, (DI)(AX*1); \
	ADDQ $32, AX; \
	CMPQ AX, DX; \
	JB next; \
	ADDQ DX, DI

// The registers are those of MERGE_PAIRS. Rows are written in order, so each covers the overrun of the last.
#define INTERPOLATE \
	BROADCAST FOURTH, Y15; \
	CMPQ DX, $SIZE; \
	JEQ narrow; \
pair: \
	LEAQ (SI)(DX*1), BX; \
	ROW(SI, BX, first); \
	ROW(BX, SI, second); \
	MOVQ BX, SI; \
	DECQ CX; \
	JNZ pair; \
	JMP done; \
narrow: \
	QUARTER((SI), SIZE(SI)); \
	ADD Y2, Y0, Y0; \
	SUBTRACT Y2, Y1, Y1; \
	ZIP_LOW Y1, Y0, Y2; \
	ZIP_HIGH Y1, Y0, Y3; \
	VPERM2F128 $0x20, Y3, Y2, Y0; \
	VPERM2F128 $0x31, Y3, Y2, Y1; \
	VMOVUPS Y0, (DI); \
	VMOVUPS Y1, 32(DI); \
	ADDQ $32, SI; \
	ADDQ $64, DI; \
	SUBQ $(32/SIZE), CX; \
	JG narrow; \
done: \
	VZEROUPPER

// FOUR does a step for each of four vectors, given its offset and its sum, centre and gaps.
#define FOUR(step) \
	step(0, Y0, Y4, Y8); \
	step(32, Y1, Y5, Y9); \
	step(64, Y2, Y6, Y10); \
	step(96, Y3, Y7, Y11)

#define START(offset, sum, centre, gaps) \
	VXORPS sum, sum, sum; \
	VPCMPEQD gaps, gaps, gaps

#define GAPS(offset, sum, centre, gaps) \
	VMOVUPS offset(R8)(AX*1), gaps; \
	COMPARE UNORDERED, gaps, gaps, gaps; \
	VORPS gaps, Y12, Y12

#define CENTRE(offset, sum, centre, gaps) \
	VMOVUPS offset(SI), centre

// TERM adds a weight times the centre less the neighbour, so the scale is negated.
#define TERM(offset, sum, centre, gaps) \
	SUBTRACT offset(SI)(R12*SIZE), centre, Y12; \
	MULTIPLY_ADD offset(R13)(AX*1), Y12, sum

#define SCALE(offset, sum, centre, gaps) \
	MULTIPLY Y15, sum, sum; \
	VANDPS gaps, sum, sum

#define BASE(offset, sum, centre, gaps) \
	ADD offset(DX)(AX*1), sum, sum

#define STORE(offset, sum, centre, gaps) \
	VMOVUPS sum, offset(DI)(AX*1)

// DI is dst, DX is base, R8 is known, SI is src at the first entry, and CX the length. R9 is the terms,
// of 32 bytes each, R10 their number, and AX points to the scale. Four vectors without a gap skip the terms.
#define STENCIL \
	BROADCAST (AX), Y14; \
	VXORPS Y15, Y15, Y15; \
	SUBTRACT Y14, Y15, Y15; \
	SHLQ $5, R10; \
	ADDQ R9, R10; \
	XORQ AX, AX; \
next: \
	FOUR(START); \
	TESTQ R8, R8; \
	JZ gather; \
	VXORPS Y12, Y12, Y12; \
	FOUR(GAPS); \
	VTESTPS Y12, Y12; \
	JZ finish; \
gather: \
	FOUR(CENTRE); \
	MOVQ R9, R11; \
term: \
	MOVQ (R11), R12; \
	MOVQ 8(R11), R13; \
	FOUR(TERM); \
	ADDQ $32, R11; \
	CMPQ R11, R10; \
	JB term; \
	FOUR(SCALE); \
finish: \
	TESTQ DX, DX; \
	JZ store; \
	FOUR(BASE); \
store: \
	FOUR(STORE); \
	ADDQ $128, SI; \
	ADDQ $128, AX; \
	CMPQ AX, CX; \
	JB next; \
	VZEROUPPER

// float32
#define SIZE 4
#define HALF fractions32<>+0(SB)
#define FOURTH fractions32<>+4(SB)
#define BROADCAST VBROADCASTSS
#define COMPARE VCMPPS
#define SIGNS VMOVMSKPS
#define BLEND VBLENDVPS
#define ADD VADDPS
#define SUBTRACT VSUBPS
#define MULTIPLY VMULPS
#define MULTIPLY_ADD VFMADD231PS
#define EVEN VSHUFPS $0x88,
#define ODD VSHUFPS $0xdd,
#define ZIP_LOW VUNPCKLPS
#define ZIP_HIGH VUNPCKHPS
#define MATCH_BYTE MATCH_VECTOR(0, AX)

TEXT ·match32(SB), NOSPLIT, $0-32
	MOVQ words+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ length+16(FP), CX
	MOVQ value+24(FP), AX
	MATCH
	RET

TEXT ·patch32(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ known+8(FP), SI
	MOVQ guess+16(FP), DX
	MOVQ length+24(FP), CX
	PATCH
	RET

TEXT ·mergePairs32(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ pairs+16(FP), CX
	MOVQ width+24(FP), DX
	MERGE_PAIRS
	RET

TEXT ·interpolate32(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ pairs+16(FP), CX
	MOVQ width+24(FP), DX
	INTERPOLATE
	RET

TEXT ·stencil32(SB), NOSPLIT, $0-64
	MOVQ dst+0(FP), DI
	MOVQ base+8(FP), DX
	MOVQ known+16(FP), R8
	MOVQ src+24(FP), SI
	MOVQ length+32(FP), CX
	MOVQ terms+40(FP), R9
	MOVQ count+48(FP), R10
	MOVQ scale+56(FP), AX
	STENCIL
	RET

#undef SIZE
#undef HALF
#undef FOURTH
#undef BROADCAST
#undef COMPARE
#undef SIGNS
#undef BLEND
#undef ADD
#undef SUBTRACT
#undef MULTIPLY
#undef MULTIPLY_ADD
#undef EVEN
#undef ODD
#undef ZIP_LOW
#undef ZIP_HIGH
#undef MATCH_BYTE

// float64
#define SIZE 8
#define HALF fractions64<>+0(SB)
#define FOURTH fractions64<>+8(SB)
#define BROADCAST VBROADCASTSD
#define COMPARE VCMPPD
#define SIGNS VMOVMSKPD
#define BLEND VBLENDVPD
#define ADD VADDPD
#define SUBTRACT VSUBPD
#define MULTIPLY VMULPD
#define MULTIPLY_ADD VFMADD231PD
#define EVEN VUNPCKLPD
#define ODD VUNPCKHPD
#define ZIP_LOW VUNPCKLPD
#define ZIP_HIGH VUNPCKHPD
#define MATCH_BYTE MATCH_VECTOR(0, AX); MATCH_VECTOR(32, BX); SHLL $4, BX; ORL BX, AX

TEXT ·match64(SB), NOSPLIT, $0-32
	MOVQ words+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ length+16(FP), CX
	MOVQ value+24(FP), AX
	MATCH
	RET

TEXT ·patch64(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ known+8(FP), SI
	MOVQ guess+16(FP), DX
	MOVQ length+24(FP), CX
	PATCH
	RET

TEXT ·mergePairs64(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ pairs+16(FP), CX
	MOVQ width+24(FP), DX
	MERGE_PAIRS
	RET

TEXT ·interpolate64(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ pairs+16(FP), CX
	MOVQ width+24(FP), DX
	INTERPOLATE
	RET

TEXT ·stencil64(SB), NOSPLIT, $0-64
	MOVQ dst+0(FP), DI
	MOVQ base+8(FP), DX
	MOVQ known+16(FP), R8
	MOVQ src+24(FP), SI
	MOVQ length+32(FP), CX
	MOVQ terms+40(FP), R9
	MOVQ count+48(FP), R10
	MOVQ scale+56(FP), AX
	STENCIL
	RET
