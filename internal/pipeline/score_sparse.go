package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// ScoreSparse is [Score] for sparse samples, whose shape has their mode in it.
func ScoreSparse(ctx context.Context, o Options, models cp.Family[float64], x *tensor.Sparse, m *realModel, mode int) (*cp.Scores[float64], error) {
	if err := cmp.Or(checkScorable(&o, models, mode), o.refuseEntryWeights("sparse, or has a loss for counts"), checkSparseMemory(&o, x, m.Rank())); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	entries, err := sparse.New(ws, x)
	if err != nil {
		return nil, err
	}
	var improve func(factors []tensor.Matrix[float64])
	if o.Counts != "" {
		if slices.ContainsFunc(m.Factors, func(f tensor.Matrix[float64]) bool { return slices.Min(f.Clone().Data) < 0 }) || slices.Min(m.Weights) < 0 {
			return nil, fmt.Errorf("%w: the %s loss needs a model without negative entries", tensor.ErrOption, o.Counts)
		}
		problem, err := o.countModels(m.Rank()).On(entries, o.OnlyListed)
		if err != nil {
			return nil, err
		}
		improve = func(factors []tensor.Matrix[float64]) { problem.FitMode(ws, factors, mode) }
	}
	return cp.ScoreListed(ws, models, entries, o.OnlyListed, m, mode, improve)
}
