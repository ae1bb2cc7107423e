package weighted

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
)

// Slabs is [Gaps] for a tensor that is read in slabs. Its metric takes no pass if memory
// holds the list of the gaps, or the one slice of them that all along a mode share.
type Slabs[T num.Scalar] struct {
	*slabs.Tensor[T]
	gaps Gaps[T] // without the values
}

// InSlabs returns a [Slabs] if any entry is missing, and otherwise x. along is a mode whose slices may all have the gaps that
// covers reports, or negative. The metric takes at most so many entries of room for models of a rank.
func InSlabs[T num.Scalar](ws *work.Space, x *slabs.Tensor[T], along int, covers func(index []int) bool, rank int, room float64) (data.Tensor[T], error) {
	if x.Missing == 0 {
		return x, nil
	}
	entries, s := num.Entries(x.Shape), &Slabs[T]{Tensor: x}
	s.gaps.Info, s.gaps.observed = x.Info, 1-float64(x.Missing)/entries
	if along >= 0 && len(x.Shape) > 2 && x.Shape[along] >= fewestSharing && entries/float64(x.Shape[along])+pairEntries(x.Shape, x.Shape[along], rank) <= room {
		s.takeMask(along, covers)
	}
	if 1-s.gaps.observed <= mostListed && float64(x.Missing*len(x.Shape))/2 <= room-float64(len(s.gaps.mask)) && slices.Max(x.Shape) <= math.MaxInt32 {
		s.listGaps(ws)
	}
	return s, work.Err(ws)
}

// takeMask keeps a mask that has all the gaps.
func (s *Slabs[T]) takeMask(along int, covers func(index []int) bool) {
	shape := slices.Replace(slices.Clone(s.Shape), along, along+1, 1)
	mask, index, covered := make([]T, num.Product(shape)), make([]int, len(shape)), 0
	for at := range mask {
		if mask[at] = 1; covers(index) {
			mask[at], covered = 0, covered+1
		}
		for k := len(shape) - 1; k >= 0; k-- {
			if index[k]++; index[k] < shape[k] {
				break
			}
			index[k] = 0
		}
	}
	if covered*s.Shape[along] == s.Missing {
		s.gaps.mask, s.gaps.along = mask, along
	}
}

func (s *Slabs[T]) listGaps(ws *work.Space) {
	listed, entry := make([]int32, s.Missing*len(s.Shape)), 0
	s.EachBox(ws, func(b data.Box[T]) {
		for offset, v := range b.Entries {
			if num.IsNaN(v) && entry < s.Missing { // a file may have changed since they were counted
				for k := len(b.Shape) - 1; k >= 0; k-- {
					listed[b.Mode(k)*s.Missing+entry], offset = int32(b.First[k]+offset%b.Shape[k]), offset/b.Shape[k]
				}
				entry++
			}
		}
	})
	s.gaps.listed = listed
}

// sumMasked sums [kernels.MaskedMTTKRP] over the boxes. Unless model is empty, the entries are first taken from that model's.
func (s *Slabs[T]) sumMasked(ws *work.Space, dst blas.Matrix[T], level float64, factors []blas.Matrix[T], mode int, weights []float64, model []blas.Matrix[T]) {
	dst.Zero()
	s.EachBox(ws, func(b data.Box[T]) {
		if len(model) > 0 {
			b.Expand(ws, weights, model, func(at int, fitted []T) {
				x := b.Entries[at:][:len(fitted)]
				kernels.Combine(x, 1, x, -1, fitted)
			})
		}
		k := b.Mode(mode)
		part, total := work.Matrix[T](ws, b.Shape[k], dst.Cols), dst.RowRange(b.First[k], b.Shape[k])
		kernels.MaskedMTTKRP(ws, part, b.Entries, level, b.Rows(ws, factors), k)
		kernels.Combine(total.Data, 1, total.Data, 1, part.Data)
	})
	if work.Err(ws) != nil {
		num.Fill(num.Floats(dst.Data), math.NaN())
	}
}

// MTTKRP implements [data.Contractions].
func (s *Slabs[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	s.sumMasked(ws, dst, 0, factors, mode, nil, nil)
	kernels.Scale(dst.Data, -1)
}

// Gradient implements [data.Contractions]. It is that of the residual of a model of zeros.
func (s *Slabs[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	s.ResidualGradient(ws, dst, work.Zeros[float64](ws, dst[0].Cols), factors)
	for _, m := range dst {
		kernels.Scale(m.Data, -1)
	}
}

// Sweep implements [data.Contractions].
func (s *Slabs[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	data.SweepByMode(ws, s, factors, update)
}

// Metric implements [data.Tensor].
func (s *Slabs[T]) Metric() data.Metric[T] { return s }

// Evenness implements [data.Metric].
func (s *Slabs[T]) Evenness() data.Evenness {
	if 1-s.gaps.observed <= mostListed {
		return data.NearlyEven
	}
	return data.Uneven
}

// Mean implements [data.Metric].
func (s *Slabs[T]) Mean() float64 { return s.gaps.observed }

// Apply implements [data.Metric].
func (s *Slabs[T]) Apply(ws *work.Space, dst, v, factors data.Stack[T], plain data.Plain[T]) {
	s.gaps.apply(ws, s, dst, v, factors, plain)
}

// RowGrams implements [data.Metric].
func (s *Slabs[T]) RowGrams(ws *work.Space, p data.Stack[T], mode int) blas.Matrix[T] {
	if s.gaps.mask != nil {
		return s.gaps.RowGrams(ws, p, mode)
	}
	return data.PackedGrams(ws, s.Shape, p, mode, func(sums blas.Matrix[T], products []blas.Matrix[T]) {
		s.sumMasked(ws, sums, maskScale, products, mode, nil, nil)
		kernels.Scale(sums.Data, 1/maskScale)
	})
}

// Remainder implements [data.Metric].
func (s *Slabs[T]) Remainder(ws *work.Space, _ data.Tensor[T], weights []float64, model, _ []blas.Matrix[T]) data.Sweeper[T] {
	weights = work.Copy(ws, weights)
	kernels.Scale(weights, s.Norm)
	return data.Scaled(&lessModel[T]{s, weights, model}, 1/s.Norm/s.gaps.observed)
}

// lessModel is a tensor less a model, which may be empty, with zeros in the gaps.
type lessModel[T num.Scalar] struct {
	*Slabs[T]
	weights []float64
	model   []blas.Matrix[T]
}

func (d *lessModel[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	d.sumMasked(ws, dst, 0, factors, mode, d.weights, d.model)
	kernels.Scale(dst.Data, -1)
}

func (d *lessModel[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	data.SweepByMode(ws, d, factors, update)
}
