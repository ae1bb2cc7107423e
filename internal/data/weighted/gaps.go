// Package weighted holds the tensors in memory whose entries do not all count
// the same. A missing entry has weight 0.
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

// Gaps implements [data.Tensor] and [data.Metric] for entries of which some
// are NaN. The kernels skip those, so no array of weights is needed.
type Gaps[T num.Scalar] struct {
	dense.Tensor[T]
	observed float64 // as a share of all entries
	// listed holds the index of each missing entry, mode after mode, if there
	// are so few that visiting them beats a pass over the tensor.
	listed []int32
	// mask is nil unless all slices of the mode along have the same gaps. It is then one such slice, of ones and zeros.
	mask  []T
	along int
}

// mostListed is the share of missing entries up to which they are listed.
const mostListed = 0.08

// Open screens a caller's valid tensor, and refuses one that cannot be fitted.
// It keeps the entries without a copy.
func Open[T num.Scalar](x *tensor.Dense[T]) (data.Tensor[T], error) { return OpenIn(nil, x) }

// OpenIn is [Open] for a tensor that need last only as long as [work.Objects] do.
func OpenIn[T num.Scalar](ws *work.Space, x *tensor.Dense[T]) (data.Tensor[T], error) {
	shape := work.ShapeOf(ws, x)
	if len(shape) < 2 {
		return nil, fmt.Errorf("%w: %v has fewer than two modes", tensor.ErrShape, shape)
	}
	entries, err := screen.Inspect(x.Data(), shape)
	if err != nil {
		return nil, err
	}
	if entries.Missing == len(entries.Entries) {
		return nil, fmt.Errorf("%w: every entry is NaN, which means missing", tensor.ErrNotFinite)
	}
	if entries.Missing == 0 {
		return dense.New(ws, entries, shape), nil
	}
	return New(entries, shape), nil
}

// New returns a [Gaps] if any entry is missing, and otherwise a dense tensor.
func New[T num.Scalar](entries screen.Data[T], shape []int) data.Tensor[T] {
	x, missing := entries.Entries, entries.Missing
	if missing == 0 {
		return dense.New(nil, entries, shape)
	}
	g := &Gaps[T]{Tensor: *dense.New(nil, entries, shape), observed: 1 - float64(missing)/float64(len(x))}
	g.findMask()
	if 1-g.observed > mostListed || len(x) > math.MaxInt32 {
		return g
	}
	g.listed = make([]int32, missing*len(shape))
	entry := 0
	for offset, v := range x {
		if num.IsNaN(v) {
			for k := len(shape) - 1; k >= 0; k-- {
				g.listed[k*missing+entry], offset = int32(offset%shape[k]), offset/shape[k]
			}
			entry++
		}
	}
	return g
}

// Metric implements [data.Tensor].
func (g *Gaps[T]) Metric() data.Metric[T] { return g }

// MTTKRP implements [data.Contractions].
func (g *Gaps[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	kernels.MaskedMTTKRP(ws, dst, g.Values, 0, factors, mode)
	kernels.Scale(dst.Data, -1)
}

// Gradient implements [data.Contractions].
func (g *Gaps[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	for mode, m := range dst {
		g.MTTKRP(ws, m, factors, mode)
	}
}

// Sweep implements [data.Contractions].
func (g *Gaps[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	data.SweepByMode(ws, g, factors, update)
}

// Entries implements [data.Tensor]. Gaps get the mean, and the other entries move
// away from it so that, if gaps fall at random, each entry is right on average.
func (g *Gaps[T]) Entries(ws *work.Space) []T {
	filled := g.minus(ws, nil, nil)
	var mean T
	for _, v := range filled {
		mean += v
	}
	mean /= num.From[T](g.observed * float64(len(filled)))
	for i, v := range g.Values {
		filled[i] = mean
		if !num.IsNaN(v) {
			filled[i] += (v - mean) / num.From[T](g.observed)
		}
	}
	return filled
}

// minus takes the tensor less a model, which may be empty, with zeros in the gaps.
func (g *Gaps[T]) minus(ws *work.Space, weights []float64, factors []blas.Matrix[T]) []T {
	e := work.Zeros[T](ws, len(g.Values))
	if len(factors) > 0 {
		kernels.Expand(ws, e, weights, factors)
	}
	kernels.Subtract(e, g.Values)
	kernels.Scale(e, -1)
	return e
}

// ListEntries is the most room that the list of a tensor's gaps takes, in float64 values.
func ListEntries(shape []int) float64 {
	return mostListed * num.Entries(shape) * float64(len(shape)) / 2
}
