package bench

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
)

type complexMatrix = blas.Matrix[complex128]

// complexKernels runs the cases on complex data, whose baselines are zgemm and zherk.
// They count four real multiplications for a product, so a sweep that takes three can pass the roofline.
func complexKernels(run func(name string, shape []int, rank int, build func(kernelBench, []int, int) kernelCase)) {
	cube := []int{100, 100, 100}
	for _, shape := range [][]int{cube, {20, 20, 20, 20}} {
		for _, rank := range []int{5, 16, 32} {
			run("complex-sweep", shape, rank, kernelBench.complexSweep)
		}
	}
	run("complex-gradient", cube, 16, kernelBench.complexGradient)
	run("complex-mttkrp", cube, 16, kernelBench.complexMTTKRP)
	run("complex-residual", cube, 16, kernelBench.complexResidual)
	run("complex-mode-product", cube, 24, kernelBench.complexModeProduct)
	run("complex-mode-gram", cube, 100, kernelBench.complexModeGram)
}

func (b kernelBench) complexModel(shape []int, rank int) (x []complex128, factors []complexMatrix) {
	rng := num.NewRand(b.Seed, 1)
	for _, n := range shape {
		factors = append(factors, planted.Normal[complex128](rng, n, rank))
	}
	return num.View[complex128](b.data)[:num.Product(shape)], factors
}

// complexCase is a kernel that takes depth multiply-adds for each entry of x.
func complexCase(x []complex128, depth int, ours, theirs func(), results func() (ours, theirs []complex128)) kernelCase {
	return kernelCase{
		flops: work.Flops[complex128](len(x), depth), reads: num.Floats(x), ours: ours, baselines: []func(){theirs},
		results: func() [2][]float64 {
			ours, theirs := results()
			return [2][]float64{num.Floats(ours), num.Floats(theirs)}
		},
	}
}

// allModes is a kernel that gives the MTTKRP of every mode.
func (b kernelBench) allModes(shape []int, rank int, kernel func(dst []complexMatrix, x []complex128, factors []complexMatrix)) kernelCase {
	x, factors := b.complexModel(shape, rank)
	_, ours := b.complexModel(shape, rank)
	_, theirs := b.complexModel(shape, rank)
	k := complexCase(x, 2*rank, func() { kernel(ours, x, factors) }, func() { twoProducts(b.ws, theirs, x, factors, 2) },
		func() (_, _ []complex128) { return flatten(ours), flatten(theirs) })
	if len(shape) == 3 {
		k.baselines = append(k.baselines, func() { twoProducts(b.ws, theirs, x, factors, 1) })
	}
	return k
}

func (b kernelBench) complexSweep(shape []int, rank int) kernelCase {
	return b.allModes(shape, rank, func(dst []complexMatrix, x []complex128, factors []complexMatrix) {
		kernels.Sweep(b.ws, x, factors, func(mode int, mttkrp complexMatrix) { dst[mode].CopyFrom(mttkrp) })
	})
}

func (b kernelBench) complexGradient(shape []int, rank int) kernelCase {
	return b.allModes(shape, rank, func(dst []complexMatrix, x []complex128, factors []complexMatrix) {
		kernels.Gradient(b.ws, dst, x, factors)
	})
}

func (b kernelBench) complexMTTKRP(shape []int, rank int) kernelCase {
	x, factors := b.complexModel(shape, rank)
	ours, theirs := factors[0].Clone(), make([]complexMatrix, len(shape))
	theirs[0] = ours.Clone()
	return complexCase(x, rank, func() { kernels.MTTKRP(b.ws, ours, x, factors, 0) }, func() { twoProducts(b.ws, theirs, x, factors, 1) },
		func() (_, _ []complex128) { return ours.Data, theirs[0].Data })
}

func (b kernelBench) complexResidual(shape []int, rank int) kernelCase {
	x, factors := b.complexModel(shape, rank)
	cols := len(x) / shape[0]
	khatriRao, difference := blas.NewMatrix[complex128](cols, rank, nil), blas.NewMatrix[complex128](shape[0], cols, nil)
	var ours, theirs float64
	return complexCase(x, rank, func() { ours = kernels.Residual(b.ws, x, nil, factors) }, func() {
		kernels.KhatriRao(khatriRao, factors[1:])
		copy(difference.Data, x)
		gemm(b.ws, blas.NoTrans, blas.Trans, factors[0], khatriRao, -1, difference)
		theirs = kernels.SumSquares(difference.Data)
	}, func() (_, _ []complex128) { return []complex128{complex(ours, 0)}, []complex128{complex(theirs, 0)} })
}

func (b kernelBench) complexModeProduct(shape []int, rank int) kernelCase {
	x, factors := b.complexModel(shape, rank)
	unfolding := blas.NewMatrix(shape[0], len(x)/shape[0], x)
	ours, theirs := make([]complex128, rank*unfolding.Cols), blas.NewMatrix[complex128](rank, unfolding.Cols, nil)
	return complexCase(x, rank, func() { kernels.ModeProduct(b.ws, ours, x, shape, 0, blas.ConjTrans, factors[0]) },
		func() { gemm(b.ws, blas.ConjTrans, blas.NoTrans, factors[0], unfolding, 0, theirs) },
		func() (_, _ []complex128) { return ours, theirs.Data })
}

func (b kernelBench) complexModeGram(shape []int, n int) kernelCase {
	x, _ := b.complexModel(shape, 1)
	ours, theirs := blas.NewMatrix[complex128](n, n, nil), blas.NewMatrix[complex128](n, n, nil)
	return complexCase(x, n/2, func() { kernels.ModeGram(b.ws, ours, x, shape, 0) },
		func() { syrkWhole(b.ws, theirs, blas.NoTrans, blas.NewMatrix(n, len(x)/n, x)) },
		func() (_, _ []complex128) { return upper(ours), upper(theirs) })
}
