package input

import (
	"context"
	"fmt"
	"slices"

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

// sourceFootprint is that of a dense tensor, but for the compression. That fits its slabs to whatever room it is given.
type sourceFootprint[T num.Scalar] struct {
	denseFootprint[T]
	of *sourceData[T]
}

func (s *sourceData[T]) Footprint(*plan.Plan, bool) Footprint {
	return sourceFootprint[T]{denseFootprint[T]{shape: s.src.Shape()}, s}
}

// Input is nothing, as no part of the source is in memory.
func (sourceFootprint[T]) Input() float64 { return 0 }

// leastBlock is the size of the smallest blocks that a refinement reads.
const leastBlock = 32 << 10

func (f sourceFootprint[T]) Fit(p *plan.Plan, rank int) Need {
	s := stages[T]{Plan: p, shape: f.shape, rank: rank}
	core, held := s.kept(f.of.firstCore(p, rank))
	compressing, _ := compress.StreamMemory(f.of.src, f.of.compression(p, core)) // the plan has checked the core's shape
	s.streamed = true
	refining := s.finishing() + 2*f.Model(rank) + 4*leastBlock // each block has a gradient of its own
	searching := 0.0
	if starts := startsAtOnce(p, cp.Size(core, rank)); starts > 1 {
		held += float64(starts) * padded(s.start(core, true, 1))
	} else {
		searching = s.searching(core, true)
	}
	return Need{Held: held + s.models() + overhead/2, Scratch: max(float64(compressing), refining, searching)}
}

// firstCore returns the shape to compress to.
func (s *sourceData[T]) firstCore(p *plan.Plan, rank int) []int {
	if p.CoreShape != nil {
		return p.CoreShape
	}
	return p.WithSlack(s.src.Shape(), rank)
}

// compression returns the options for a core of the given shape.
func (s *sourceData[T]) compression(p *plan.Plan, shape []int) *compress.Options {
	c := compression(p, shape)
	if c.Method == compress.Randomized {
		c.Method = compress.Auto // passes are dearer than Gram matrices
	}
	if s.team != nil {
		c.Group = s.team
	}
	return c
}

func (s *sourceData[T]) Route(context.Context, *plan.Plan, int) (Data[T], error) { return s, nil }

func (s *sourceData[T]) Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error) {
	shape, need, spare := s.src.Shape(), s.Footprint(p, true).Fit(p, models.Rank), float64(p.Limit())
	room := Bytes(need.Scratch + spare)
	if s.team != nil { // their threads may differ, and all must plan alike
		rooms, err := team.Gather(s.team, float64(room))
		if err != nil {
			return nil, err
		}
		room = Bytes(slices.Min(rooms))
	}
	compressTo := func(shape []int, room int64) (*compress.Result[T], error) {
		c := s.compression(p, shape)
		c.MaxMemory = max(room, 1)
		return compress.Stream(work.Context(p.Workspace), s.src, c)
	}
	again := func(shape []int) (*compress.Result[T], error) { // the wide core stays beside the narrow one, and its starts take more
		wide := stages[T]{Plan: p.Serving(), shape: s.src.Shape(), rank: models.Rank}
		core, held := wide.kept(shape)
		return compressTo(shape, room-Bytes(held+wide.start(core, true, 1)))
	}
	p.MaxMemory = max((room-Bytes(need.Scratch))/2, 1) // for the verdict; the other half is for the blocks
	blocks := 4*leastBlock + p.MaxMemory
	first, err := compressTo(s.firstCore(p, models.Rank), room)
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
		s.shareOut(p, models, in, blocks)
		return in, nil
	}
	in.Full = func() (family.Problem, error) {
		x, err := slabs.NewTensor(p.Workspace, s.src, blocks)
		in.Assess = assessorOf(models, x)
		return models.On(x), err
	}
	return in, nil
}

func (*sourceData[T]) Samples(context.Context, *plan.Plan) (Samples[T], error) {
	return nil, fmt.Errorf("%w: no parts can be taken of a tensor that is read in slabs", tensor.ErrOption)
}
