package job

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Score places new samples in a fitted model, with its other factors fixed.
type Score struct {
	Common
	Options cpd.Options
	// Model names the model's file, and Weights, which may be empty, that of the entries' weights.
	Model, Weights string
	// Mode is the mode of the samples.
	Mode int
}

// Run runs the job.
func (s *Score) Run(ctx context.Context) (*ScoreResult, error) {
	if err := cmp.Or(s.complete(&s.Options), loadWeights(&s.Common, s.Weights, &s.Options)); err != nil {
		return nil, err
	}
	model, err := s.readOther(s.Model)
	if err != nil {
		return nil, err
	}
	samples, err := s.readSamples(model)
	if err != nil {
		return nil, err
	}
	limited, cancel := s.limit(ctx)
	defer cancel()
	if isSparse(samples) {
		return scoreSparse(limited, s, model, samples)
	}
	if isComplex(model.Value) {
		return score[complex128](limited, s, model, samples)
	}
	return score[float64](limited, s, model, samples)
}

// readSamples expands a sparse file that is one sample, without the samples' mode.
func (s *Score) readSamples(model *tensorio.File) (*tensorio.File, error) {
	read := func(how *tensorio.Options) (*tensorio.File, error) { return readSamples(s.Inputs, how) }
	samples, err := readKeepingSparse(read, s.Read, &s.Options, needsOf(&s.Options, model.Preparation != nil))
	if err != nil || !isSparse(samples) || len(samples.Value.Shape()) == len(model.Value.Shape()) {
		return samples, err
	}
	s.Options.Absent = ""
	return readKeepingSparse(read, s.Read, &s.Options, cpd.Needs{Dense: "an input with another number of modes than the model's"})
}

func modelAndSamples[T tensor.Scalar](model, samples *tensorio.File) (*tensor.CP[T], *tensor.Dense[T], error) {
	m, isModel := model.Value.(*tensor.CP[T])
	x, isDense := samples.Value.(*tensor.Dense[T])
	if !isModel || !isDense {
		return nil, nil, fmt.Errorf("%w: this takes a CP model and then a dense tensor, both real or both complex, and got %s and %s", tensor.ErrShape, kindOf(model.Value), kindOf(samples.Value))
	}
	return m, x, nil
}

func score[T tensor.Scalar](ctx context.Context, s *Score, model, samples *tensorio.File) (*ScoreResult, error) {
	m, x, err := modelAndSamples[T](model, samples)
	if err != nil {
		return nil, err
	}
	axes, findings := samples.Axes, samples.Findings
	if model.Preparation != nil {
		data, skipped, err := prepare.Repeat(model.Preparation, prepare.Data[T]{Tensor: x, Axes: toPrepare(axes)}, s.Mode)
		if err != nil {
			return nil, err
		}
		s.Options.Weights, err = weightsOfPrepared(model.Preparation, s.Options.Weights, x.Shape(), axes, s.Mode)
		if err != nil {
			return nil, fmt.Errorf("Options.Weights: %w", err)
		}
		x, axes, findings = data.Tensor, fromPrepare(data.Axes), append(findings, verdict.Unprepared(skipped)...)
	}
	m, err = aligned(m, model.Axes, axes, s.Mode)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	scores, err := cpd.Score(ctx, x, m, s.Mode, &s.Options)
	if err != nil {
		return nil, err
	}
	var names tensorio.Axis
	if len(axes) == len(m.Factors) {
		names = axes[s.Mode]
	}
	out := newScoreResult(scores, names, time.Since(began), s.notes(findings, scores.Findings))
	out.Preparation = model.Preparation.DescribeRepeat(s.Mode)
	return out, nil
}

func newScoreResult[T tensor.Scalar](scores *cpd.Scores[T], names tensorio.Axis, took time.Duration, notes Notes) *ScoreResult {
	out := &ScoreResult{Seconds: took.Seconds(), Notes: notes}
	for i, e := range scores.RelErrors {
		row := ScoredSample{Label: names.Label(i), RelError: e}
		for _, v := range scores.Factor.Row(i) {
			row.Scores = append(row.Scores, num.Real(v))
			if num.IsComplex[T]() {
				row.Imaginary = append(row.Imaginary, num.Imag(v))
			}
		}
		out.Samples = append(out.Samples, row)
	}
	return out
}

// ScoreResult is the result of [Score].
type ScoreResult struct {
	Samples     []ScoredSample `json:"samples"`
	Preparation []string       `json:"preparation,omitempty"`
	Seconds     float64        `json:"seconds"`
	Notes
}

// ScoredSample is one sample's place in the model.
type ScoredSample struct {
	Label     string    `json:"label"`
	RelError  float64   `json:"rel_error"`
	Scores    []float64 `json:"scores"`
	Imaginary []float64 `json:"imaginary_parts,omitempty"`
}
