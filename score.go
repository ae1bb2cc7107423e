package cpd

import (
	"context"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/engine"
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
	// Warnings names the samples whose scores are not determined, and Findings has a code for each.
	Warnings []string
	Findings []finding.Finding
}

// Score fits new samples to a model, whose weights and other factors stay as
// they are. x has the model's shape but for the samples' mode, which it may
// lack if it is one sample. NaN entries are missing.
//
// It follows the model's [tensor.Objective]: its loss, and the non-negativity of that mode. Options that are set
// replace those: Loss, and NonNeg or a NonNegModes that is not nil. It also uses Weights (for x), Threads, MaxMemory
// and Workspace. [Huber] needs a model that was fitted under it, and RelErrors are then those of the entries as they are.
func Score[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T], mode int, o *Options) (*Scores[T], error) {
	return score(ctx, x, m, mode, o)
}

// ScoreSparse is [Score] for sparse samples, whose shape has their mode in it. Absent entries are
// what they were in the model's fit, unless Options.Absent says otherwise.
func ScoreSparse(ctx context.Context, x *tensor.Sparse, m *tensor.CP[float64], mode int, o *Options) (*Scores[float64], error) {
	return score(ctx, x, m, mode, o)
}

func score[T tensor.Scalar](ctx context.Context, x tensor.Any, m *tensor.CP[T], mode int, o *Options) (*Scores[T], error) {
	options := o.forPlan()
	s, err := engine.For[T]().Score(ctx, &options, x, m, mode)
	if err != nil {
		return nil, err
	}
	return &Scores[T]{s.Factor.(tensor.Matrix[T]), s.RelErrors, finding.Sentences(s.Findings), s.Findings}, nil
}
