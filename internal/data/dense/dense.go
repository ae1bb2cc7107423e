// Package dense is the tensor whose entries are all in memory, and all count the same.
package dense

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// Tensor implements [data.Tensor] on row-major entries.
type Tensor[T num.Scalar] struct {
	data.Info[T]
	Values []T
}

// New takes entries that have been screened, without a copy. It lasts as [work.Objects] do.
func New[T num.Scalar](ws *work.Space, x screen.Data[T], shape []int) *Tensor[T] {
	return work.Keep(ws, Tensor[T]{data.Info[T]{Shape: shape, Norm: x.Norm, Exponent: x.Exponent, Missing: x.Missing}, x.Entries})
}

// Of takes entries that are known to be finite, and safe to square.
func Of[T num.Scalar](entries []T, shape []int) *Tensor[T] {
	return New(nil, screen.Data[T]{Entries: entries, Norm: kernels.Norm(entries)}, shape)
}

// Entries implements [data.Tensor].
func (x *Tensor[T]) Entries(*work.Space) []T { return x.Values }

// MTTKRP implements [data.Contractions].
func (x *Tensor[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	kernels.MTTKRP(ws, dst, x.Values, factors, mode)
}

// Gradient implements [data.Contractions].
func (x *Tensor[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	kernels.Gradient(ws, dst, x.Values, factors)
}

// ResidualGradient implements [data.Contractions].
func (x *Tensor[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	return kernels.ResidualGradient(ws, dst, x.Values, weights, factors)
}

// Residual implements [data.Contractions].
func (x *Tensor[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64 {
	return kernels.Residual(ws, x.Values, weights, factors)
}

// Sweep implements [data.Contractions].
func (x *Tensor[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	kernels.Sweep(ws, x.Values, factors, update)
}

// EachBox implements [data.Boxed].
func (x *Tensor[T]) EachBox(ws *work.Space, visit func(data.Box[T])) {
	visit(data.Whole(ws, x.Values, nil, x.Shape))
}
