package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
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
	scores, err := score(ctx, o, samples.(tensor.Tensor[T]), model.(*tensor.CP[T]), mode)
	if err != nil {
		return nil, err
	}
	return &Scores{scores.Factor, scores.RelErrors, scores.Findings}, nil
}

// score takes dense or sparse samples.
func score[T num.Scalar](ctx context.Context, o *plan.Options, x tensor.Tensor[T], m *tensor.CP[T], mode int) (*cp.Scores[T], error) {
	if err := cmp.Or(x.Validate(), m.Validate()); err != nil {
		return nil, err
	}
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
	return samples.(input.Scorable[T]).Score(ctx, &p, models, m, mode)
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
	_, err = cpModels[T](&plan.Options{NonNeg: o.NonNeg}, m.Shape(), m.Rank())
	need := online.ScorerMemory[T](online.SampleShape(raw, mode), online.SampleShape(m.Shape(), mode), m.Rank())
	if err := cmp.Or(err, (&family.Settings{MaxMemory: o.MaxMemory}).Check(0), ctx.Err(), checkNeed("the scorer", need, cmp.Or(o.MaxMemory, family.DefaultMemory))); err != nil {
		return nil, nil, err
	}
	s, err := online.NewScorer(ctx, m, mode, o.Preparation, o.NonNeg)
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
