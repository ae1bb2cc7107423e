package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// UpdateOptions are those of package cpd. Fit has the ones that a fit has too.
type UpdateOptions struct {
	Fit         plan.Options
	Forget      float64
	Keep        int
	Remainder   tensor.Any
	Preparation *prepare.Record
	Axis        prepare.Axis
}

// Updated is a model with more slices. Package cpd documents the fields.
type Updated struct {
	Model, Remainder          tensor.Any // each a *tensor.CP
	Preparation               *prepare.Record
	RelError, Change          float64
	RelErrors, PriorRelErrors []float64
	Findings                  []finding.Finding
	Stop                      optim.Stop
	Iterations                int
}

func (e engine[T]) Update(ctx context.Context, added, model tensor.Any, mode int, o *UpdateOptions) (*Updated, error) {
	m, options := model.(*tensor.CP[T]), o.Fit
	options.Tol = cmp.Or(options.Tol, 1e-8)
	x, res, err := e.newSlices(added.(*tensor.Dense[T]), m, mode, o, &options)
	if err != nil {
		return nil, err
	}
	models, err := cpModels[T](&options, m.Shape(), m.Rank())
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
	ws, call := work.Begin(ctx, options.Workspace, options.Threads)
	defer call.End()
	options.Workspace = ws

	_, nonNeg := models.Constraints.Of(mode).(sets.NonNeg[T])
	history, err := online.NewHistory(ws, m, rest, mode, o.Forget, nonNeg, o.Preparation)
	if err != nil {
		return nil, err
	}
	prior, err := score(ctx, &options, x, history.Model(), mode)
	if err != nil {
		return nil, err
	}
	joined, start, err := history.Join(ws, x, prior.Factor)
	if err != nil {
		return nil, err
	}
	moving := options
	if rest == nil && options.Constraints != nil { // the old model has paid the old slices' share of the penalties
		share, err := squaredShare(x, joined)
		if err != nil {
			return nil, err
		}
		moving = withPenalties(options, share)
	}
	fit, err := e.Fit(ctx, &Request{Options: continuing(moving, len(m.Factors), mode, history.Signed), Data: joined, Rank: m.Rank(), Start: start})
	if err != nil {
		return nil, err
	}
	step := online.Step[T]{Model: fit.Model.(*tensor.CP[T]), Constraints: models.Constraints, Keep: o.Keep}
	scores, err := score(ctx, &options, x, step.Model, mode)
	if err != nil {
		return nil, err
	}
	step.Model.Factors[mode] = scores.Factor
	if step.Residual, err = residualOf(ws, x, step.Model); err != nil {
		return nil, err
	}
	evidence := verdict.Update{Mode: mode, RelErrors: scores.RelErrors, TermMass: fit.Verdict.TermMass, Ridge: fit.Lambda, Stop: fit.Stop}
	if err := e.readResidual(ctx, &evidence, x, step.Residual, &options); err != nil {
		return nil, err
	}
	res.Model, res.Stop, res.Iterations = step.Model, fit.Stop, fit.Steps
	res.RelError, res.RelErrors, res.PriorRelErrors = evidence.RelError, scores.RelErrors, prior.RelErrors
	res.Findings = slices.Concat(res.Findings, scores.Findings, evidence.Findings())
	if res.Remainder, res.Change, err = history.Carry(ws, step); err != nil {
		return nil, err
	}
	return res, nil
}

// newSlices checks an update's input, and takes what it holds beside the fit off the fit's memory.
// It returns the slices, prepared and with their mode, and a result with their record and its findings.
func (e engine[T]) newSlices(x *tensor.Dense[T], m *tensor.CP[T], mode int, o *UpdateOptions, fit *plan.Options) (*tensor.Dense[T], *Updated, error) {
	raw, err := rawShape(m, mode, o.Preparation)
	if err := cmp.Or(err, x.Validate(), checkBackEnd[T](), fit.Check(0)); err != nil {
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
	own, fitting, err := e.updateMemory(shape, m, mode, o)
	limit := updateLimit[T](o, shape)
	if err := cmp.Or(err, checkNeed("the update", own+fitting, limit)); err != nil {
		return nil, nil, err
	}
	fit.MaxMemory = limit - own
	x, err = tensor.FromSlice(x.Data(), shape...)
	if err != nil || o.Preparation == nil {
		return x, new(Updated), err
	}
	axes := make([]prepare.Axis, len(shape))
	axes[mode] = o.Axis
	prepared, record, warnings, err := prepare.Append(o.Preparation, prepare.Data[T]{Tensor: x, Axes: axes}, mode)
	return prepared.Tensor, &Updated{Preparation: record, Findings: verdict.Unprepared(warnings)}, err
}

// updateMemory returns the bytes that an update holds, and those of its fit if that has gaps, for new slices of a raw shape.
func (e engine[T]) updateMemory(raw []int, m *tensor.CP[T], mode int, o *UpdateOptions) (own, fitting int64, err error) {
	rank, joined := m.Rank(), m.Shape()
	kept := min(o.Keep, num.Product(raw)/raw[mode])
	if kept > 0 {
		kept += 2*rank + 1
	}
	if rest, ok := o.Remainder.(*tensor.CP[T]); ok && rest != nil {
		kept = max(kept, rest.Rank())
	}
	joined[mode] = raw[mode] + min(joined[mode], 3*rank+kept)
	threads := work.Allowed(o.Fit.Workspace, o.Fit.Threads)
	fitting, err = e.Memory(&plan.Options{Settings: family.Settings{Threads: threads}, NoCompress: true}, joined, rank)
	return online.UpdateMemory[T](raw, m.Shape(), mode, rank, kept), fitting + e.GapsMemory(joined, rank, 0, threads), err
}

// updateLimit is the memory limit for slices of a shape.
func updateLimit[T num.Scalar](o *UpdateOptions, shape []int) int64 {
	return cmp.Or(o.Fit.MaxMemory, max(family.DefaultMemory, num.Size[T](16*num.Entries(shape))))
}
