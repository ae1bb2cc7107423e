package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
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
	Order       []int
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

// updating is an update that has been checked.
type updating[T num.Scalar] struct {
	engine[T]
	*following
	asked  *UpdateOptions
	model  *tensor.CP[T]
	mode   int
	models cp.Family[T]
	ages   online.Ages
	rest   *tensor.CP[T] // the remainder, or nil
}

func (e engine[T]) Update(ctx context.Context, added, model tensor.Any, mode int, o *UpdateOptions) (*Updated, error) {
	u := &updating[T]{asked: o, model: model.(*tensor.CP[T]), mode: mode}
	x, record, err := u.begin(added.(tensor.Tensor[T]))
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, u.Workspace, u.Threads)
	defer call.End()
	u.Workspace = ws

	var res *Updated
	switch {
	case u.loss.Likelihood != nil:
		res, err = u.byLikelihood(ctx, x)
	case u.loss.Robust != nil:
		res, err = u.robustly(ctx, x.(*tensor.Dense[T]))
	default:
		res, err = u.bySquares(ctx, x.(*tensor.Dense[T]))
	}
	if err != nil {
		return nil, err
	}
	grown := res.Model.(*tensor.CP[T]) // it says nothing if neither the old model nor the caller did
	if old := u.model.Objective; u.LossName != "" || u.AllConstraints(len(grown.Factors)) != nil {
		grown.Objective = objectiveOf(&u.Options, grown, 0)
		if grown.Objective.Absent = cmp.Or(u.Absent, old.Absent); u.loss.Robust != nil {
			grown.Objective.NoiseScale = u.noiseScale
		}
	}
	res.Preparation, res.Findings = record, slices.Concat(u.findings, res.Findings)
	return res, nil
}

// begin checks an update. It returns the slices, prepared and with their mode, and their record.
func (u *updating[T]) begin(x tensor.Tensor[T]) (_ tensor.Tensor[T], record *prepare.Record, err error) {
	m, o := u.model, u.asked
	raw, err := rawShape(m, u.mode, o.Preparation)
	if err := cmp.Or(err, x.Validate(), checkBackEnd[T](), o.Fit.Check(0)); err != nil {
		return nil, nil, err
	}
	if o.Keep < 0 {
		return nil, nil, fmt.Errorf("%w: %d terms to keep", tensor.ErrOption, o.Keep)
	}
	if u.following, err = followInUpdate(&o.Fit, m, x, u.mode); err != nil {
		return nil, nil, err
	}
	u.Tol = cmp.Or(u.Tol, 1e-8)
	shape, err := samplesShape(x.Shape(), raw, u.mode)
	if err != nil {
		return nil, nil, err
	}
	var errs [3]error
	u.ages, errs[0] = online.NewAges(o.Forget, m.Factors[u.mode].Rows, shape[u.mode], o.Order)
	u.models, errs[1] = cpModels[T](&u.Options, m.Shape(), m.Rank())
	u.rest, errs[2] = givenRemainder[T](o.Remainder, m.Shape(), u.mode)
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, nil, err
	}
	if !u.models.Constraints.Rowwise(u.mode) {
		return nil, nil, fmt.Errorf("%w: the mode that grows, %d, can be non-negative and nothing else", tensor.ErrOption, u.mode)
	}
	limit := updateLimit[T](o, shape)
	_, listed := any(x).(*tensor.Sparse)
	if listed { // the default limit follows the input's size
		limit = cmp.Or(u.MaxMemory, family.DefaultMemory)
	}
	own, fitting, err := u.updateNeed(u.following, x, shape, m, u.mode, o)
	if err := cmp.Or(err, checkNeed("the update", own+fitting, limit)); err != nil {
		return nil, nil, err
	}
	if u.MaxMemory = limit - own; listed && u.loss.Likelihood != nil && o.Preparation == nil {
		return x, nil, nil
	}
	return u.denseSlices(x, shape)
}

// denseSlices returns what begin does, for an update that works on all entries.
func (u *updating[T]) denseSlices(given tensor.Tensor[T], shape []int) (_ tensor.Tensor[T], record *prepare.Record, err error) {
	if list, listed := any(given).(*tensor.Sparse); listed {
		entries, err := input.Expanded(list, u.Absent)
		if err != nil {
			return nil, nil, err
		}
		given = any(entries).(tensor.Tensor[T])
	}
	x, err := tensor.FromSlice(given.(*tensor.Dense[T]).Data(), shape...)
	if err != nil || u.asked.Preparation == nil {
		return x, nil, err
	}
	axes := make([]prepare.Axis, len(shape))
	axes[u.mode] = u.asked.Axis
	prepared, record, warnings, err := prepare.Append(u.asked.Preparation, prepare.Data[T]{Tensor: x, Axes: axes}, u.mode)
	u.findings = append(u.findings, verdict.Unprepared(warnings)...)
	return prepared.Tensor, record, err
}

// updateMemory returns the bytes that an update holds, and those of its fit, for new slices of a raw shape.
func (e engine[T]) updateMemory(raw []int, m *tensor.CP[T], mode int, o *UpdateOptions, gaps bool) (own, fitting int64, err error) {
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
	fitting, err = e.Memory(&plan.Options{Settings: family.Settings{Threads: threads}, Starts: 1, Init: family.Random, NoVerdict: true, NoCompress: true}, joined, rank)
	if gaps {
		fitting += e.GapsMemory(joined, rank, 1, threads)
	}
	return online.UpdateMemory[T](raw, m.Shape(), mode, rank, kept), fitting, err
}

// updateLimit is the memory limit for slices of a shape.
func updateLimit[T num.Scalar](o *UpdateOptions, shape []int) int64 {
	return cmp.Or(o.Fit.MaxMemory, max(family.DefaultMemory, num.Size[T](16*num.Entries(shape))))
}
