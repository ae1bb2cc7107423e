//go:build !amd64 || noasm

package simd

import "unsafe"

const (
	haveAssembly = false
	noAssembly   = "simd: this build has no assembly"
)

func product32(_, _ unsafe.Pointer, _, _ int, _ unsafe.Pointer, _ int, _, _ unsafe.Pointer) {
	panic(noAssembly)
}

func product64(_, _ unsafe.Pointer, _, _ int, _ unsafe.Pointer, _ int, _, _ unsafe.Pointer) {
	panic(noAssembly)
}

func fusedProduct32(_, _ unsafe.Pointer, _, _ int, _ unsafe.Pointer, _ int, _, _ unsafe.Pointer) {
	panic(noAssembly)
}

func fusedProduct64(_, _ unsafe.Pointer, _, _ int, _ unsafe.Pointer, _ int, _, _ unsafe.Pointer) {
	panic(noAssembly)
}

func mix32(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer, _ int) { panic(noAssembly) }

func mix64(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer, _ int) { panic(noAssembly) }

func transpose32(_, _ unsafe.Pointer, _, _, _, _ int) { panic(noAssembly) }

func transpose64(_, _ unsafe.Pointer, _, _, _, _ int) { panic(noAssembly) }

func copyRowsAVX2(_, _ unsafe.Pointer, _, _, _, _ int) { panic(noAssembly) }

func map32(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func map64(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func summarise32(_ unsafe.Pointer, _ int, _, _ unsafe.Pointer) { panic(noAssembly) }

func summarise64(_ unsafe.Pointer, _ int, _, _ unsafe.Pointer) { panic(noAssembly) }

func errors32(_, _ unsafe.Pointer, _ int, _ float64) (squares, largest float64) { panic(noAssembly) }

func errors64(_, _ unsafe.Pointer, _ int, _ float64) (squares, largest float64) { panic(noAssembly) }

func peaks32(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func peaks64(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func addSquares32(_, _ unsafe.Pointer, _ int) { panic(noAssembly) }

func addSquares64(_, _ unsafe.Pointer, _ int) { panic(noAssembly) }

func difference32(_, _, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func difference64(_, _, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func addScaled32(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func addScaled64(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func addLogs(_, _ unsafe.Pointer, _ int, _ float32) { panic(noAssembly) }

func round(_, _ unsafe.Pointer, _ int, _, _ float32) { panic(noAssembly) }

func advance(_, _, _, _ unsafe.Pointer, _ int, _ int32) { panic(noAssembly) }

func classify(_, _, _ unsafe.Pointer, _ int) (end int) { panic(noAssembly) }

func model(_, _, _, _, _, _ unsafe.Pointer, _ int) { panic(noAssembly) }

func encode(_, _ unsafe.Pointer, _ int, _ unsafe.Pointer, _ int) (start int) { panic(noAssembly) }

func decode(_, _, _, _, _, _ unsafe.Pointer, _ int) { panic(noAssembly) }

func extend(_, _, _, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func retrace(_, _, _, _ unsafe.Pointer, _ int, _ unsafe.Pointer) { panic(noAssembly) }

func magnitudes(_, _ unsafe.Pointer, _ int, _ float32) { panic(noAssembly) }

func recur(_, _ unsafe.Pointer, _ int, _, _, _, _ int32) { panic(noAssembly) }

func sumSquares(_ unsafe.Pointer, _ int) (sum float32) { panic(noAssembly) }
