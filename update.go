package cpd

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// UpdateOptions tunes [Update]. It may be nil.
type UpdateOptions struct {
	// Forget is the share of its weight that a slice loses with each later one, from 0
	// to below 1. The terms then follow about the last 1/Forget slices.
	Forget float64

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

	// These are as in [Options]. A model does not hold its constraints, so give them again.
	// The mode that grows can be non-negative and nothing else. The default Tol is 1e-8.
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

	// RelError is over the new slices' observed entries, and RelErrors is each one's.
	RelError  float64
	RelErrors []float64
	// PriorRelErrors are their errors with the terms as they were.
	PriorRelErrors []float64
	// Change is the share of the old model's norm that the new terms cannot give, with its slices weighed by their age.
	Change float64
	// Warnings says in plain words why the model should be fitted anew.
	Warnings []string

	Stop       solvers.Stop
	Iterations int
}

// Update appends slices to a model along a mode, without the data that the model was
// fitted to. All factors move, to the least-squares fit of the new slices together with
// the old model. x has the model's shape but for that mode, which it may lack if it is one
// slice. NaN entries are missing. As in [Decompose], a slight ridge keeps terms from cancelling
// where there is no best fit.
//
// The fit costs the same however many slices the model has. m is left as it is, and if ctx ends there is no result.
func Update[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T], mode int, o *UpdateOptions) (*UpdateResult[T], error) {
	o = cmp.Or(o, new(UpdateOptions))
	options := Options{
		NonNeg: o.NonNeg, NonNegModes: o.NonNegModes, Constraints: o.Constraints,
		MaxIter: o.MaxIter, Tol: cmp.Or(o.Tol, 1e-8), Threads: o.Threads, MaxMemory: o.MaxMemory,
	}
	x, res, err := newSlices(x, m, mode, o, &options)
	if err != nil {
		return nil, err
	}
	_, models, err := cpOptions[T](&options, m.Shape(), m.Rank())
	if err != nil {
		return nil, err
	}
	if !models.Constraints.Rowwise(mode) {
		return nil, fmt.Errorf("%w: the mode that grows, %d, can be non-negative and nothing else", tensor.ErrOption, mode)
	}
	rest, err := givenRemainder[T](o.Remainder, m.Shape(), mode)
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	options.Workspace = ws

	_, nonNeg := models.Constraints.Of(mode).(sets.NonNeg[T])
	history, err := online.NewHistory(ws, m, rest, mode, o.Forget, nonNeg, o.Preparation)
	if err != nil {
		return nil, err
	}
	prior, err := Score(ctx, x, history.Model(), mode, &options)
	if err != nil {
		return nil, err
	}
	joined, start, err := history.Join(ws, x, prior.Factor)
	if err != nil {
		return nil, err
	}
	moving := options
	if rest == nil && o.Constraints != nil { // the old model has paid the old slices' share of the penalties
		share, err := squaredShare(x, joined)
		if err != nil {
			return nil, err
		}
		moving = options.withPenalties(share)
	}
	fit, err := Decompose(ctx, joined, m.Rank(), moving.continuing(start, mode, history.Signed))
	if err != nil {
		return nil, err
	}
	scores, err := Score(ctx, x, fit.Model, mode, &options)
	if err != nil {
		return nil, err
	}
	res.Model, res.Stop, res.Iterations = fit.Model, fit.Stop, fit.Iterations
	res.RelErrors, res.PriorRelErrors, res.Warnings = scores.RelErrors, prior.RelErrors, append(res.Warnings, scores.Warnings...)
	res.Model.Factors[mode] = scores.Factor
	step := online.Step[T]{Model: res.Model, Constraints: models.Constraints, Keep: o.Keep}
	if step.Residual, err = residualOf(ws, x, res.Model); err != nil {
		return nil, err
	}
	if err := res.judge(ctx, x, step.Residual, &fit.Report, &options); err != nil {
		return nil, err
	}
	if res.Remainder, res.Change, err = history.Carry(ws, step); err != nil {
		return nil, err
	}
	return res, nil
}

// newSlices checks an update's input, and takes what it holds beside the fit off the fit's memory.
// It returns the slices, prepared and with their mode, and a result with their record and its warnings.
func newSlices[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T], mode int, o *UpdateOptions, fit *Options) (*tensor.Dense[T], *UpdateResult[T], error) {
	raw, err := rawShape(m, mode, o.Preparation)
	if err := cmp.Or(err, x.Validate(), checkBackEnd[T](), (&solvers.Settings{MaxMemory: o.MaxMemory}).Validate()); err != nil {
		return nil, nil, err
	}
	if !(o.Forget >= 0 && o.Forget < 1) {
		return nil, nil, fmt.Errorf("%w: the share to forget is %g, and must be from 0 to below 1", tensor.ErrOption, o.Forget)
	}
	if o.Keep < 0 {
		return nil, nil, fmt.Errorf("%w: %d terms to keep", tensor.ErrOption, o.Keep)
	}
	shape, err := samplesShape(x.Shape(), raw, mode)
	if err != nil {
		return nil, nil, err
	}
	own, fitting, err := updateMemory(shape, m, mode, o)
	limit := updateLimit[T](o, shape)
	if err := cmp.Or(err, checkNeed("the update", own+fitting, limit)); err != nil {
		return nil, nil, err
	}
	fit.MaxMemory = limit - own
	res := new(UpdateResult[T])
	x, err = tensor.FromSlice(x.Data(), shape...)
	if err != nil || o.Preparation == nil {
		return x, res, err
	}
	axes := make([]prepare.Axis, len(shape))
	axes[mode] = o.Axis
	prepared, record, warnings, err := prepare.Append(o.Preparation, prepare.Data[T]{Tensor: x, Axes: axes}, mode)
	res.Preparation, res.Warnings = record, warnings
	return prepared.Tensor, res, err
}

// updateMemory returns the bytes that an update holds, and those of its fit if that has gaps, for new slices of a raw shape.
func updateMemory[T tensor.Scalar](raw []int, m *tensor.CP[T], mode int, o *UpdateOptions) (own, fitting int64, err error) {
	rank, joined := m.Rank(), m.Shape()
	kept := min(o.Keep, num.Product(raw)/raw[mode])
	if kept > 0 {
		kept += 2*rank + 1
	}
	if rest, ok := o.Remainder.(*tensor.CP[T]); ok && rest != nil {
		kept = max(kept, rest.Rank())
	}
	joined[mode] = raw[mode] + min(joined[mode], 3*rank+kept)
	fit := &Options{Threads: o.Threads, Workspace: o.Workspace, NoCompress: true}
	fitting, err = Memory[T](joined, rank, fit)
	gaps := pipeline.GapsEntries(&pipeline.Options{Settings: family.Settings{Threads: o.Threads, Workspace: o.Workspace}}, joined, rank)
	return online.UpdateMemory[T](raw, m.Shape(), mode, rank, kept), fitting + num.Size[T](gaps), err
}
