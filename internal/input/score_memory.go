package input

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/plan"
)

// ScoreMemory returns about the most bytes that placing dense or sparse samples in a model of a rank takes.
func ScoreMemory[T num.Scalar](p *plan.Plan, x Data[T], rank int) int64 {
	if u, ok := x.(unread[T]); ok && p.Loss.Likelihood == nil {
		return Bytes(denseFootprint[T]{shape: u.shape, gaps: true, weights: p.Weights != nil}.score(p, rank))
	}
	dense, isDense := x.(*denseData[T])
	if !isDense || p.Loss.Likelihood != nil {
		return Bytes(x.Footprint(p, true).(sparseFootprint).score(p, rank))
	}
	f := denseFootprint[T]{shape: dense.shape, weights: dense.given != nil}
	f.gaps, f.extreme = inspect(dense.x.Data())
	return Bytes(f.score(p, rank))
}

func (f denseFootprint[T]) score(p *plan.Plan, rank int) float64 {
	s, missing, held := stages[T]{Plan: p, shape: f.shape, rank: rank, uneven: f.gaps || f.weights}, 0, 0.0
	if s.uneven {
		missing = 1
	}
	if f.weights {
		held = weightsCopies * f.Input()
	} else if f.gaps {
		held = size[float64](weighted.ListEntries(f.shape))
	}
	if f.extreme {
		held += f.Input()
	}
	return held + padded(float64(cp.ScoreMemory[T](f.shape, rank, missing))+size[T](s.contracting(threadsOf(p))))
}

func (f sparseFootprint) score(p *plan.Plan, rank int) float64 {
	const copies, perEntry, perRow = 6, 3, 10 // of the factors; the slopes or the squares; the slices' sums
	threads := threadsOf(p)
	scratch := sparse.ContractionEntries(f.shape, f.listed, rank, threads)
	if f.onlyListed {
		scratch = f.rowGrams(rank, threads) + float64(f.listed)
	}
	scratch += perEntry*float64(f.listed) + float64(num.Sum(f.shape))*float64(copies*rank+perRow)
	_, copied := f.Samples(p)
	return copied + size[float64](sparse.ListEntries(f.shape, f.listed)) + padded(size[float64](scratch))
}
