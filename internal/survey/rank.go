package survey

import (
	"context"
	"errors"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Setup returns a new plan and the family for a rank.
type Setup[T num.Scalar] func(rank int) (*plan.Plan, cp.Family[T], error)

// Survey is a choice of rank, with a fit of the caller's tensor at each rank that was tried.
type Survey struct {
	RankChoice
	Results  []*pipeline.Result
	Outliers []family.Outlier
}

// ChooseRank fits a valid tensor at each rank from 1 to maxRank, or with 0 for as long as the
// evidence asks. If ctx ends first, the choice is among the finished ranks.
//
// An odd sample can take a term for itself, or hide one. So if the fits near the
// choice name some, the evidence is gathered again without them.
func ChooseRank[T num.Scalar](ctx context.Context, x input.Data[T], maxRank int, given Setup[T]) (*Survey, error) {
	p, _, err := given(1)
	if err != nil {
		return nil, err
	}
	room, err := admitRanks(p, x.Footprint(p, true), x.Traits().Shape, maxRank)
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, p.Workspace, p.Threads) // one workspace serves all fits
	defer call.End()
	all, err := newSurveyor(ctx, x, room, func(rank int) (*plan.Plan, cp.Family[T], error) {
		p, models, err := given(rank)
		p.Workspace = ws
		return p, models, err
	})
	if err != nil {
		return nil, err
	}
	err = all.run(ctx, maxRank)
	if len(all.results) == 0 || err != nil && ctx.Err() == nil {
		return nil, err
	}
	out := &Survey{RankChoice: all.RankChoice}
	if odd := all.oddSamples(); err == nil && odd != nil {
		err = leaveOut(ctx, out, all, odd, maxRank)
	}
	if err != nil && ctx.Err() == nil {
		return nil, err
	}
	if err != nil {
		out.Reason += "; the search was stopped early"
	}
	out.Results = all.results[:len(out.Fits)]
	room.report(out)
	return out, err
}

// leaveOut chooses again without some odd samples. The fits of all samples are taken as far as that goes.
func leaveOut[T num.Scalar](ctx context.Context, s *Survey, all *surveyor[T], odd []family.Outlier, maxRank int) error {
	usual := slices.DeleteFunc(num.Range(all.count()), func(i int) bool {
		return slices.ContainsFunc(odd, func(o family.Outlier) bool { return o.Index == i })
	})
	part, err := all.samples.Cut(all.mode, usual)
	if err != nil {
		return err
	}
	all.folds = nil // the others get their own
	clean := &surveyor[T]{room: all.room, samples: part, mode: all.mode, setup: all.setup, RankChoice: RankChoice{exact: all.exact, visible: all.visible}}
	err = clean.run(ctx, maxRank)
	for err == nil && len(all.results) < len(clean.results) {
		if err = all.fitNext(ctx); err == nil {
			all.results[len(all.results)-1].Unweighted = nil
		}
	}
	if err == nil {
		s.RankChoice, s.Outliers = clean.RankChoice, odd
	}
	return err
}

// surveyor fits one rank after another to some samples, each from the one before.
type surveyor[T num.Scalar] struct {
	RankChoice
	samples input.Samples[T]
	mode    int // of the samples
	setup   Setup[T]
	room    *room
	results []*pipeline.Result
	folds   []fold[T] // made at the first rank
	// mayLeaveOut ends the survey once it has found odd samples, as another will follow.
	mayLeaveOut bool
}

func newSurveyor[T num.Scalar](ctx context.Context, x input.Data[T], room *room, setup Setup[T]) (*surveyor[T], error) {
	p, _, err := setup(1)
	if err != nil {
		return nil, err
	}
	s := &surveyor[T]{mode: p.SampleMode, setup: setup, room: room, mayLeaveOut: true}
	if s.samples, err = x.Samples(ctx, p); err != nil {
		return nil, err
	}
	s.exact, s.visible = s.samples.Resolution()
	return s, nil
}

// count is the number of samples.
func (s *surveyor[T]) count() int { return s.samples.Traits().Shape[s.mode] }

func (s *surveyor[T]) run(ctx context.Context, maxRank int) error {
	for rank := 1; rank <= maxRank || maxRank == 0 && s.wantsMore(); rank++ {
		if !s.room.holds(rank) {
			break
		}
		err := s.fitNext(ctx)
		if maxRank == 0 && rank > 1 && errors.Is(err, tensor.ErrOption) { // a constraint allows no more terms
			return nil
		}
		if err == nil {
			err = s.addEvidence(ctx)
		}
		if err != nil {
			s.results = s.results[:len(s.Fits)]
			return err
		}
		s.suggest()
		if maxRank == 0 && s.mayLeaveOut && rank >= s.Rank+2 && s.oddSamples() != nil {
			break
		}
	}
	return nil
}

// surveyPlan returns the plan of the fit at one of many ranks.
func surveyPlan(p plan.Plan) plan.Plan {
	p.Survey, p.NoVerdict, p.SplitHalf = true, false, false
	return p
}

// fitNext fits the next rank. Its first start is the last fit, with one more term.
func (s *surveyor[T]) fitNext(ctx context.Context) error {
	p, models, err := s.setup(len(s.results) + 1)
	if err != nil {
		return err
	}
	*p = surveyPlan(*p)
	p.MaxMemory = s.room.spare(p, models.Rank)
	var start family.Model
	// Under a prior, a model that lacks terms has shrunk its others, or lost them, and so is a poor start.
	if n := len(s.results); n > 0 && p.Init == "" && p.Method == "" && !s.results[n-1].Learnt {
		start = s.results[n-1].Model
	}
	res, err := fitAdmitted(ctx, p, models, s.samples, start)
	if err == nil {
		s.results = append(s.results, res)
	}
	return err
}

// oddSamples lists the samples that two or more of the fits around the choice name. A lone mention may be
// a surplus term's doing, or a missing one's. Where the chosen rank leaves only noise, its fit must be one of them.
func (s *surveyor[T]) oddSamples() (odd []family.Outlier) {
	const mostShare = 0.25
	mentions := make([]int, s.count())
	for rank := max(s.Rank-1, 1); rank <= min(s.Rank+2, len(s.results)); rank++ {
		for _, o := range s.results[rank-1].Outliers {
			if o.Mode != s.mode || o.Reason == family.AllZeros || o.Reason == family.NearlyZero || o.Reason == family.TooFewEntries && rank > s.Rank {
				continue
			}
			mentions[o.Index]++
			if mentions[o.Index] == 2 {
				odd = append(odd, o)
			}
		}
	}
	if s.floor() > 0 {
		odd = slices.DeleteFunc(odd, func(o family.Outlier) bool {
			return !slices.ContainsFunc(s.results[s.Rank-1].Outliers, func(named family.Outlier) bool { return named.Mode == o.Mode && named.Index == o.Index })
		})
	}
	_, models, err := s.setup(1)
	if err != nil || len(odd) == 0 || !models.Constraints.Rowwise(s.mode) || float64(len(odd)) > mostShare*float64(s.count()) {
		return nil
	}
	slices.SortFunc(odd, func(a, b family.Outlier) int { return a.Index - b.Index })
	return odd
}
