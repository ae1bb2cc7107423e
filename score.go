package cpd

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/tensor"
)

// Scores places new samples in a model.
type Scores[T tensor.Scalar] struct {
	// Factor has a row for each sample, on the scale of the model's own factor
	// for that mode: a sample that the model was fitted to gets its row back.
	Factor tensor.Matrix[T]
	// RelErrors is each sample's relative error over its observed entries. One
	// far above the fit's marks a sample that the model does not describe.
	RelErrors []float64
	// Warnings names the samples whose scores are not determined.
	Warnings []string
}

// Score fits new samples to a model, whose weights and other factors stay as
// they are. x has the model's shape but for the samples' mode, which it may
// lack if it is one sample. NaN entries are missing.
//
// Of the options it uses the constraints on that mode, Weights (for x), a Loss for counts, Threads, MaxMemory and Workspace.
// It refuses the loss [Huber].
func Score[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T], mode int, o *Options) (*Scores[T], error) {
	if err := cmp.Or(x.Validate(), m.Validate()); err != nil {
		return nil, err
	}
	shape, err := samplesShape(x.Shape(), m.Shape(), mode)
	if err != nil {
		return nil, err
	}
	options, models, err := cpOptions[T](o, m.Shape(), m.Rank())
	if err != nil {
		return nil, err
	}
	scores, err := pipeline.Score(ctx, options, models, x, shape, m, mode)
	return (*Scores[T])(scores), err
}

// ScoreSparse is [Score] for sparse samples, whose shape has their mode in it. It also uses Options.Absent.
func ScoreSparse(ctx context.Context, x *tensor.Sparse, m *tensor.CP[float64], mode int, o *Options) (*Scores[float64], error) {
	if err := cmp.Or(x.Validate(), m.Validate()); err != nil {
		return nil, err
	}
	if _, err := samplesShape(x.Shape(), m.Shape(), mode); err != nil {
		return nil, err
	}
	if len(x.Shape()) != len(m.Shape()) {
		return nil, fmt.Errorf("%w: sparse samples of shape %v lack their mode", tensor.ErrShape, x.Shape())
	}
	options, models, err := cpOptions[float64](o, m.Shape(), m.Rank())
	if err != nil {
		return nil, err
	}
	scores, err := pipeline.ScoreSparse(ctx, options, models, x, m, mode)
	return (*Scores[float64])(scores), err
}

// samplesShape returns the shape of samples for a model, with their mode in it.
func samplesShape(shape, model []int, mode int) ([]int, error) {
	if mode < 0 || mode >= len(model) {
		return nil, fmt.Errorf("%w: no mode %d in a model of shape %v", tensor.ErrShape, mode, model)
	}
	full := shape
	if len(shape) == len(model)-1 {
		full = slices.Insert(slices.Clone(shape), mode, 1)
	}
	if len(full) != len(model) || !slices.Equal(full[:mode], model[:mode]) || !slices.Equal(full[mode+1:], model[mode+1:]) {
		return nil, fmt.Errorf("%w: samples of shape %v do not fit a model of shape %v along mode %d", tensor.ErrShape, shape, model, mode)
	}
	return full, nil
}
