package segre

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// Tucker is the [Tensor] with a core in orthonormal bases, for models that may
// leave those bases, as constrained ones do. It is never expanded.
type Tucker[T num.Scalar] struct {
	Core  []T
	Bases []blas.Matrix[T]
}

// Inside takes the factors' coordinates in the bases.
func (t *Tucker[T]) Inside(ws *work.Space, factors []blas.Matrix[T]) []blas.Matrix[T] {
	inside := work.Matrices[T](ws, len(factors))
	for k, basis := range t.Bases {
		inside[k] = work.Matrix[T](ws, basis.Cols, factors[k].Cols)
		linalg.Inner(ws, inside[k], basis, factors[k])
	}
	return inside
}

// MTTKRP implements [Tensor].
func (t *Tucker[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	small := work.Matrix[T](ws, t.Bases[mode].Cols, dst.Cols)
	kernels.MTTKRP(ws, small, t.Core, t.Inside(ws, factors), mode)
	linalg.Product(ws, dst, t.Bases[mode], small)
}

// Gradient implements [Tensor].
func (t *Tucker[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	inside := t.Inside(ws, factors)
	small := NewStack[T](ws, shapeOf(inside), inside[0].Cols).Modes
	kernels.Gradient(ws, small, t.Core, inside)
	for k, basis := range t.Bases {
		linalg.Product(ws, dst[k], basis, small[k])
	}
}

// ResidualGradient implements [Tensor].
func (t *Tucker[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	t.Gradient(ws, dst, factors)
	p := NewPoint[T](ws, shapeOf(factors), len(weights))
	copy(p.Weights, weights)
	for k, f := range factors {
		p.Modes[k].CopyFrom(f)
	}
	p.Refresh()
	p.modelMinus(dst, 1)
	return t.Residual(ws, weights, factors)
}

func shapeOf[T num.Scalar](factors []blas.Matrix[T]) []int {
	shape := make([]int, len(factors))
	for k, f := range factors {
		shape[k] = f.Rows
	}
	return shape
}

// Residual implements [Tensor]. The model's part outside the bases is summed
// mode by mode from the factors' own parts outside, so nothing large cancels.
func (t *Tucker[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	inside, rank := t.Inside(ws, factors), len(weights)
	square := func() blas.Matrix[T] { return work.Matrix[T](ws, rank, rank) }
	// The inner products of the terms' parts inside and outside, over the modes so far.
	within, beyond, in, out := square(), square(), square(), square()
	num.Fill(within.Data, 1)
	clear(beyond.Data)
	for k, basis := range t.Bases {
		outside := work.Clone(ws, factors[k])
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, basis, inside[k], 1, outside)
		kernels.Gram(ws, in, inside[k])
		kernels.Gram(ws, out, outside)
		for i, b := range beyond.Data {
			beyond.Data[i] = b*(in.Data[i]+out.Data[i]) + within.Data[i]*out.Data[i]
		}
		kernels.Hadamard(within.Data, within.Data, in.Data)
	}
	squares := 0.0
	for i, b := range beyond.Data {
		squares += weights[i/rank] * weights[i%rank] * num.Real(b)
	}
	return max(squares, 0) + kernels.Residual(ws, t.Core, weights, inside)
}

// Sweep implements [Tensor].
func (t *Tucker[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	SweepByMode(ws, t, factors, update)
}
