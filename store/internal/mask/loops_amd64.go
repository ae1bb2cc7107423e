//go:build amd64 && !noasm

package mask

import (
	"unsafe"

	"github.com/cpd/cpd/kernels"
)

func useAVX2() bool { return kernels.CurrentLevel() != kernels.Generic }

func sizeOf[F Float]() int { return int(unsafe.Sizeof(F(0))) }

// address is that of s, which must have n entries.
func address[F Float](s []F, n int) unsafe.Pointer {
	_ = s[n-1]
	return unsafe.Pointer(unsafe.SliceData(s))
}

// matchFast returns the number of entries that it did.
func matchFast[F Float](words []uint64, x []F, value F) int {
	n := len(x) &^ 63
	if n == 0 || !useAVX2() {
		return 0
	}
	_ = words[n/64-1]
	if sizeOf[F]() == 4 {
		match32(&words[0], address(x, n), 4*n, unsafe.Pointer(&value))
	} else {
		match64(&words[0], address(x, n), 8*n, unsafe.Pointer(&value))
	}
	return n
}

// patchFast returns the number of entries that it did.
func patchFast[F Float](dst, known, guess []F) int {
	n := len(dst) &^ 7
	if n == 0 || !useAVX2() {
		return 0
	}
	if sizeOf[F]() == 4 {
		patch32(address(dst, n), address(known, n), address(guess, n), 4*n)
	} else {
		patch64(address(dst, n), address(known, n), address(guess, n), 8*n)
	}
	return n
}

func mergePairsFast[F Float](dst, src []F, pairs, width int) bool {
	if !useAVX2() {
		return false
	}
	to, from := address(dst, pairs*width+overrun), address(src, 2*pairs*width+overrun)
	if sizeOf[F]() == 4 {
		mergePairs32(to, from, pairs, 4*width)
	} else {
		mergePairs64(to, from, pairs, 8*width)
	}
	return true
}

func interpolateFast[F Float](dst, src []F, pairs, width int) bool {
	if !useAVX2() {
		return false
	}
	to, from := address(dst, 2*pairs*width+overrun), address(src, (pairs+1)*width+overrun)
	if sizeOf[F]() == 4 {
		interpolate32(to, from, pairs, 4*width)
	} else {
		interpolate64(to, from, pairs, 8*width)
	}
	return true
}

func stencilFast[F Float](dst, base, known, src []F, at int, terms []term[F], scale F) bool {
	if !useAVX2() {
		return false
	}
	n := len(dst) + overrun
	var basePointer, knownPointer unsafe.Pointer
	if base != nil {
		basePointer = address(base, n)
	}
	if known != nil {
		knownPointer = address(known, n)
	}
	for i := range terms {
		_, _ = src[at+terms[i].offset:][n-1], terms[i].weights[n-1]
	}
	beyond := (*[overrun]F)(dst[len(dst):n])
	found := *beyond
	to, from, list := address(dst, 1), address(src[at:], n), unsafe.Pointer(&terms[0])
	if sizeOf[F]() == 4 {
		stencil32(to, basePointer, knownPointer, from, 4*len(dst), list, len(terms), unsafe.Pointer(&scale))
	} else {
		stencil64(to, basePointer, knownPointer, from, 8*len(dst), list, len(terms), unsafe.Pointer(&scale))
	}
	*beyond = found
	return true
}

// Lengths and widths are in bytes here.

//go:noescape
func match32(words *uint64, x unsafe.Pointer, length int, value unsafe.Pointer)

//go:noescape
func match64(words *uint64, x unsafe.Pointer, length int, value unsafe.Pointer)

//go:noescape
func patch32(dst, known, guess unsafe.Pointer, length int)

//go:noescape
func patch64(dst, known, guess unsafe.Pointer, length int)

//go:noescape
func mergePairs32(dst, src unsafe.Pointer, pairs, width int)

//go:noescape
func mergePairs64(dst, src unsafe.Pointer, pairs, width int)

//go:noescape
func interpolate32(dst, src unsafe.Pointer, pairs, width int)

//go:noescape
func interpolate64(dst, src unsafe.Pointer, pairs, width int)

//go:noescape
func stencil32(dst, base, known, src unsafe.Pointer, length int, terms unsafe.Pointer, count int, scale unsafe.Pointer)

//go:noescape
func stencil64(dst, base, known, src unsafe.Pointer, length int, terms unsafe.Pointer, count int, scale unsafe.Pointer)
