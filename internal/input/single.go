package input

import (
	"context"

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

func (s *singleData[T]) CheckMemory(p *plan.Plan, rank int) error {
	if p.Loss.Likelihood != nil { // it depends on the entries that are listed
		return nil
	}
	return checkDenseMemory[T](p, s.x.Shape(), rank, WeightsMemory[T](p, s.weights != nil, s.x.Shape(), rank))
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
	shape, copied := s.x.Shape(), int64(0)
	entries, safe := single.New(s.x.Data(), shape, single.Norm(s.x.Data()))
	widens, reduced := p.Widens(len(s.x.Data()), safe), p.FirstCore(shape, models.Rank)
	if widens || reduced == nil { // an algebraic start on the tensor itself copies it too
		copied = num.Size[T](num.Entries(shape))
	}
	if err := checkDenseMemory[T](p, shape, models.Rank, copied); err != nil {
		return nil, err
	}
	if widens {
		wide, err := s.widened()
		if err != nil {
			return nil, err
		}
		return wide.Open(p, models)
	}
	in, err := openAsIs(p, denseKind, models, any(entries).(data.Tensor[T]))
	if err != nil || reduced == nil {
		return in, err
	}
	again := func(shape []int) (*compress.Result[T], error) {
		c := compression(p, shape)
		c.MaxMemory = p.MaxMemory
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
