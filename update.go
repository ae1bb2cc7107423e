package cpd

import (
	"cmp"
	"context"

	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// UpdateOptions tunes [Update]. It may be nil.
type UpdateOptions struct {
	// Forget is the share of its weight that a slice loses with each later one, from 0
	// to below 1. The terms then follow about the last 1/Forget slices.
	Forget float64
	// Order lists the old and then the new slices' rows from the oldest to the newest, for Forget. Nil is the order in which they lie.
	Order []int

	// What a model leaves out of each slice is lost, though the terms might later have moved to fit it.
	// Keep, if positive, returns the main part of that as [UpdateResult.Remainder], for the next update to take
	// as Remainder. It has so many terms beyond the model's rank, and four times the rank suits measured
	// data. The function [Remainder] makes the first.
	Keep      int
	Remainder tensor.Any

	// Preparation is what was done to the model's data. The new slices are then raw, and get what
	// [prepare.Append] gives them. Axis names them in the record.
	Preparation *prepare.Record
	Axis        prepare.Axis

	// These are as in [Options], and what is not set follows the model's [tensor.Objective]. NonNeg, or a NonNegModes that
	// is not nil, replaces the model's non-negativity. Constraints that are not nil replace its other constraints.
	// The mode that grows can be non-negative and nothing else. The default Tol is 1e-8.
	Loss        Loss
	Absent      Absent
	NonNeg      bool
	NonNegModes []int
	Constraints []constraint.Rule
	MaxIter     int
	Tol         float64
	Threads     int
	MaxMemory   int64
	Workspace   *Workspace
}

// UpdateResult is a model with more slices, and how well it fits those.
type UpdateResult[T tensor.Scalar] struct {
	// Model is canonical, so its terms may be in another order than before.
	Model *tensor.CP[T]
	// Remainder is nil, or a model of the residual as a matrix with a row for each slice. See [UpdateOptions.Keep].
	Remainder *tensor.CP[T]
	// Preparation is the record of the old and the new slices, or nil.
	Preparation *prepare.Record

	// RelError is over the new slices' observed entries, and RelErrors is each one's. Under [Huber] their residuals are clipped first.
	RelError  float64
	RelErrors []float64
	// PriorRelErrors are their errors with the terms as they were.
	PriorRelErrors []float64
	// Change is the share of the old model's norm that the new terms cannot give, with its slices weighed by their age.
	Change float64
	// Warnings says in plain words why the model should be fitted anew, and Findings has a code for each.
	Warnings []string
	Findings []finding.Finding

	Stop       solvers.Stop
	Iterations int
}

// Update appends slices to a model along a mode, without the data that the model was
// fitted to. All factors move, to the best fit under the model's loss of the new slices together with
// the old model. x has the model's shape but for that mode, which it may lack if it is one
// slice. NaN entries are missing. As in [Decompose], a slight ridge keeps terms from cancelling
// where there is no best fit.
//
// The fit costs the same however many slices the model has. m is left as it is, and if ctx ends there is no result.
func Update[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T], mode int, o *UpdateOptions) (*UpdateResult[T], error) {
	return update(ctx, x, m, mode, o)
}

// UpdateSparse is [Update] for sparse slices, whose shape has their mode in it. They are expanded, unless the loss is a likelihood.
func UpdateSparse(ctx context.Context, x *tensor.Sparse, m *tensor.CP[float64], mode int, o *UpdateOptions) (*UpdateResult[float64], error) {
	return update(ctx, x, m, mode, o)
}

func update[T tensor.Scalar](ctx context.Context, x tensor.Any, m *tensor.CP[T], mode int, o *UpdateOptions) (*UpdateResult[T], error) {
	res, err := engine.For[T]().Update(ctx, x, m, mode, o.forEngine())
	if err != nil {
		return nil, err
	}
	return &UpdateResult[T]{
		Model: res.Model.(*tensor.CP[T]), Remainder: res.Remainder.(*tensor.CP[T]), Preparation: res.Preparation,
		RelError: res.RelError, RelErrors: res.RelErrors, PriorRelErrors: res.PriorRelErrors, Change: res.Change,
		Warnings: finding.Sentences(res.Findings), Findings: res.Findings, Stop: solvers.Stop(res.Stop), Iterations: res.Iterations,
	}, nil
}

// forEngine takes options that may be nil.
func (o *UpdateOptions) forEngine() *engine.UpdateOptions {
	o = cmp.Or(o, new(UpdateOptions))
	fit := Options{
		Loss: o.Loss, Absent: o.Absent, NonNeg: o.NonNeg, NonNegModes: o.NonNegModes, Constraints: o.Constraints,
		MaxIter: o.MaxIter, Tol: o.Tol, Threads: o.Threads, MaxMemory: o.MaxMemory, Workspace: o.Workspace,
	}
	return &engine.UpdateOptions{Fit: fit.forPlan(), Forget: o.Forget, Order: o.Order, Keep: o.Keep, Remainder: o.Remainder, Preparation: o.Preparation, Axis: o.Axis}
}
