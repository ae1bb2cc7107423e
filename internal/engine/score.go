package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// Scores places new samples in a model. Package cpd documents the fields.
type Scores struct {
	Factor    any // a tensor.Matrix
	RelErrors []float64
	Findings  []finding.Finding
}

func (engine[T]) Score(ctx context.Context, o *plan.Options, samples, model tensor.Any, mode int) (*Scores, error) {
	x, m := samples.(tensor.Tensor[T]), model.(*tensor.CP[T])
	if err := cmp.Or(x.Validate(), m.Validate()); err != nil {
		return nil, err
	}
	f, err := follow(o, m, x, mode, false)
	if err != nil {
		return nil, err
	}
	need, err := scoreMemory(f, x, m, mode)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(f.Check(0), (&plan.Plan{Options: f.Options}).CheckMemory(need, inputBytes(x), x.Shape(), m.Rank())); err != nil {
		return nil, err
	}
	scores, err := score(ctx, f, x, m, mode)
	if err != nil {
		return nil, err
	}
	return &Scores{scores.Factor, scores.RelErrors, append(f.findings, scores.Findings...)}, nil
}

// score takes valid samples, dense or sparse, and a valid model.
func score[T num.Scalar](ctx context.Context, f *following, x tensor.Tensor[T], m *tensor.CP[T], mode int) (*cp.Scores[T], error) {
	o := &f.Options
	x, err := withSamplesMode(x, m.Shape(), mode)
	if err != nil {
		return nil, err
	}
	samples, err := input.Of(x, o)
	if err != nil {
		return nil, err
	}
	models, err := cpModels[T](o, m.Shape(), m.Rank())
	if err != nil {
		return nil, err
	}
	choices := models.Choices(m.Shape())
	p, err := plan.Scoring(o, samples.Traits(), &choices)
	if err != nil {
		return nil, err
	}
	if !models.Constraints.Rowwise(mode) {
		return nil, fmt.Errorf("%w: samples are scored each on its own, so their mode, %d, can be non-negative and nothing else", tensor.ErrOption, mode)
	}
	if f.loss.Robust != nil { // the plan has refused sparse samples
		return scoreRobustly(ctx, &p, f.fitting(isNonNeg(models, mode)), x.(*tensor.Dense[T]), m, mode)
	}
	return samples.(input.Scorable[T]).Score(ctx, &p, models, m, mode)
}

func isNonNeg[T num.Scalar](models cp.Family[T], mode int) bool {
	_, ok := models.Constraints.Of(mode).(sets.NonNeg[T])
	return ok
}

// fitting says how a scorer is to fit.
func (f *following) fitting(nonNeg bool) online.Fitting {
	return online.Fitting{NonNeg: nonNeg, Loss: f.loss, NoiseScale: f.noiseScale}
}

// scoreRobustly places one sample after another, as each has outliers of its own.
func scoreRobustly[T num.Scalar](ctx context.Context, p *plan.Plan, how online.Fitting, x *tensor.Dense[T], m *tensor.CP[T], mode int) (*cp.Scores[T], error) {
	x, weights, err := weighted.Spread(ctx, x, p.Weights)
	if err != nil {
		return nil, err
	}
	s, err := online.NewScorer(ctx, m, mode, nil, how)
	if err != nil {
		return nil, err
	}
	return s.ScoreAll(ctx, x, weights, mode)
}

// withSamplesMode checks samples against a model's shape, and gives a single dense one their mode.
func withSamplesMode[T num.Scalar](x tensor.Tensor[T], model []int, mode int) (tensor.Tensor[T], error) {
	shape, err := samplesShape(x.Shape(), model, mode)
	if err != nil || len(shape) == len(x.Shape()) {
		return x, err
	}
	dense, ok := x.(*tensor.Dense[T])
	if !ok {
		return nil, fmt.Errorf("%w: sparse samples of shape %v lack their mode", tensor.ErrShape, x.Shape())
	}
	return tensor.FromSlice(dense.Data(), shape...)
}

// ScorerOptions are those of package cpd.
type ScorerOptions struct {
	Preparation *prepare.Record
	NonNeg      bool
	Loss        string
	MaxMemory   int64
	Training    *Training  // or nil
	Reference   tensor.Any // a dense tensor, or nil
}

// Training is what the report of a model's fit says of its residuals.
type Training struct {
	RelError, TermMass float64
	Missing            int
	// Residuals has each slice's relative one, by mode. It is nil unless the fit was by least squares.
	Residuals [][]float64
}

func (engine[T]) NewScorer(ctx context.Context, model tensor.Any, mode int, o *ScorerOptions) (any, []int, error) {
	m := model.(*tensor.CP[T])
	raw, err := rawShape(m, mode, o.Preparation)
	if err != nil {
		return nil, nil, err
	}
	f, err := follow(&plan.Options{NonNeg: o.NonNeg, LossName: o.Loss}, m, nil, mode, false)
	if err != nil {
		return nil, nil, err
	}
	models, err := cpModels[T](&f.Options, m.Shape(), m.Rank())
	if err == nil && f.loss.Likelihood != nil {
		err = input.CheckRates(m, f.loss)
	}
	need := scorerMemory[T](raw, m.Shape(), mode, m.Rank())
	if err := cmp.Or(err, (&family.Settings{MaxMemory: o.MaxMemory}).Check(0), ctx.Err(), checkNeed("the scorer", need, cmp.Or(o.MaxMemory, family.DefaultMemory))); err != nil {
		return nil, nil, err
	}
	s, err := online.NewScorer(ctx, m, mode, o.Preparation, f.fitting(isNonNeg(models, mode)))
	switch {
	case err != nil:
		return nil, nil, err
	case o.Training != nil && !isNil(o.Reference):
		err = fmt.Errorf("%w: both a report and reference samples", tensor.ErrOption)
	case o.Training != nil:
		err = limitByTraining(s, m, mode, o.Training)
	case !isNil(o.Reference):
		err = limitByReference(ctx, s, raw, mode, o.Reference.(*tensor.Dense[T]))
	}
	return s, s.Shape, err
}

func limitByTraining[T num.Scalar](s *online.Scorer[T], m *tensor.CP[T], mode int, t *Training) error {
	if len(t.Residuals) != len(m.Factors) || len(t.Residuals[mode]) != m.Factors[mode].Rows {
		return fmt.Errorf("%w: the report lacks the least-squares residuals of this model's %d samples; give reference samples", tensor.ErrOption, m.Factors[mode].Rows)
	}
	entries := num.Entries(m.Shape())
	observed := entries - float64(t.Missing)
	// TermMass takes the tensor's norm as if the missing entries were like the others.
	norm := kernels.Norm(m.Weights) * math.Sqrt(observed/entries/t.TermMass)
	s.LimitByTraining(m, mode, online.Training{RelError: t.RelError, Norm: norm, Observed: observed, Relative: t.Residuals[mode]})
	return nil
}

func limitByReference[T num.Scalar](ctx context.Context, s *online.Scorer[T], raw []int, mode int, x *tensor.Dense[T]) error {
	if err := x.Validate(); err != nil {
		return fmt.Errorf("the reference: %w", err)
	}
	shape, err := samplesShape(x.Shape(), raw, mode)
	if err != nil {
		return fmt.Errorf("the reference: %w", err)
	}
	return s.LimitByReference(ctx, x.Data(), shape, mode)
}
