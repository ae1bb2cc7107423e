package input

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// sourceData is a tensor that is read in slabs, by one process or by a team.
type sourceData[T num.Scalar] struct {
	src  tensor.Source[T]
	team *team.Team // or nil
}

// OfSource returns the adapter for a source, which a team shares unless that is nil.
func OfSource[T num.Scalar](src tensor.Source[T], t *team.Team) (Data[T], error) {
	_, err := slabs.Shape(src)
	return &sourceData[T]{src, t}, err
}

const sourceLacks = needEntries | family.SplitHalf | family.NoCompress

func (s *sourceData[T]) Traits() plan.Traits {
	kind := plan.Kind{Name: "read in slabs", Lacks: sourceLacks}
	if s.team != nil {
		kind.Name = "read in slabs by a group of processes"
	}
	return plan.Traits{Kind: kind, Shape: s.src.Shape()}
}

// CheckMemory leaves it to the compression, which fits its slabs to the limit.
func (*sourceData[T]) CheckMemory(*plan.Plan, int) error { return nil }

func (s *sourceData[T]) Route(_ context.Context, p *plan.Plan, _ int) (Data[T], error) {
	const defaultMemory = 1 << 30
	p.MaxMemory = cmp.Or(p.MaxMemory, defaultMemory)
	return s, nil
}

func (s *sourceData[T]) Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error) {
	shape, c := s.src.Shape(), compression(p, nil)
	if c.MaxMemory = p.MaxMemory; c.Method == compress.Randomized {
		c.Method = compress.Auto // passes are dearer than Gram matrices
	}
	if s.team != nil {
		c.Group = s.team
	}
	again := func(shape []int) (*compress.Result[T], error) {
		c.Ranks = shape
		return compress.Stream(work.Context(p.Workspace), s.src, c)
	}
	reduced := p.CoreShape
	if reduced == nil {
		reduced = p.WithSlack(shape, models.Rank)
	}
	first, err := again(reduced)
	if err != nil {
		return nil, err
	}
	in := &pipeline.Input{
		Facts: family.Facts{CallerShape: shape, Shape: shape, Size: models.Size(shape), Norm: first.Tucker.SourceNorm},
		Kind:  s.Traits().Kind, Family: models, Energy: pipeline.Whole, Streamed: true,
	}
	if err := chooseCore(p, models, in, first, again); err != nil {
		return nil, err
	}
	if s.team != nil {
		s.shareOut(p, models, in)
		return in, nil
	}
	in.Full = func() (family.Problem, error) {
		x, err := slabs.NewTensor(p.Workspace, s.src, p.MaxMemory)
		in.Assess = assessorOf(models, x)
		return models.On(x), err
	}
	return in, nil
}

func (*sourceData[T]) Samples(context.Context, *plan.Plan) (Samples[T], error) {
	return nil, fmt.Errorf("%w: no parts can be taken of a tensor that is read in slabs", tensor.ErrOption)
}
