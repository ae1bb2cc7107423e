package input

import (
	"context"
	"math"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/single"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// singleData is a tensor of float32 entries, so T is real.
type singleData[T num.Scalar] struct {
	x       *tensor.Single
	weights *tensor.Dense[float64] // or nil
}

func (s *singleData[T]) Traits() plan.Traits { return plan.Traits{Kind: denseKind, Shape: s.x.Shape()} }

func (s *singleData[T]) widened() (*denseData[T], error) {
	x, err := s.x.Full()
	if err != nil {
		return nil, err
	}
	return newDense(any(x).(*tensor.Dense[T]), s.weights), nil
}

// copiesEntries reports whether the options need a copy of the entries, which may as well be in double precision.
func (s *singleData[T]) copiesEntries(p *plan.Plan) bool {
	return p.SplitHalf || p.Asking(needEntries) != ""
}

// singleFootprint is that of the tensor in double precision, which is made only where it is needed.
type singleFootprint struct {
	Footprint
	shape  []int
	widens bool
}

func (s *singleData[T]) Footprint(p *plan.Plan, look bool) Footprint {
	shape, entries, own := s.x.Shape(), s.x.Data(), *p
	if p.Loss.Likelihood != nil && s.weights == nil {
		return singleFootprint{footprintOfList(p, shape, entries), shape, true}
	}
	gaps, safe := true, false
	if look {
		norm := single.Norm(entries)
		_, safe = single.New(entries, shape, norm)
		gaps = math.IsNaN(norm)
	}
	return singleFootprint{denseFootprint[T]{shape: shape, gaps: gaps, weights: s.weights != nil}, shape, s.copiesEntries(p) || own.Widens(len(entries), safe)}
}

func (f singleFootprint) Fit(p *plan.Plan, rank int) Need {
	n, copied := f.Footprint.Fit(p, rank), f.Input()
	switch {
	case f.widens:
		return n.holding(copied)
	case p.FirstCore(f.shape, rank) == nil: // an algebraic start on the tensor itself copies it too
		return n.holding(copied * float64(startsAtOnce(p, cp.Size(f.shape, rank))))
	}
	compressing, _ := compress.SingleMemory(f.shape, compression(p, p.FirstCore(f.shape, rank))) // the plan has checked the core's shape
	return n.holding(max(float64(compressing)-n.Scratch/2, 0))
}

func (f singleFootprint) Samples(p *plan.Plan) (Footprint, float64) {
	samples, copied := f.Footprint.Samples(p)
	return samples, copied + f.Input()
}

func (s *singleData[T]) Route(ctx context.Context, p *plan.Plan, rank int) (Data[T], error) {
	if !s.copiesEntries(p) {
		return s, nil
	}
	wide, err := s.widened()
	if err != nil {
		return nil, err
	}
	return wide.Route(ctx, p, rank)
}

func (s *singleData[T]) Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error) {
	shape := s.x.Shape()
	entries, safe := single.New(s.x.Data(), shape, single.Norm(s.x.Data()))
	widens, reduced := p.Widens(len(s.x.Data()), safe), p.FirstCore(shape, models.Rank)
	if widens {
		wide, err := s.widened()
		if err != nil {
			return nil, err
		}
		if !p.LearnsPrior {
			return wide.Open(p, models)
		}
		routed, err := wide.Route(work.Context(p.Workspace), p, models.Rank)
		if err != nil {
			return nil, err
		}
		return routed.Open(p, models)
	}
	in, err := openAsIs(p, denseKind, models, any(entries).(data.Tensor[T]))
	if err != nil || reduced == nil {
		return in, err
	}
	again := func(shape []int) (*compress.Result[T], error) {
		c := compression(p, shape)
		const mostForSlabs = 1 << 28                     // unless the tensor is larger
		need, _ := compress.SingleMemory(s.x.Shape(), c) // the compression reports bad options
		c.MaxMemory = max(need, min(p.Limit(), max(4*int64(len(s.x.Data())), mostForSlabs)))
		res, err := compress.Single(work.Context(p.Workspace), s.x, c)
		return any(res).(*compress.Result[T]), err
	}
	first, err := again(reduced)
	if err != nil {
		return nil, err
	}
	return in, chooseCore(p, models, in, first, again)
}

func (s *singleData[T]) Samples(ctx context.Context, p *plan.Plan) (Samples[T], error) {
	wide, err := s.widened()
	if err != nil {
		return nil, err
	}
	return wide.Samples(ctx, p)
}

func (s *singleData[T]) OpenBlocks(p *plan.Plan, models blocks.Family[T]) (*pipeline.Input, error) {
	wide, err := s.widened()
	if err != nil {
		return nil, err
	}
	return wide.OpenBlocks(p, models)
}
