package pipeline

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// Setup returns the options and the family for a rank.
type Setup[T num.Scalar] func(rank int) (Options, cp.Family[T], error)

// Survey is a choice of rank, with a fit of the caller's tensor at each rank that was tried.
type Survey[T num.Scalar] struct {
	RankChoice
	Results  []*Result[tensor.CP[T]]
	Outliers []family.Outlier
}

// ChooseRank fits a valid tensor at each rank from 1 to maxRank, or with 0 for as long as the
// evidence asks. If ctx ends first, the choice is among the finished ranks.
//
// An odd sample can take a term for itself, or hide one. So if the fits near the
// choice name some, the evidence is gathered again without them.
func ChooseRank[T num.Scalar](ctx context.Context, x tensor.Tensor[T], maxRank int, setup Setup[T]) (*Survey[T], error) {
	all, err := newSurveyor(ctx, x, setup)
	if err != nil {
		return nil, err
	}
	err = all.run(ctx, maxRank)
	if len(all.results) == 0 || err != nil && ctx.Err() == nil {
		return nil, err
	}
	out := &Survey[T]{RankChoice: all.RankChoice}
	if odd := all.oddSamples(); err == nil && odd != nil {
		err = out.leaveOut(ctx, all, odd, maxRank)
	}
	if err != nil && ctx.Err() == nil {
		return nil, err
	}
	if err != nil {
		out.Reason += "; the search was stopped early"
	}
	out.Results = all.results[:len(out.Fits)]
	return out, err
}

// leaveOut chooses again without some odd samples. The fits of all samples are taken as far as that goes.
func (s *Survey[T]) leaveOut(ctx context.Context, all *surveyor[T], odd []family.Outlier, maxRank int) error {
	usual := slices.DeleteFunc(num.Range(all.count()), func(i int) bool {
		return slices.ContainsFunc(odd, func(o family.Outlier) bool { return o.Index == i })
	})
	part, err := all.take(usual)
	if err != nil {
		return err
	}
	clean := &surveyor[T]{sampled: part, setup: all.setup, RankChoice: RankChoice{exact: all.exact, visible: all.visible}}
	err = clean.run(ctx, maxRank)
	for err == nil && len(all.results) < len(clean.results) {
		err = all.fitNext(ctx)
	}
	if err == nil {
		s.RankChoice, s.Outliers = clean.RankChoice, odd
	}
	return err
}

// surveyor fits one rank after another to some samples, each from the one before.
type surveyor[T num.Scalar] struct {
	RankChoice
	sampled[T]
	setup   Setup[T]
	results []*Result[tensor.CP[T]]
	folds   []*fold[T] // made at the first rank
	// mayLeaveOut ends the survey once it has found odd samples, as another will follow.
	mayLeaveOut bool
}

func newSurveyor[T num.Scalar](ctx context.Context, x tensor.Tensor[T], setup Setup[T]) (*surveyor[T], error) {
	o, _, err := setup(1)
	if err != nil {
		return nil, err
	}
	x, err = inDouble(x)
	if err != nil {
		return nil, err
	}
	s := &surveyor[T]{setup: setup, mayLeaveOut: true, RankChoice: RankChoice{exact: 1e-11, visible: math.MaxInt}}
	switch x := x.(type) {
	case *tensor.Dense[T]:
		if wasSingle(num.Floats(x.Data())) {
			s.exact = 1e-7
		}
	case *tensor.Tucker[T]:
		s.visible, err = visibleRank(x), o.OnlyPlainLoss("a Tucker tensor or a model")
	}
	if err == nil {
		s.sampled, err = newSampled(ctx, &o, x)
	}
	return s, err
}

func (s *surveyor[T]) run(ctx context.Context, maxRank int) error {
	for rank := 1; rank <= maxRank || maxRank == 0 && s.wantsMore(); rank++ {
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

// fitNext fits the next rank. Its first start is the last fit, with one more term.
func (s *surveyor[T]) fitNext(ctx context.Context) error {
	o, models, err := s.setup(len(s.results) + 1)
	if err != nil {
		return err
	}
	o.Weights, o.OnlyListed, o.Survey, o.NoVerdict, o.SplitHalf = s.weights, s.onlyListed, true, false, false
	var start *tensor.CP[T]
	choosesRidge := s.onlyListed && o.Counts == "" // which a start would prevent
	if n := len(s.results); n > 0 && o.Init == "" && o.Method == "" && !choosesRidge {
		start = s.results[n-1].Model
	}
	res, err := Decompose(ctx, o, models, s.x, start)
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
			if o.Mode != s.mode || o.Reason == family.AllZeros || o.Reason == family.TooFewEntries && rank > s.Rank {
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

// wasSingle reports whether the values may have been rounded to single precision.
func wasSingle(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return float64(float32(v)) != v && !math.IsNaN(v) })
}

// visibleRank returns the rank that uses up a lossy core: a further term needs
// room in two modes, and one of them at least was cut.
func visibleRank[T tensor.Scalar](t *tensor.Tucker[T]) int {
	var cut []int
	for _, f := range t.Factors {
		if f.Cols < f.Rows {
			cut = append(cut, f.Cols)
		}
	}
	if part, _ := sourceEnergy(t.Orthonormal()); part.lost == 0 || cut == nil {
		return math.MaxInt
	}
	slices.Sort(cut)
	return cut[min(len(cut), len(t.Factors)-1)-1]
}
