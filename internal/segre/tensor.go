package segre

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// Tensor is the CP kernels, bound to a tensor. One that fails to be read
// yields NaN.
type Tensor[T num.Scalar] interface {
	MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int)
	Gradient(ws *work.Space, dst, factors []blas.Matrix[T])
	ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64
	Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64
	Sweep(ws *work.Space, factors []blas.Matrix[T], update func(mode int, mttkrp blas.Matrix[T]))
}

// InMemory is the Tensor with these entries.
type InMemory[T num.Scalar] []T

// MTTKRP implements [Tensor].
func (x InMemory[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	kernels.MTTKRP(ws, dst, x, factors, mode)
}

// Gradient implements [Tensor].
func (x InMemory[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	kernels.Gradient(ws, dst, x, factors)
}

// ResidualGradient implements [Tensor].
func (x InMemory[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	return kernels.ResidualGradient(ws, dst, x, weights, factors)
}

// Residual implements [Tensor].
func (x InMemory[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64 {
	return kernels.Residual(ws, x, weights, factors)
}

// Sweep implements [Tensor].
func (x InMemory[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	kernels.Sweep(ws, x, factors, update)
}

// SweepByMode is [kernels.Sweep] for a tensor whose modes share no work.
func SweepByMode[T num.Scalar](ws *work.Space, x Tensor[T], factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	defer work.Scope(ws).End()
	for mode, f := range factors {
		mttkrp := work.Matrix[T](ws, f.Rows, f.Cols)
		x.MTTKRP(ws, mttkrp, factors, mode)
		update(mode, mttkrp)
	}
}
