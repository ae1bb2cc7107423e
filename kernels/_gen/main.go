// Command gen writes kernels_amd64.s. Each kernel is described once, in terms
// of an instruction set (isa.go), and emitted for AVX-512 and for AVX2+FMA.
// The contracts are with the Go declarations in ../asm_amd64.go.
package main

import . "github.com/mmcloughlin/avo/build"

func main() {
	ConstraintExpr("!noasm")
	declareTailMasks()
	for _, s := range []isa{avx512, avx2} {
		s.outerKernel()
		s.innerKernel()
		s.forwardKernel()
		s.dotKernel()
		s.axpbyKernel()
		s.subtractKernel()
		s.scaleColumnsKernel()
		s.columnDotsKernel()
		s.peakKernel()
		s.fusedKernel()
		s.drainKernel()
		s.misfitKernel()
	}
	complexKernels(avx512, avx2)
	avx512.gaussPackKernel()
	avx512.gaussKernel()
	singleKernels(avx512, avx2)
	transposeKernel()
	avx512.listedKernel()
	avx2.listedKernel()
	Generate()
}
