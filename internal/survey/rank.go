package survey

import (
	"context"
	"errors"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Survey is a choice of rank, with a fit of the caller's tensor at each rank that was tried.
type Survey struct {
	RankChoice
	Results  []*pipeline.Result
	Outliers []family.Outlier
}

// subject is some samples, with the family of models whose rank is to be chosen.
type subject interface {
	describe() description
	// holds reports whether the memory limit allows a rank.
	holds(rank int) bool
	// fit fits a rank. last is the fit at the rank before, or nil.
	fit(ctx context.Context, rank int, last *pipeline.Result) (*pipeline.Result, error)
	// examine adds to a fit's figures those that take further fits, or that depend on the family.
	examine(ctx context.Context, res *pipeline.Result, fit *RankFit) error
	// only returns the subject of some samples. After that, this one is fitted, but no longer examined.
	only(samples []int) (subject, error)
}

// description is what a survey needs to know of its subject.
type description struct {
	mode, samples int
	separable     bool    // samples can be left out
	exact         float64 // an error so small that the tensor has that rank
	visible       int     // the rank from which a compression may hide further terms
}

// choose fits each rank from 1 to maxRank, or with 0 for as long as the evidence asks. If ctx ends first, the choice is among the finished ranks.
//
// An odd sample can take a term for itself, or hide one. So if the fits near the
// choice name some, the evidence is gathered again without them.
func choose(ctx context.Context, x subject, room *room, maxRank int) (*Survey, error) {
	all := newSurveyor(x)
	all.mayLeaveOut = true
	err := all.run(ctx, maxRank)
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
	for _, res := range out.Results { // one fit knows less of the rank than all do
		res.DropRankAdvice()
	}
	room.report(out)
	return out, err
}

// leaveOut chooses again without some odd samples, and once more if they hid others. The fits of all samples are taken as far as that goes.
func leaveOut(ctx context.Context, s *Survey, all *surveyor, odd []family.Outlier, maxRank int) error {
	const few = 50 // among more samples, a second round seldom changes anything
	clean, usual, err := all.without(ctx, odd, maxRank, all.samples <= few)
	if err != nil {
		return err
	}
	if hidden := clean.oddSamples(); clean.mayLeaveOut && hidden != nil {
		for _, o := range hidden {
			o.Index = usual[o.Index]
			odd = append(odd, o)
		}
		slices.SortFunc(odd, byIndex)
		clean, _, err = all.without(ctx, odd, maxRank, false)
	}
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

// without surveys all samples but some odd ones, and lists those.
func (s *surveyor) without(ctx context.Context, odd []family.Outlier, maxRank int, mayLeaveOut bool) (clean *surveyor, usual []int, err error) {
	usual = slices.DeleteFunc(num.Range(s.samples), func(i int) bool {
		return slices.ContainsFunc(odd, func(o family.Outlier) bool { return o.Index == i })
	})
	part, err := s.only(usual)
	if err != nil {
		return nil, nil, err
	}
	clean = newSurveyor(part)
	clean.exact, clean.visible, clean.mayLeaveOut = s.exact, s.visible, mayLeaveOut
	return clean, usual, clean.run(ctx, maxRank)
}

func byIndex(a, b family.Outlier) int { return a.Index - b.Index }

// surveyor fits one rank after another to a subject.
type surveyor struct {
	subject
	RankChoice
	results []*pipeline.Result
	// mayLeaveOut ends the survey once it has found odd samples, as another will follow.
	mayLeaveOut bool
}

func newSurveyor(x subject) *surveyor {
	return &surveyor{subject: x, RankChoice: RankChoice{description: x.describe()}}
}

func (s *surveyor) run(ctx context.Context, maxRank int) error {
	for rank := 1; (rank <= maxRank || maxRank == 0 && s.wantsMore()) && s.holds(rank); rank++ {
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

func (s *surveyor) fitNext(ctx context.Context) error {
	var last *pipeline.Result
	if n := len(s.results); n > 0 {
		last = s.results[n-1]
	}
	res, err := s.fit(ctx, len(s.results)+1, last)
	if err == nil {
		s.results = append(s.results, res)
	}
	return err
}

// oddSamples lists the samples that two or more of the fits around the choice name. A lone mention may be
// a surplus term's doing, or a missing one's. Where the chosen rank leaves only noise, its fit must be one of them.
func (s *surveyor) oddSamples() (odd []family.Outlier) {
	const mostShare = 0.25
	mentions := make([]int, s.samples)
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
	if len(odd) == 0 || !s.separable || float64(len(odd)) > mostShare*float64(s.samples) {
		return nil
	}
	slices.SortFunc(odd, byIndex)
	return odd
}
