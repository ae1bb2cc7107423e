package sparse

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// Observed implements [data.Tensor] and [data.Metric] where absent entries are missing.
type Observed struct {
	Tensor
	ones []float64
}

// OnlyListed returns the tensor whose absent entries are missing.
func (x *Tensor) OnlyListed() *Observed {
	o := &Observed{*x, slices.Repeat([]float64{1}, len(x.Values))}
	o.Expands, o.Missing = false, int(min(num.Entries(x.Shape)-float64(len(x.Values)), 1<<62))
	return o
}

// minus takes a model less the listed entries.
func (x *Observed) minus(ws *work.Space, weights []float64, factors []matrix) []float64 {
	e := work.Slice[float64](ws, len(x.Values))
	kernels.Combine(e, -1, x.Values, 0, x.Values)
	if len(factors) > 0 {
		x.List.AddModel(ws, e, weights, factors)
	}
	return e
}

// Residual implements [data.Contractions].
func (x *Observed) Residual(ws *work.Space, weights []float64, factors []matrix) float64 {
	defer work.Scope(ws).End()
	return kernels.SumSquares(x.minus(ws, weights, factors))
}

// ResidualGradient implements [data.Contractions].
func (x *Observed) ResidualGradient(ws *work.Space, dst []matrix, weights []float64, factors []matrix) float64 {
	defer work.Scope(ws).End()
	e := x.minus(ws, weights, factors)
	x.With(e).Gradient(ws, dst, factors)
	return kernels.SumSquares(e)
}

// Metric implements [data.Tensor].
func (x *Observed) Metric() data.Metric[float64] { return x }

// Evenness implements [data.Metric].
func (*Observed) Evenness() data.Evenness { return data.Scattered }

// Mean implements [data.Metric].
func (x *Observed) Mean() float64 { return float64(len(x.Values)) / num.Entries(x.Shape) }

// Apply implements [data.Metric].
func (x *Observed) Apply(ws *work.Space, dst, v, factors data.Stack[float64], _ data.Plain[float64]) {
	defer work.Scope(ws).End()
	x.With(x.Change(ws, v, factors)).Gradient(ws, dst.Modes, factors.Modes)
}

// Change takes J v at the listed places. That is a sum of models, in each of which one mode holds v.
func (x *Tensor) Change(ws *work.Space, v, factors data.Stack[float64]) []float64 {
	change, mixed := work.Zeros[float64](ws, len(x.Values)), work.Matrices[float64](ws, len(v.Modes))
	for k, moved := range v.Modes {
		copy(mixed, factors.Modes)
		mixed[k] = moved
		x.List.AddModel(ws, change, nil, mixed)
	}
	return change
}

// RowGrams implements [data.Metric].
func (x *Observed) RowGrams(ws *work.Space, p data.Stack[float64], mode int) blas.Matrix[float64] {
	return x.With(x.ones).WeightedGrams(ws, p, mode)
}

// WeightedGrams is [data.Metric].RowGrams with the tensor's values as the weights.
func (x *Tensor) WeightedGrams(ws *work.Space, p data.Stack[float64], mode int) blas.Matrix[float64] {
	return data.PackedGrams(ws, x.Shape, p, mode, func(sums matrix, products []matrix) { x.MTTKRP(ws, sums, products, mode) })
}

// Remainder implements [data.Metric].
func (x *Observed) Remainder(ws *work.Space, _ data.Tensor[float64], weights []float64, model, _ []matrix) data.Sweeper[float64] {
	weights = work.Copy(ws, weights)
	kernels.Scale(weights, x.Norm)
	return data.Scaled(x.With(x.minus(ws, weights, model)), -1/x.Norm/x.Mean())
}

// SliceSums takes the sum of the values in each slice of a mode.
func (x *Tensor) SliceSums(ws *work.Space, mode int) []float64 {
	sums := work.Matrix[float64](ws, x.Shape[mode], 1)
	defer work.Scope(ws).End()
	ones := data.NewStack[float64](ws, x.Shape, 1)
	num.Fill(ones.Data, 1)
	x.MTTKRP(ws, sums, ones.Modes, mode)
	return sums.Data
}
