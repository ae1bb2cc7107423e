package nonneg

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Target is what a model is fitted to: a tensor, which may have gaps, or a compression of one.
type Target struct {
	block
	bases  []matrix  // orthonormal, if the block is a core
	energy float64   // the squared norm of the tensor's observed entries
	gappy  []float64 // the entries with NaN for a gap, if there is one; the block then has them filled
}

// Whole is a tensor with the given norm. Its NaN entries, if missing says that there are some, are first filled with the mean.
func Whole(ws *work.Space, x []float64, shape []int, norm float64, missing int) *Target {
	t := &Target{block: block{x, shape}, energy: norm * norm}
	if missing > 0 {
		t.gappy, t.data = x, work.Zeros[float64](ws, len(x))
		t.restore(ws, t.data)
		total := 0.0
		for _, v := range t.data {
			total += v
		}
		num.Fill(t.data, total/float64(len(x)-missing))
		t.restore(ws, t.data)
	}
	return t
}

// Compressed is a tensor's projection on orthonormal bases. What that left out counts as error.
func Compressed(x *tensor.Tucker[float64]) *Target {
	return &Target{block: block{x.Core.Data(), x.Ranks()}, bases: x.Factors, energy: x.SourceNorm * x.SourceNorm}
}

// Filled returns the entries of a whole tensor, with its gaps as they were last filled.
func (t *Target) Filled() []float64 { return t.data }

// inside takes a factor's coordinates in the target's basis.
func (t *Target) inside(ws *work.Space, mode int, factor matrix) matrix {
	if t.bases == nil {
		return factor
	}
	coordinates := work.Matrix[float64](ws, t.shape[mode], factor.Cols)
	linalg.Inner(ws, coordinates, t.bases[mode], factor)
	return coordinates
}

// outside undoes inside.
func (t *Target) outside(ws *work.Space, mode int, coordinates matrix) matrix {
	if t.bases == nil {
		return coordinates
	}
	factor := work.Matrix[float64](ws, t.bases[mode].Rows, coordinates.Cols)
	linalg.Product(ws, factor, t.bases[mode], coordinates)
	return factor
}

// fill gives the gaps a model's values, and returns its squared distance from the observed entries.
func (t *Target) fill(ws *work.Space, m *Model) float64 {
	defer work.Scope(ws).End()
	partial := m.core().timesAll(ws, 0, blas.NoTrans, m.Factors)
	kernels.ModeProduct(ws, t.data, partial.data, partial.shape, 0, blas.NoTrans, m.Factors[0])
	return t.restore(ws, t.data)
}

// restore puts the observed entries into x, and returns the sum of the squared changes.
func (t *Target) restore(ws *work.Space, x []float64) (squares float64) {
	const run = 1 << 10
	var before [run]float64
	for from := 0; from < len(x) && work.Err(ws) == nil; from += run {
		part := x[from:min(from+run, len(x))]
		copy(before[:], part)
		for i, v := range t.gappy[from:][:len(part)] {
			bits, fill := math.Float64bits(v), math.Float64bits(part[i])
			if bits<<1 > 0x7ff<<53 { // NaN, as integers, for a conditional move: a branch would be a guess
				bits = fill
			}
			part[i] = math.Float64frombits(bits)
		}
		squares += kernels.Subtract(before[:len(part)], part)
	}
	return squares
}

// SquaredError is that of a model against a whole tensor's observed entries, from explicit residuals.
func (t *Target) SquaredError(ws *work.Space, m *Model) float64 {
	if t.gappy != nil {
		return t.fill(ws, m)
	}
	defer work.Scope(ws).End()
	return kernels.ModeResidual(ws, t.data, m.core().timesAll(ws, 0, blas.NoTrans, m.Factors).data, t.shape, 0, m.Factors[0])
}

// value is the squared relative error of a model, given the target's projection on its factors, and their Gram matrices.
func (t *Target) value(ws *work.Space, m *Model, projection []float64, grams []matrix) optim.Value {
	if t.gappy != nil {
		return optim.Explicit(t.fill(ws, m)/t.energy, 1)
	}
	defer work.Scope(ws).End()
	image := m.core().timesAll(ws, -1, blas.NoTrans, grams).data
	kernels.Combine(image, 1, image, -2, projection)
	return optim.Value{F: max(1+kernels.Dot(image, m.Core)/t.energy, 0), Noise: 4 * num.Eps}
}
