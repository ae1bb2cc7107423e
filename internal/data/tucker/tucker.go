// Package tucker is the tensor that is held as a core in orthonormal bases. It
// is never expanded, and serves models that may leave those bases, as
// constrained ones do. For other models, the core alone is the same problem.
package tucker

import (
	"fmt"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Tensor implements [data.Tensor].
type Tensor[T num.Scalar] struct {
	data.Info[T]
	core  *dense.Tensor[T]
	bases []blas.Matrix[T]
}

// New refuses a core that is not finite. x is valid, with orthonormal factors.
func New[T num.Scalar](x *tensor.Tucker[T]) (*Tensor[T], error) {
	entries, err := screen.Complete(x.Core.Data(), x.Ranks(), "a Tucker core")
	if err != nil {
		return nil, err
	}
	core := dense.New(nil, entries, x.Ranks())
	t := &Tensor[T]{core.Info, core, x.Factors}
	t.Shape = x.Shape()
	return t, nil
}

// Orthonormal checks a caller's tensor, and returns it with orthonormal factors.
func Orthonormal[T num.Scalar](x *tensor.Tucker[T]) (*tensor.Tucker[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if x.Mask != nil { // its core also stands for entries that were never observed
		return nil, fmt.Errorf("%w: a Tucker tensor with a mask serves only a whole CP fit and the choice of its rank; use its source, or expand it first ('cpd convert' or Full)", tensor.ErrOption)
	}
	if _, err := screen.Complete(x.Core.Data(), x.Ranks(), "a Tucker core"); err != nil {
		return nil, err
	}
	return x.Orthonormal(), nil
}

// Core implements [data.Tensor].
func (t *Tensor[T]) Core() (data.Tensor[T], []blas.Matrix[T]) { return t.core, t.bases }

// Inside takes the coordinates of factors in orthonormal bases.
func Inside[T num.Scalar](ws *work.Space, bases, factors []blas.Matrix[T]) []blas.Matrix[T] {
	inside := work.Matrices[T](ws, len(factors))
	for k, basis := range bases {
		inside[k] = work.Matrix[T](ws, basis.Cols, factors[k].Cols)
		linalg.Inner(ws, inside[k], basis, factors[k])
	}
	return inside
}

// MTTKRP implements [data.Contractions].
func (t *Tensor[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	small := work.Matrix[T](ws, t.bases[mode].Cols, dst.Cols)
	kernels.MTTKRP(ws, small, t.core.Values, Inside(ws, t.bases, factors), mode)
	linalg.Product(ws, dst, t.bases[mode], small)
}

// Gradient implements [data.Contractions].
func (t *Tensor[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	inside := Inside(ws, t.bases, factors)
	small := data.NewStack[T](ws, data.ShapeOf(inside), inside[0].Cols).Modes
	kernels.Gradient(ws, small, t.core.Values, inside)
	for k, basis := range t.bases {
		linalg.Product(ws, dst[k], basis, small[k])
	}
}

// ResidualGradient implements [data.Contractions].
func (t *Tensor[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	t.Gradient(ws, dst, factors)
	grams := work.Matrices[T](ws, len(factors))
	for k, f := range factors {
		grams[k] = work.Matrix[T](ws, f.Cols, f.Cols)
		kernels.Gram(ws, grams[k], f)
	}
	data.ModelMinus(ws, dst, 1, weights, factors, grams)
	return t.Residual(ws, weights, factors)
}

// Residual implements [data.Contractions]. The model's part outside the bases is summed
// mode by mode from the factors' own parts outside, so nothing large cancels.
func (t *Tensor[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	inside, rank := Inside(ws, t.bases, factors), len(weights)
	square := func() blas.Matrix[T] { return work.Matrix[T](ws, rank, rank) }
	// The inner products of the terms' parts inside and outside, over the modes so far.
	within, beyond, in, out := square(), square(), square(), square()
	num.Fill(within.Data, 1)
	clear(beyond.Data)
	for k, basis := range t.bases {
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
	return max(squares, 0) + kernels.Residual(ws, t.core.Values, weights, inside)
}

// Sweep implements [data.Contractions].
func (t *Tensor[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	defer work.Scope(ws).End()
	inside := Inside(ws, t.bases, factors)
	kernels.Sweep(ws, t.core.Values, inside, func(k int, small blas.Matrix[T]) {
		mttkrp := work.Matrix[T](ws, factors[k].Rows, small.Cols)
		linalg.Product(ws, mttkrp, t.bases[k], small)
		update(k, mttkrp)
		linalg.Inner(ws, inside[k], t.bases[k], factors[k])
	})
}
