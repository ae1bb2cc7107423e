package cpd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// ScorerOptions tells a [Scorer] what a model alone does not. It may be nil.
type ScorerOptions[T tensor.Scalar] struct {
	// Preparation is what was done to the model's data. Samples are then raw, and
	// get what [prepare.Repeat] gives them.
	Preparation *prepare.Record
	// NonNeg keeps the loadings of a real model non-negative.
	NonNeg bool

	// Report or Reference sets the limit on a sample's residual. With neither there is none.
	//
	// Report is that of the model's fit, by least squares without weights, and with its verdict.
	// Reference holds usual samples, raw, along the samples' mode. Twenty or more make a good limit.
	Report    *Report
	Reference *tensor.Dense[T]

	// MaxMemory bounds the bytes of the scorer with one caller; the default is 4 GiB.
	// Each further caller at once takes up to four times a sample's size.
	MaxMemory int64
}

// Scorer places one new sample at a time in a model, as [Score] does. Any number of
// goroutines may share it. It does not change, and keeps no reference to its model.
type Scorer[T tensor.Scalar] struct{ scorer *online.Scorer[T] }

// SampleScore says how well a model describes a sample.
type SampleScore struct {
	// RelError is the relative error, and Residual the root mean square residual,
	// over the Observed entries of the prepared sample.
	RelError, Residual float64
	Observed           int
	// Leverage is the squared distance of the loadings from zero, in units in
	// which those of the model's own samples sum to the rank.
	Leverage float64
	// ResidualRatio and LeverageRatio are those figures over their limits, or 0 where there is no limit.
	ResidualRatio, LeverageRatio float64
	// Odd is empty for a usual sample. [LargeResidual] and [HighLeverage] mean a
	// ratio above 1, and the former is named if both are.
	Odd Oddity
}

// NewScorer prepares to score samples that would lie along a mode of the model.
func NewScorer[T tensor.Scalar](ctx context.Context, m *tensor.CP[T], mode int, o *ScorerOptions[T]) (*Scorer[T], error) {
	o = cmp.Or(o, new(ScorerOptions[T]))
	raw, err := rawShape(m, mode, o.Preparation)
	if err != nil {
		return nil, err
	}
	if _, _, err := cpOptions[T](&Options{NonNeg: o.NonNeg, MaxMemory: o.MaxMemory}, m.Shape(), m.Rank()); err != nil {
		return nil, err
	}
	need := online.ScorerMemory[T](online.SampleShape(raw, mode), online.SampleShape(m.Shape(), mode), m.Rank())
	if err := cmp.Or(ctx.Err(), checkNeed("the scorer", need, cmp.Or(o.MaxMemory, family.DefaultMemory))); err != nil {
		return nil, err
	}
	s, err := online.NewScorer(ctx, m, mode, o.Preparation, o.NonNeg)
	switch {
	case err != nil:
	case o.Report != nil && o.Reference != nil:
		err = fmt.Errorf("%w: both a report and reference samples", tensor.ErrOption)
	case o.Report != nil:
		err = limitByReport(s, m, mode, o.Report)
	case o.Reference != nil:
		err = limitByReference(ctx, s, raw, mode, o.Reference)
	}
	if err != nil {
		return nil, err
	}
	return &Scorer[T]{s}, nil
}

// rawShape checks a model, a mode of it and its record, which may be nil. It returns the shape before any preparation.
func rawShape[T tensor.Scalar](m *tensor.CP[T], mode int, r *prepare.Record) ([]int, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	shape, err := samplesShape(m.Shape(), m.Shape(), mode)
	if err != nil || r == nil {
		return shape, err
	}
	if err := r.Validate(); err != nil {
		return nil, err
	}
	if !slices.Equal(shape, r.PreparedShape()) {
		return nil, fmt.Errorf("%w: the model has shape %v, and the prepared data %v", tensor.ErrShape, shape, r.PreparedShape())
	}
	return r.Shape, nil
}

func checkNeed(task string, need, limit int64) error {
	if need > limit {
		return fmt.Errorf("%w: %s needs %s, and the limit is %s", tensor.ErrMemory, task, num.FormatBytes(need), num.FormatBytes(limit))
	}
	return nil
}

func limitByReport[T tensor.Scalar](s *online.Scorer[T], m *tensor.CP[T], mode int, r *Report) error {
	if len(r.Influence) != len(m.Factors) || len(r.Influence[mode].Residual) != m.Factors[mode].Rows || r.NoiseScale > 0 || r.Deviance > 0 {
		return fmt.Errorf("%w: the report lacks the least-squares residuals of this model's %d samples; give reference samples", tensor.ErrOption, m.Factors[mode].Rows)
	}
	entries := num.Entries(m.Shape())
	observed := entries - float64(r.Missing)
	// TermMass takes the tensor's norm as if the missing entries were like the others.
	norm := kernels.Norm(m.Weights) * math.Sqrt(observed/entries/r.TermMass)
	s.LimitByTraining(m, mode, online.Training{RelError: r.RelError, Norm: norm, Observed: observed, Relative: r.Influence[mode].Residual})
	return nil
}

func limitByReference[T tensor.Scalar](ctx context.Context, s *online.Scorer[T], raw []int, mode int, x *tensor.Dense[T]) error {
	if err := x.Validate(); err != nil {
		return fmt.Errorf("the reference: %w", err)
	}
	shape, err := samplesShape(x.Shape(), raw, mode)
	if err != nil {
		return fmt.Errorf("the reference: %w", err)
	}
	return s.LimitByReference(ctx, x.Data(), shape, mode)
}

// Shape returns that of a raw sample, which lacks the samples' mode.
func (s *Scorer[T]) Shape() []int { return slices.Clone(s.scorer.Shape) }

// Score fits a sample, given as its raw entries in row-major order, with NaN for missing ones. It
// sets loadings, which has the model's rank for its length, as [Scores.Factor] has them.
//
// It allocates only when more calls overlap than ever before, for entries
// beyond 1e±75, and for non-negative loadings of more than 32 terms.
func (s *Scorer[T]) Score(loadings, sample []T) (SampleScore, error) {
	found, err := s.scorer.Score(loadings, sample)
	score := SampleScore{
		RelError: found.RelError, Residual: found.Residual, Observed: found.Observed, Leverage: min(found.Leverage, math.MaxFloat64),
		ResidualRatio: min(found.ResidualExcess, math.MaxFloat64), LeverageRatio: min(found.LeverageExcess, math.MaxFloat64), // which JSON can hold
	}
	switch {
	case found.Undetermined:
		score.Odd = TooFewEntries
	case found.Zero:
		score.Odd = AllZeros
	case score.ResidualRatio > 1:
		score.Odd = LargeResidual
	case score.LeverageRatio > 1:
		score.Odd = HighLeverage
	}
	return score, err
}
