package job

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/data/weighted"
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
	// Blanks, of which each needs only its Name, take the place of the model's.
	Blanks []prepare.Blank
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
	if r := model.Preparation; s.Blanks != nil && (r == nil || r.Blank == nil) {
		return nil, fmt.Errorf("%w: Steps.Blank replaces a model's blank, and this one has none", tensor.ErrOption)
	}
	samples, err := s.readFollowing(model, s.Mode, &s.Options, "")
	if err != nil {
		return nil, withComputing(err, s.memory(model), s.Inputs, &s.Read)
	}
	limited, cancel := s.limit(ctx)
	defer cancel()
	if isComplex(model.Value) {
		return score[complex128](limited, s, model, samples)
	}
	return score[float64](limited, s, model, samples)
}

func score[T tensor.Scalar](ctx context.Context, s *Score, model, samples *tensorio.File) (*ScoreResult, error) {
	m := model.Value.(*tensor.CP[T])
	var err error
	// Cutting the model down to the samples' slices, as for other data, would lose the zeros of those that no entry names.
	if isSparse(samples) || listsZeros(samples) && s.Options.Weights == nil {
		err = s.rearranging(samples, &s.Options).onSlices(rawAxes(model), s.Mode, isSparse(samples))
	}
	if err := cmp.Or(err, s.rearranging(samples, &s.Options).extendList(model, s.Mode)); err != nil {
		return nil, err
	}
	steps, err := prepareSamples[T](s, model.Preparation, samples)
	if err != nil {
		return nil, err
	}
	if m, err = aligned(m, model.Axes, samples.Axes, s.Mode); err != nil {
		return nil, err
	}
	began := time.Now()
	var scores *cpd.Scores[T]
	if x, ok := samples.Value.(*tensor.Sparse); ok {
		var listed *cpd.Scores[float64]
		listed, err = cpd.ScoreSparse(ctx, x, any(m).(*tensor.CP[float64]), s.Mode, &s.Options)
		scores = any(listed).(*cpd.Scores[T])
	} else {
		scores, err = cpd.Score(ctx, samples.Value.(*tensor.Dense[T]), m, s.Mode, &s.Options)
	}
	if err != nil {
		return nil, err
	}
	out := &ScoreResult{
		Preparation: steps, Seconds: time.Since(began).Seconds(), Notes: s.notes(samples.Findings, scores.Findings),
	}
	for i, e := range scores.RelErrors {
		re, im := parts(scores.Factor.Row(i))
		out.Samples = append(out.Samples, ScoredSample{samples.Axes[s.Mode].Label(i), e, re, im})
	}
	return out, nil
}

// prepareSamples repeats a record, which may be nil, on dense samples and their weights. It returns what was done.
func prepareSamples[T tensor.Scalar](s *Score, r *prepare.Record, samples *tensorio.File) (steps []string, err error) {
	if r == nil {
		return nil, nil
	}
	if s.Blanks != nil {
		own := Preparing{Steps: prepare.Steps{Blanks: s.Blanks}}
		if err := own.apply(samples, &s.Read, &s.Options); err != nil {
			return nil, err
		}
		rest := *r
		rest.Blank, rest.BlankOf = nil, nil
		r, steps, samples.Axes = &rest, samples.Preparation.Describe(), allAxes(samples)
	}
	x := samples.Value.(*tensor.Dense[T])
	if r.Interpolate { // an entry of weight 0 is no neighbour to interpolate from
		if x, _, err = weighted.Spread(context.Background(), x, s.Options.Weights); err != nil {
			return nil, fmt.Errorf("Options.Weights: %w", err)
		}
	}
	data, skipped, err := prepare.Repeat(r, prepare.Data[T]{Tensor: x, Axes: toPrepare(samples.Axes)}, s.Mode)
	if err != nil {
		return nil, err
	}
	if s.Options.Weights, err = weightsOfPrepared(r, s.Options.Weights, x.Shape(), samples.Axes, s.Mode); err != nil {
		return nil, fmt.Errorf("Options.Weights: %w", err)
	}
	samples.Value, samples.Axes, samples.Findings = data.Tensor, fromPrepare(data.Axes), append(samples.Findings, verdict.Unprepared(skipped)...)
	return append(steps, r.DescribeRepeat(s.Mode)...), nil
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
