// Package fit makes one CP fit of routed data under its plan's loss. Least squares and
// likelihoods are one run of the pipeline, and a robust loss is a series of them.
package fit

import (
	"context"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
)

// CP fits the models to data that Route returned, from the given start if that is not nil.
func CP[T num.Scalar](ctx context.Context, p *plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	if p.Loss.Robust != nil {
		return robust(ctx, *p, models, x, start)
	}
	return once(ctx, p, models, x, start)
}

// once is one run of the pipeline, which knows nothing of a robust loss.
func once[T num.Scalar](ctx context.Context, p *plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	return pipeline.Run(ctx, p, func(p *plan.Plan) (*pipeline.Input, error) { return x.Open(p, models) }, start)
}
