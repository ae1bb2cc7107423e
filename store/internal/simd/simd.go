// Package simd holds the hot loops of the tile coder: AVX2 assembly, which also serves
// the AVX-512 level, and its Go twins.
//
// What a reader computes must have the same bits everywhere. So no product is fused with a sum, and
// terms are added in the order given. The twins keep the compiler from fusing by converting each product.
// Sizes that do not match are a programming error, and panic.
package simd

import (
	"unsafe"

	"github.com/klauspost/cpuid/v2"

	"github.com/cpd/cpd/kernels"
)

//go:generate go -C ../../../kernels/_gen run ./store -out ../../store/internal/simd/simd_amd64.s -pkg simd

// Float is the type of a tile's entries.
type Float interface{ float32 | float64 }

// Lanes is the number of float32 in a vector.
const Lanes = 8

// Padded rounds a length up to whole vectors.
func Padded(n int) int { return (n + Lanes - 1) &^ (Lanes - 1) }

// Size is the bytes of an entry.
func Size[F Float]() int { return int(unsafe.Sizeof(F(0))) }

var hasBMI = cpuid.CPU.Supports(cpuid.BMI1, cpuid.BMI2)

// assembly reports whether the kernels' current level runs it.
func assembly() bool {
	if !haveAssembly || !hasBMI {
		return false
	}
	return kernels.CurrentLevel() != kernels.Generic
}

// vectors returns how many of n entries the assembly takes.
func vectors(n int) int {
	if assembly() {
		return n &^ (Lanes - 1)
	}
	return 0
}

func address[E any](x []E) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(x)) }

func require(ok bool) {
	if !ok {
		panic("simd: operand sizes do not match")
	}
}
