// Package single is the real tensor in memory whose entries are float32. Products with a
// model run in single precision, and residuals in double, so errors and last steps are exact.
package single

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// Tensor implements [data.Tensor] and [data.Boxed].
type Tensor struct {
	data.Info[float64]
	values []float32
}

// rounding is that of a model's inner product with the tensor, relative to their norms.
const rounding = 1e-8

// boxEntries are widened at a time, within the cache.
const boxEntries = 1 << 16

// New takes entries of a known norm, without a copy. It reports false if products with them could
// leave the range of float32, or the norm is not finite.
func New(values []float32, shape []int, norm float64) (*Tensor, bool) {
	return &Tensor{data.Info[float64]{Shape: shape, Norm: norm, Rounding: rounding}, values}, norm > 1e-12 && norm < 1e20
}

// Norm returns that of some entries, in double precision.
func Norm(values []float32) float64 {
	var wide [2048]float64
	squares := 0.0
	for part := range slices.Chunk(values, len(wide)) {
		kernels.Widen(wide[:len(part)], part)
		squares += kernels.SumSquares(wide[:len(part)])
	}
	return math.Sqrt(squares)
}

// Entries implements [data.Tensor].
func (x *Tensor) Entries(ws *work.Space) []float64 {
	wide := work.Slice[float64](ws, len(x.values))
	kernels.Widen(wide, x.values)
	return wide
}

// EachBox implements [data.Boxed].
func (x *Tensor) EachBox(ws *work.Space, visit func(data.Box[float64])) {
	data.Whole[float64](ws, nil, nil, x.Shape).Ranges(ws, boxEntries, func(b data.Box[float64], at, n int) {
		b.Entries = work.Slice[float64](ws, n)
		kernels.Widen(b.Entries, x.values[at:][:n])
		visit(b)
	})
}

// MTTKRP implements [data.Contractions].
func (x *Tensor) MTTKRP(ws *work.Space, dst blas.Matrix[float64], factors []blas.Matrix[float64], mode int) {
	kernels.MTTKRPSingle(ws, dst, x.values, factors, mode)
}

// Gradient implements [data.Contractions].
func (x *Tensor) Gradient(ws *work.Space, dst, factors []blas.Matrix[float64]) {
	kernels.GradientSingle(ws, dst, x.values, factors)
}

// Sweep implements [data.Contractions].
func (x *Tensor) Sweep(ws *work.Space, factors []blas.Matrix[float64], update func(int, blas.Matrix[float64])) {
	kernels.SweepSingle(ws, x.values, factors, update)
}

// Residual implements [data.Contractions].
func (x *Tensor) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[float64]) float64 {
	return x.sumParts(ws, nil, factors, func(ws *work.Space, part *Tensor, _, factors []blas.Matrix[float64]) float64 {
		return data.BoxedResidual(ws, part, weights, factors)
	})
}

// ResidualGradient implements [data.Contractions].
func (x *Tensor) ResidualGradient(ws *work.Space, dst []blas.Matrix[float64], weights []float64, factors []blas.Matrix[float64]) float64 {
	return x.sumParts(ws, dst, factors, func(ws *work.Space, part *Tensor, dst, factors []blas.Matrix[float64]) float64 {
		return data.SumOverBoxes(ws, part, dst, factors, func(dst []blas.Matrix[float64], entries []float64, factors []blas.Matrix[float64]) float64 {
			return kernels.ResidualGradient(ws, dst, entries, weights, factors)
		})
	})
}

// sumParts gives each thread a range of the first mode, as boxes are too small to be shared.
// It sums what job returns, and the gradients in dst unless that is nil.
func (x *Tensor) sumParts(ws *work.Space, dst, factors []blas.Matrix[float64], job func(ws *work.Space, part *Tensor, dst, factors []blas.Matrix[float64]) float64) float64 {
	defer work.Scope(ws).End()
	parts, slice := work.Parts(ws, work.GradientFlops[float64](len(x.values), factors[0].Cols), x.Shape[0]), len(x.values)/x.Shape[0]
	gradients, sums := make([][]blas.Matrix[float64], parts), work.Slice[float64](ws, parts)
	for i := 0; dst != nil && i < parts; i++ {
		gradients[i] = data.NewStack[float64](ws, x.Shape, factors[0].Cols).Modes
	}
	work.Parallel(ws, parts, func(ws *work.Space, i int) {
		from, to := work.Portion(x.Shape[0], parts, i)
		own := slices.Clone(factors)
		own[0] = own[0].RowRange(from, to-from)
		if dst != nil {
			gradients[i][0] = dst[0].RowRange(from, to-from)
		}
		sums[i] = job(ws, &Tensor{data.Info[float64]{Shape: data.ShapeOf(own)}, x.values[from*slice : to*slice]}, gradients[i], own)
	})
	for k := 1; k < len(dst); k++ {
		total := gradients[0][k]
		for _, g := range gradients[1:] {
			kernels.Combine(total.Data, 1, total.Data, 1, g[k].Data)
		}
		dst[k].CopyFrom(total)
	}
	return floats.Sum(sums)
}
