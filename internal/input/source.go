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
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

// sourceData is a tensor that is read in slabs, by one process or by a team.
type sourceData[T num.Scalar] struct {
	src  tensor.Source[T]
	team *team.Team // or nil
	// model is nil unless the source is the entries of that Tucker tensor, which has a mask.
	model *tensor.Tucker[T]

	// What one fit finds, and the others of a survey use again.
	census *slabs.Census // nil in a team
	widest *keptCore[T]
}

// OfSource returns the adapter for a source, which a team shares unless that is nil.
func OfSource[T num.Scalar](src tensor.Source[T], t *team.Team) (Data[T], error) {
	_, err := slabs.Shape(src)
	return &sourceData[T]{src: src, team: t}, err
}

const sourceLacks = needEntries | family.SplitHalf | family.NoCompress

func (s *sourceData[T]) Traits() plan.Traits {
	kind := plan.Kind{Name: "read in slabs", Lacks: sourceLacks}
	if s.team != nil {
		kind.Name = "read in slabs by a group of processes"
	} else if s.model != nil {
		kind.Name, kind.Lacks = "a Tucker tensor with a mask", sourceLacks&^family.SplitHalf|family.Group
	}
	return plan.Traits{Kind: kind, Shape: s.src.Shape()}
}

// sourceFootprint is that of a dense tensor, but for the compression. That fits its slabs to whatever room it is given.
type sourceFootprint[T num.Scalar] struct {
	denseFootprint[T]
	of *sourceData[T]
}

// Footprint reads no entry. A single fit is begun without the room for gaps, unless they are known.
func (s *sourceData[T]) Footprint(*plan.Plan, bool) Footprint {
	return sourceFootprint[T]{denseFootprint[T]{shape: s.src.Shape(), gaps: s.model != nil || s.census != nil && s.census.Missing > 0}, s}
}

// Input is nothing but a model, as no part of the source is in memory.
func (f sourceFootprint[T]) Input() float64 {
	if f.of.model == nil {
		return 0
	}
	return tuckerFootprint[T]{denseFootprint[T]{shape: f.of.model.Ranks()}, f.shape}.Input()
}

// leastBlock is the size of the smallest blocks that a refinement reads.
const leastBlock = 32 << 10

func (f sourceFootprint[T]) Fit(p *plan.Plan, rank int) Need {
	need := f.fit(p, rank)
	if f.gaps = true; f.of.team == nil && p.Group == nil {
		need.ForGaps = max(f.fit(p, rank).Least()-need.Least(), 0)
	}
	return need
}

func (f sourceFootprint[T]) fit(p *plan.Plan, rank int) Need {
	s := stages[T]{Plan: p, shape: f.shape, rank: rank, uneven: f.gaps || p.Survey}
	core, held := s.kept(f.of.firstCore(p, rank))
	compressing, _ := compress.StreamMemory(f.of.src, f.of.compression(p, core)) // the plan has checked the core's shape
	if f.of.model != nil {                                                       // copies of it are turned and cut, and one is expanded
		compressing, _ = compress.Memory[T](f.of.model.Ranks(), compression(p, core))
		held += 4 * f.Input()
	} else if s.uneven { // two models fill the gaps, in half of the room, and a core is kept
		compressing, held = 2*(compressing+Bytes(2*held)), 2*held
	}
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

// takeCensus makes the first pass, unless that has been made. If it finds gaps, the plan gives up the room that they take.
func (s *sourceData[T]) takeCensus(p *plan.Plan, rank int) (err error) {
	if s.census != nil || s.team != nil {
		return nil
	}
	allowed, spare := s.Footprint(p, true).Fit(p, rank).Least(), p.Limit()
	if s.census, err = slabs.TakeCensus(p.Workspace, s.src, 4*leastBlock+spare/2); err != nil {
		return err
	}
	need := s.Footprint(p, true).Fit(p, rank).Least()
	if Bytes(need-allowed) > spare+1 { // both were rounded
		return fmt.Errorf("%w: with its gaps, rank %d on shape %v needs %s, and the limit is %s", tensor.ErrMemory, rank, s.src.Shape(), num.FormatBytes(Bytes(need)), num.FormatBytes(Bytes(allowed)+spare))
	}
	p.MaxMemory = max(spare-Bytes(need-allowed), 1)
	return nil
}

func (s *sourceData[T]) Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error) {
	if err := s.takeCensus(p, models.Rank); err != nil {
		return nil, err
	}
	shape, need, spare := s.src.Shape(), s.Footprint(p, true).Fit(p, models.Rank), float64(p.Limit())
	room := Bytes(need.Scratch + spare)
	if s.team != nil { // their threads may differ, and all must plan alike
		rooms, err := team.Gather(s.team, float64(room))
		if err != nil {
			return nil, err
		}
		room = Bytes(slices.Min(rooms))
	}
	p.MaxMemory = max((room-Bytes(need.Scratch))/2, 1) // for the verdict; the other half is for the blocks
	blocks := 4*leastBlock + p.MaxMemory
	rows := SomeRows[T](shape, 0, num.Range(shape[0]))
	if s.census != nil {
		rows.kept = withNeededSlices(models, s.census.Observed, shape)
	}
	cores := sourceCores[T]{s, p, rows, models.Rank, room, spare / 8}
	first, err := cores.first()
	if err != nil {
		return nil, err
	}
	in := &pipeline.Input{
		Facts: family.Facts{CallerShape: shape, Shape: rows.keptShape(), Size: models.Size(rows.keptShape()), Norm: first.Tucker.SourceNorm},
		Kind:  s.Traits().Kind, Family: models, Energy: pipeline.Whole, Streamed: true,
	}
	if err := chooseCore(p, models, in, first, cores.wide); err != nil {
		return nil, err
	}
	if s.team != nil {
		s.shareOut(p, models, in, blocks)
		return in, nil
	}
	return in, s.refineAlone(p, models, in, rows, blocks)
}

// refineAlone makes an input's working tensor some slices of the source, which are read in blocks within so many bytes.
func (s *sourceData[T]) refineAlone(p *plan.Plan, models cp.Family[T], in *pipeline.Input, rows Rows[T], blocks int64) error {
	entries, err := slabs.Counted(s.src, s.census, rows.kept, blocks)
	if err != nil {
		return err
	}
	findings, unasked := rows.nameOthers(p)
	in.Missing, in.Omitted, in.Findings = entries.Missing, s.census.Missing-entries.Missing, append(findings, in.Findings...)
	if in.Omitted > 0 {
		in.Coordinates = rows
	}
	if s.model != nil {
		s.standForSource(in)
	} else if in.Missing > 0 {
		in.Findings = append(in.Findings, verdict.GapsInSlabs())
	}
	in.Full = func() (family.Problem, error) {
		along, covers := s.sharedGaps(rows)
		x, err := weighted.InSlabs(p.Workspace, entries, along, covers, models.Rank, float64(blocks)/4/size[T](1))
		assess := assessorOf(models, x)
		if in.Energy.Lost > 0 {
			assess = whiteAssessor(models, entries)
		}
		if in.Assess = assess; in.Omitted > 0 {
			in.Assess = func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
				return rows.spread(assess(ws, rows.Project(m), q), unasked)
			}
		}
		return models.On(x), err
	}
	return nil
}

// sharedGaps returns the longest mode along which the compression found a mask, or -1, and that mask on some slices.
func (s *sourceData[T]) sharedGaps(rows Rows[T]) (along int, covers func(index []int) bool) {
	if s.widest == nil || s.widest.Tucker.Mask == nil {
		return -1, nil
	}
	mask, whole := s.widest.Tucker.Mask, make([]int, len(rows.kept))
	along = slices.Index(mask.Shape, 1)
	for k, n := range mask.Shape {
		if n == 1 && len(rows.kept[k]) > len(rows.kept[along]) {
			along = k
		}
	}
	return along, func(index []int) bool {
		for k, i := range index {
			whole[k] = rows.kept[k][i]
		}
		return mask.Covers(whole...)
	}
}
