package weighted

import (
	"fmt"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Tensor implements [data.Tensor] and [data.Metric] for entries that each have a weight.
//
// The weights of the observed entries have a mean of 1. So the norm, the mean
// weight and the terms' mass are on the same scale as with gaps alone.
type Tensor[T num.Scalar] struct {
	dense.Tensor[T]     // each entry times its weight, with zeros in the gaps
	entries         []T // NaN in the gaps
	weights         []T // in both parts of a complex value, as the kernels take them
}

// With is [New] for entries with the weights that [Spread] returned, which it keeps.
func With[T num.Scalar](entries screen.Data[T], shape []int, weights []float64) (data.Tensor[T], error) {
	if weights == nil {
		return New(entries, shape), nil
	}
	x := &Tensor[T]{Tensor: *dense.New(nil, entries, shape), entries: entries.Entries}
	if num.IsComplex[T]() {
		x.weights = make([]T, len(weights))
		for i, w := range weights {
			x.weights[i] = num.FromComplex[T](complex(w, w))
		}
	} else {
		x.weights = num.View[T](weights)
	}
	x.Values = work.Allocate[T](len(weights))
	squares := x.weighRemainder(x.Values)
	if entries.Norm > 0 && squares < 1e-200 {
		return nil, fmt.Errorf("%w: the weights leave less than 1e-25 of the tensor's norm; give the entries that should not count a weight of zero", tensor.ErrOption)
	}
	x.Norm = math.Sqrt(squares)
	return x, nil
}

// weighRemainder replaces a model's entries by the weights times the tensor
// less the model, and returns the loss.
func (x *Tensor[T]) weighRemainder(model []T) (loss float64) {
	var block [1024]float64
	entries, weights, out := num.Floats(x.entries), num.Floats(x.weights), num.Floats(model)
	for at := 0; at < len(out); at += len(block) {
		e := out[at:min(at+len(block), len(out))]
		weighed := block[:len(e)]
		kernels.Subtract(e, entries[at:][:len(e)])
		kernels.Hadamard(weighed, e, weights[at:][:len(e)])
		loss += kernels.Dot(weighed, e)
		kernels.Combine(e, -1, weighed, 0, weighed)
	}
	return loss
}

// Residual implements [data.Contractions].
func (x *Tensor[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64 {
	return kernels.WeightedResidual(ws, x.entries, x.weights, weights, factors)
}

// ResidualGradient implements [data.Contractions].
func (x *Tensor[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	return kernels.WeightedResidualGradient(ws, dst, x.entries, x.weights, weights, factors)
}

// Entries implements [data.Tensor]. An entry gives way to the mean as its [Trust] falls, and
// all then move away from it so that, if weights fall at random, each is right on average.
func (x *Tensor[T]) Entries(ws *work.Space) []T {
	var mean T
	trust := 0.0
	for i, v := range x.Values {
		mean, trust = mean+v, trust+Trust(num.Real(x.weights[i]))
	}
	filled := work.Slice[T](ws, len(x.entries))
	mean /= num.From[T](float64(len(filled) - x.Missing))
	stretch := float64(len(filled)) / trust
	for i, v := range x.entries {
		filled[i] = mean
		if w := num.Real(x.weights[i]); w > 0 {
			filled[i] += (v - mean) * num.From[T](Trust(w)*stretch)
		}
	}
	return filled
}

// Metric implements [data.Tensor].
func (x *Tensor[T]) Metric() data.Metric[T] { return x }

// Evenness implements [data.Metric].
func (x *Tensor[T]) Evenness() data.Evenness { return data.Uneven }

// Mean implements [data.Metric].
func (x *Tensor[T]) Mean() float64 { return 1 - float64(x.Missing)/float64(len(x.entries)) }

// Apply implements [data.Metric].
func (x *Tensor[T]) Apply(ws *work.Space, dst, v, factors data.Stack[T], _ data.Plain[T]) {
	kernels.WeightedGaussNewton(ws, dst.Modes, x.weights, v.Modes, factors.Modes)
}

// RowGrams implements [data.Metric].
func (x *Tensor[T]) RowGrams(ws *work.Space, p data.Stack[T], mode int) blas.Matrix[T] {
	grams := data.PackedGrams(ws, x.Shape, p, mode, func(sums blas.Matrix[T], products []blas.Matrix[T]) {
		kernels.MTTKRP(ws, sums, x.weights, products, mode)
	})
	kernels.Scale(grams.Data, 1/num.FromComplex[T](1+1i)) // a complex weight is held as w + iw
	return grams
}

// Remainder implements [data.Metric].
func (x *Tensor[T]) Remainder(ws *work.Space, _ data.Tensor[T], weights []float64, model, _ []blas.Matrix[T]) data.Sweeper[T] {
	rest := &x.Tensor
	if len(model) > 0 {
		weights = work.Copy(ws, weights)
		kernels.Scale(weights, x.Norm)
		rest = &dense.Tensor[T]{Values: work.Slice[T](ws, len(x.entries))}
		kernels.Expand(ws, rest.Values, weights, model)
		x.weighRemainder(rest.Values)
	}
	return data.Scaled(rest, 1/x.Norm/x.Mean())
}

// EachBox implements [data.Boxed].
func (x *Tensor[T]) EachBox(ws *work.Space, visit func(data.Box[T])) {
	visit(data.Whole(ws, x.entries, x.weights, x.Shape))
}
