// Package sparse holds the real tensors that list some of their entries. The others are zeros, or missing.
// Every product costs as much as the listed entries and the factors, whatever the shape's product is.
package sparse

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

type matrix = blas.Matrix[float64]

// Tensor implements [data.Tensor] where absent entries are zeros.
type Tensor struct {
	data.Info[float64]
	List   *kernels.List
	Values []float64
}

// New sorts a copy of a valid tensor's entries.
func New(ws *work.Space, x *tensor.Sparse) (*Tensor, error) {
	shape, indices := x.Shape(), [][]int32(nil)
	if len(x.Values()) > math.MaxInt32 {
		return nil, fmt.Errorf("%w: a sparse tensor has %d entries, and at most %d can be fitted", tensor.ErrShape, len(x.Values()), math.MaxInt32)
	}
	for k := range shape {
		indices = append(indices, x.Indices(k))
	}
	list, values := kernels.NewList(ws, shape, indices, x.Values())
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	safe, err := screen.Complete(values, []int{len(values)}, "a sparse tensor")
	return &Tensor{data.Info[float64]{Shape: shape, Norm: safe.Norm, Exponent: safe.Exponent, Listed: len(values), Expands: true}, list, safe.Entries}, err
}

// ListEntries is the room of what [New] returns for so many entries, in float64 values.
func ListEntries(shape []int, listed int) float64 {
	return float64(listed)*float64(len(shape)+1)/2 + 1.25*float64(min(slices.Max(shape), listed))
}

// ContractionEntries is the room that a contraction takes: the factors with their rows padded, and each further thread's sums.
func ContractionEntries(shape []int, listed, rank, threads int) float64 {
	width := num.RoundUp(rank, 8)
	rows := float64(work.PartsOn(threads, work.Flops[float64](listed, 12*width), threads)-1) * float64(slices.Max(shape))
	if width > rank {
		rows += float64(num.Sum(shape) + slices.Min(shape))
	}
	return rows * float64(width)
}

// MTTKRP implements [data.Contractions].
func (x *Tensor) MTTKRP(ws *work.Space, dst matrix, factors []matrix, mode int) {
	x.List.MTTKRP(ws, dst, x.Values, factors, mode)
}

// Gradient implements [data.Contractions].
func (x *Tensor) Gradient(ws *work.Space, dst, factors []matrix) {
	for mode, m := range dst {
		x.MTTKRP(ws, m, factors, mode)
	}
}

// With returns the tensor with other values at the same places, for its products alone.
func (x *Tensor) With(values []float64) *Tensor { return &Tensor{x.Info, x.List, values} }

// Sweep implements [data.Contractions].
func (x *Tensor) Sweep(ws *work.Space, factors []matrix, update func(int, matrix)) {
	data.SweepByMode(ws, x, factors, update)
}

// Model takes a model's entries at the listed places.
func (x *Tensor) Model(ws *work.Space, weights []float64, factors []matrix) []float64 {
	entries := work.Zeros[float64](ws, len(x.Values))
	x.List.AddModel(ws, entries, weights, factors)
	return entries
}

// Residual implements [data.Contractions].
func (x *Tensor) Residual(ws *work.Space, weights []float64, factors []matrix) float64 {
	defer work.Scope(ws).End()
	mttkrp := work.Matrix[float64](ws, factors[0].Rows, len(weights))
	x.MTTKRP(ws, mttkrp, factors, 0)
	return x.loss(ws, weights, factors[0], mttkrp, grams(ws, factors))
}

// ResidualGradient implements [data.Contractions].
func (x *Tensor) ResidualGradient(ws *work.Space, dst []matrix, weights []float64, factors []matrix) float64 {
	defer work.Scope(ws).End()
	x.Gradient(ws, dst, factors)
	all := grams(ws, factors)
	loss := x.loss(ws, weights, factors[0], dst[0], all)
	data.ModelMinus(ws, dst, 1, weights, factors, all)
	return loss
}

// loss expands the square, given one factor with its MTTKRP, and all Gram matrices.
func (x *Tensor) loss(ws *work.Space, weights []float64, factor, mttkrp matrix, grams []matrix) float64 {
	rank := len(weights)
	gamma, sums := work.Matrix[float64](ws, rank, rank), work.Zeros[float64](ws, rank)
	kernels.AddColumnDots(sums, factor, mttkrp)
	linalg.HadamardExcept(gamma, grams, -1, -1)
	kernels.Mul(nil, blas.NoTrans, blas.NoTrans, 1, linalg.RowVector(weights), gamma, -2, linalg.RowVector(sums))
	return max(x.Norm*x.Norm+kernels.Dot(weights, sums), 0)
}

func grams(ws *work.Space, factors []matrix) []matrix {
	all := work.Matrices[float64](ws, len(factors))
	for k, f := range factors {
		all[k] = work.Matrix[float64](ws, f.Cols, f.Cols)
		kernels.Gram(ws, all[k], f)
	}
	return all
}

// Peaks implements [data.Peaked].
func (x *Tensor) Peaks(n int) (peaks [][]int) {
	const looked = 8 // times as many
	var largest []int
	bySize := func(a, b int) int { return cmp.Compare(math.Abs(x.Values[b]), math.Abs(x.Values[a])) }
	least := 0.0
	for e, v := range x.Values {
		if math.Abs(v) <= least {
			continue
		}
		largest = append(largest, e)
		if len(largest) == 2*looked*n {
			slices.SortStableFunc(largest, bySize)
			largest, least = largest[:looked*n], math.Abs(x.Values[largest[looked*n-1]])
		}
	}
	slices.SortStableFunc(largest, bySize)
	for _, e := range largest {
		index := x.List.Index(e)
		sharesFibre := func(other []int) bool {
			differ := 0
			for k, i := range index {
				if i != other[k] {
					differ++
				}
			}
			return differ < 2
		}
		if len(peaks) < n && !slices.ContainsFunc(peaks, sharesFibre) {
			peaks = append(peaks, index)
		}
	}
	return peaks
}
