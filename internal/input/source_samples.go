package input

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// In a survey of ranks, each rank is fitted to all of a source. Halves would take as many
// passes again, so they are cut from its widest core. No entries are hidden.

func (s *sourceData[T]) Samples(_ context.Context, p *plan.Plan) (Samples[T], error) {
	if s.team != nil {
		return nil, fmt.Errorf("%w: no parts can be taken of a tensor that a group of processes reads", tensor.ErrOption)
	}
	if s.census != nil {
		return s, nil
	}
	var err error
	s.census, err = slabs.TakeCensus(p.Workspace, s.src, max(p.Limit()/8, 4*leastBlock))
	return s, err
}

// Cut follows a fit.
func (s *sourceData[T]) Cut(mode int, kept []int) (Samples[T], error) {
	return &tuckerData[T]{someSlices(s.widest.Tucker, mode, kept)}, nil
}

func (*sourceData[T]) Folds(context.Context, *plan.Plan) ([]Fold[T], error) { return nil, nil }

// Tensor follows a fit, and returns the widest core.
func (s *sourceData[T]) Tensor() tensor.Tensor[T] {
	return &tensor.Tucker[T]{Core: s.widest.Tucker.Core, Factors: s.widest.Tucker.Factors}
}

func (s *sourceData[T]) Resolution() (float64, int) {
	switch {
	case s.model != nil:
		return (&tuckerData[T]{s.model}).Resolution()
	case s.census.WasSingle:
		return exactInSingle, math.MaxInt
	}
	return exactInDouble, math.MaxInt
}

// Unchecked implements [Unseen].
func (*sourceData[T]) Unchecked() finding.Finding {
	return finding.New(finding.LowMemory, "as the tensor is read in slabs, there are no held-out errors, odd samples stay in, and the halves and the core consistency are those of a compression")
}

func (f sourceFootprint[T]) Samples(*plan.Plan) (Footprint, float64) { return f, 0 }

func (f sourceFootprint[T]) Folds(*plan.Plan) (Footprint, int, float64) { return f, 0, 0 }

func (f sourceFootprint[T]) Cut(mode, kept int) (Footprint, float64) {
	f.shape = slices.Replace(slices.Clone(f.shape), mode, mode+1, kept)
	return coreFootprint[T]{f}, 0
}

func (f sourceFootprint[T]) Diagnosis(p *plan.Plan, rank int) float64 {
	return f.onCore(p, rank).Diagnosis(p, rank)
}

// onCore is the footprint of the core that must be kept. A wider one is kept only where there is room to spare.
func (f sourceFootprint[T]) onCore(p *plan.Plan, rank int) tuckerFootprint[T] {
	core, _ := stages[T]{Plan: p, shape: f.shape, rank: rank}.kept(f.of.firstCore(p, rank))
	if f.of.model != nil {
		core = f.of.model.Ranks()
	}
	return tuckerFootprint[T]{denseFootprint[T]{shape: core}, f.shape}
}

// coreFootprint is that of some samples of a source's core.
type coreFootprint[T num.Scalar] struct{ sourceFootprint[T] }

func (f coreFootprint[T]) Fit(p *plan.Plan, rank int) Need {
	core := f.onCore(p, rank)
	return core.Fit(p, rank).holding(2 * core.Input())
}
