package cpd

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// ScorerOptions tells a [Scorer] what a model alone does not. It may be nil.
type ScorerOptions[T tensor.Scalar] struct {
	// Preparation is what was done to the model's data. Samples are then raw, and
	// get what [prepare.Repeat] gives them.
	Preparation *prepare.Record
	// NonNeg keeps the loadings of a real model non-negative, also if its fit did not. Loss replaces the model's own.
	// To follow nothing of the model's [tensor.Objective], set that to its zero value.
	NonNeg bool
	Loss   Loss

	// Report or Reference sets the limit on a sample's residual. With neither there is none.
	//
	// Report is that of the model's fit, by least squares without weights, and with its verdict.
	// Reference holds usual samples, raw, along the samples' mode. Twenty or more make a good limit.
	Report    *Report
	Reference *tensor.Dense[T]

	// MaxMemory bounds the bytes of the scorer with one caller; the default is 4 GiB.
	// Each further caller at once takes up to eight times a sample's size.
	MaxMemory int64
}

// Scorer places one new sample at a time in a model, as [Score] does. Any number of
// goroutines may share it. It does not change, and keeps no reference to its model.
type Scorer[T tensor.Scalar] struct {
	scorer scorer[T]
	shape  []int
}

type scorer[T tensor.Scalar] interface {
	Score(loadings, sample []T) (online.Score, error)
}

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
	s, shape, err := engine.For[T]().NewScorer(ctx, m, mode, &engine.ScorerOptions{
		Preparation: o.Preparation, NonNeg: o.NonNeg, Loss: string(o.Loss), MaxMemory: o.MaxMemory, Training: trainingOf(o.Report), Reference: o.Reference,
	})
	if err != nil {
		return nil, err
	}
	return &Scorer[T]{s.(scorer[T]), shape}, nil
}

// trainingOf returns nil for a report that is nil.
func trainingOf(r *Report) *engine.Training {
	if r == nil {
		return nil
	}
	t := &engine.Training{RelError: r.RelError, TermMass: r.TermMass, Missing: r.Missing}
	for k := 0; k < len(r.Influence) && !(r.NoiseScale > 0 || r.Deviance > 0); k++ {
		t.Residuals = append(t.Residuals, r.Influence[k].Residual)
	}
	return t
}

// Shape returns that of a raw sample, which lacks the samples' mode.
func (s *Scorer[T]) Shape() []int { return slices.Clone(s.shape) }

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
