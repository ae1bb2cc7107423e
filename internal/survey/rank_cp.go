package survey

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Setup returns a new plan and the family for a rank.
type Setup[T num.Scalar] func(rank int) (*plan.Plan, cp.Family[T], error)

// ChooseRank chooses the rank of a CP model of a valid tensor, as [choose] does.
func ChooseRank[T num.Scalar](ctx context.Context, x input.Data[T], maxRank int, given Setup[T]) (*Survey, error) {
	p, models, err := given(1)
	if err != nil {
		return nil, err
	}
	room, err := admitRanks(p, x.Footprint(p, true), x.Traits().Shape, maxRank)
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, p.Workspace, p.Threads) // one workspace serves all fits
	defer call.End()
	s := &cpSubject[T]{room: room, mode: p.SampleMode, separable: models.Constraints.Rowwise(p.SampleMode)}
	s.setup = func(rank int) (*plan.Plan, cp.Family[T], error) {
		p, models, err := given(rank)
		p.Workspace = ws
		return p, models, err
	}
	if p, _, err = s.setup(1); err == nil {
		s.samples, err = x.Samples(ctx, p)
	}
	if err != nil {
		return nil, err
	}
	if unseen, ok := s.samples.(input.Unseen); ok {
		s.separable, room.folds, room.unchecked = false, true, []finding.Finding{unseen.Unchecked()}
	}
	return choose(ctx, s, room, maxRank)
}

// cpSubject is the [subject] of CP models.
type cpSubject[T num.Scalar] struct {
	*room
	samples   input.Samples[T]
	mode      int // of the samples
	separable bool
	repeats   bool // it is another subject, less some samples
	setup     Setup[T]
	folds     []fold[T] // made at the first rank
}

func (s *cpSubject[T]) describe() description {
	exact, visible := s.samples.Resolution()
	return description{s.mode, s.samples.Traits().Shape[s.mode], s.separable, exact, visible}
}

func (s *cpSubject[T]) only(samples []int) (_ subject, err error) {
	s.folds = nil // the others get their own
	part := *s
	part.repeats = true
	part.samples, err = s.samples.Cut(s.mode, samples)
	return &part, err
}

// fit makes its first start of the last fit, with one more term.
func (s *cpSubject[T]) fit(ctx context.Context, rank int, last *pipeline.Result) (*pipeline.Result, error) {
	p, models, err := s.setup(rank)
	if err != nil {
		return nil, err
	}
	*p = surveyPlan(*p)
	p.MaxMemory, p.Repeats = s.spare(p, rank), s.repeats
	var start family.Model
	// Under a prior, a model that lacks terms has shrunk its others, or lost them, and so is a poor start.
	if last != nil && p.Init == "" && p.Method == "" && !last.Learnt {
		start = last.Model
	}
	return fitAdmitted(ctx, p, models, s.samples, start)
}

func (s *cpSubject[T]) examine(ctx context.Context, res *pipeline.Result, fit *RankFit) (err error) {
	x, shape, next := s.samples.Tensor(), res.CallerShape, res.Size.Terms+1
	if unweighted, ok := res.Unweighted.(tensor.Tensor[T]); ok && x != nil {
		x = unweighted
	}
	res.Unweighted = nil                                                             // it may be as large as the tensor
	if fit.highest = next > 2 && !segre.Identifiable(shape, next); len(shape) == 2 { // no terms are unique, but the errors still tell
		fit.highest = next >= slices.Min(shape)
	}
	if x != nil {
		fit.CoreConsistency, err = diagnose.CoreConsistency(ctx, x, res.Model.(*tensor.CP[T]))
	}
	if errors.Is(err, tensor.ErrMemory) {
		fit.CoreConsistency = math.NaN()
	} else if err != nil {
		return err
	}
	return s.refit(ctx, res, x, fit)
}

// refit finds the held-out error and the stability of a fit. clipped is its tensor without what a robust loss cut off.
func (s *cpSubject[T]) refit(ctx context.Context, res *pipeline.Result, clipped tensor.Tensor[T], fit *RankFit) error {
	p, models, err := s.setup(res.Size.Terms)
	if err != nil || res.Norm == 0 {
		return err
	}
	samples := s.samples
	if p.Loss.Robust != nil { // outliers would swamp a held-out error
		samples, err = plainSamples(ctx, p, clipped)
	} else if models.Rank == 1 && s.room.folds {
		err = s.makeFolds(ctx, p)
	}
	if p.LearnsPrior = res.Learnt; !res.Learnt { // the parts are fitted as the whole was
		p.Ridge.Strength = res.Lambda
	}
	if err == nil && len(s.folds) > 0 {
		fit.HeldOutError, err = heldOutError(ctx, p, models, s.folds, res, s.atOnce)
	}
	if err == nil && checkHalves(models, res.CallerShape, s.mode) == nil && !family.IsMatrix(res.CallerShape) {
		var congruences []float64
		if congruences, _, err = splitHalves(ctx, p, models, samples, res.Model.(*tensor.CP[T]), rankSplits, s.atOnce, true); err == nil {
			fit.Stability = slices.Min(congruences)
		}
	}
	if err != nil {
		s.folds = nil
	}
	return ignoringEmptyParts(ctx, err)
}

func (s *cpSubject[T]) makeFolds(ctx context.Context, p *plan.Plan) error {
	folds, err := s.samples.Folds(ctx, p)
	for _, f := range folds {
		s.folds = append(s.folds, fold[T]{Fold: f})
	}
	return err
}

// plainSamples returns a tensor's samples without weights, and makes the plan that of least squares.
func plainSamples[T num.Scalar](ctx context.Context, p *plan.Plan, x tensor.Tensor[T]) (samples input.Samples[T], err error) {
	data, err := input.Of(x, new(plan.Options))
	if err == nil {
		samples, err = data.Samples(ctx, p)
	}
	p.Loss = loss.Default
	return samples, err
}
