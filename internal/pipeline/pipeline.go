// Package pipeline is the stages of a decomposition:
//
//	open → search on the core → expand → refine → bound → judge
//
// With gaps, a [Learner] takes the place of refining and bounding.
// Opening depends on the kind of data, so the caller brings it. The other stages see an
// [Input] alone, and serve any family, data and loss. Package plan makes their choices.
package pipeline

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

// Result is a decomposition, and how far it can be trusted.
type Result struct {
	family.Result
	Effort
	verdict.Verdict
	family.Facts
	Decisions plan.Decisions

	CoreShape    []int // nil without compression
	ErrorIsBound bool
	// Lambda is the ridge that the model was fitted under, on the caller's tensor. If one was
	// chosen to bound the terms, RidgeCost is the share by which the error is above the least seen.
	Lambda, RidgeCost float64
	// Learnt reports that it was fitted under a learnt prior. Lambda is then the ridge that would shrink it as much.
	Learnt bool
	// Rivals are the models of the other starts that the verdict heard, aligned with this one. It made FurtherStarts of its own.
	Rivals        []family.Model
	FurtherStarts int

	// The rest is added after the stages. Package cpd documents the first four.
	Deviance, NoiseScale, Downweighted float64
	SplitHalf                          []float64
	Halves                             []family.Model
	Parts                              []Part
	// LossError is what a likelihood's runs call their error: the root of the deviance over a constant's. It is otherwise 0.
	LossError float64
	// Later has the findings of a survey that chose this fit.
	Later []finding.Finding
	// Unweighted, in a survey, may stand for the caller's tensor in diagnostics that know no weights.
	Unweighted tensor.Any

	sizes [8]int // room for the two shapes of the Facts, as a fit should hardly allocate
}

// Part is what a coupled fit came to on one data set.
type Part struct {
	RelError, Weight float64
	Missing          int
}

// Effort is the work that went into a model.
type Effort struct {
	Starts, Agreeing int
	Steps            int // of all runs
	History          []plan.Iteration
}

// fitted is the best run so far.
type fitted struct {
	*family.Result // nil if there is none yet
	Effort
	learnt            *Learnt // if the run was under a learnt prior
	ridgeCost         float64
	leftover          float64  // the squared norm of the strongest term in the residual, over the caller's tensor's; NaN if it is not known
	released, bounded bool     // it was found to need no ridge, or one
	unsettled         bool     // Gauss-Newton steps from a learnt fit did not converge
	winner            int      // the start that the model comes from
	contest           *contest // among the starts that it was chosen from
}

// Opener opens a tensor under a plan, whose workspace is held until the fit ends.
type Opener func(p *plan.Plan) (*Input, error)

// occupied counts the goroutines of all calls that are decomposing. Spare
// starts run only on cores that they leave idle.
var occupied atomic.Int64

// Run runs all stages, from the caller's start unless that is nil. If ctx ends
// first, it returns the context's error with the best model so far, if there is one.
func Run(ctx context.Context, asked *plan.Plan, open Opener, start family.Model) (*Result, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, asked.Workspace, asked.Threads)
	defer call.End()
	if work.Hold(ws) {
		defer work.Release(ws)
	}
	occupied.Add(1)
	defer occupied.Add(-1)
	p := work.Keep(ws, *asked)
	p.Workspace, p.Threads = ws, 0 // the workspace carries the count from here

	meter := work.NewMeter(ws)
	in, err := open(p)
	if err != nil {
		return nil, err
	}
	p.Opened(in.Kind, in.CoreShape != nil)
	stages := solve
	if in.Learner != nil {
		stages = learn
	} else if p.NoRoomForPrior && (in.Missing > 0 || in.OnlyListed) {
		in.Findings = append(in.Findings, verdict.NoRoomForPrior())
	}
	best, last, err := stages(ctx, p, in, start)
	if best.Result == nil || err != nil && ctx.Err() == nil {
		return nil, err
	}
	res, err := judge(ctx, last, best, meter.Read(), err)
	if in.Finish != nil && (err == nil || ctx.Err() != nil) {
		err = cmp.Or(err, in.Finish(ws, res, err == nil))
	}
	if err != nil && ctx.Err() == nil {
		return nil, err
	}
	return res, err
}

// solve returns the best model of the working tensor, and the last stage that it reached.
func solve(ctx context.Context, p *plan.Plan, in *Input, start family.Model) (best fitted, last *stage, err error) {
	if best, last, err = searchCore(ctx, p, in, start); err == nil && in.hasCore() {
		best, err = last.finish(ctx, best)
	}
	if err == nil && best.Ridge.Held && (!best.bounded || plan.Cancels(best.Mass)) {
		best, err = last.bound(ctx, best)
	}
	if err == nil {
		best, err = last.improveCondition(ctx, best)
	}
	return best, last, err
}

// searchCore returns the best fit of the core as a model of the working tensor, and that tensor's stage.
func searchCore(ctx context.Context, p *plan.Plan, in *Input, start family.Model) (best fitted, last *stage, err error) {
	last = in.coreStage(p)
	best, err = last.search(ctx, project(in.Core.Coordinates, project(in.Coordinates, start)))
	if err == nil && best.Ridge.Held && in.Core.Wide && in.Learner == nil {
		best, err = last.bound(ctx, best)
	}
	if !in.hasCore() {
		return best, last, err
	}
	return leaveCore(p, in, best, err)
}

// leaveCore turns a fit of the core, which ended with err, into one of the working tensor. It returns the last stage that was reached.
func leaveCore(p *plan.Plan, in *Input, best fitted, err error) (fitted, *stage, error) {
	if best.Result != nil {
		best.contest.onCore = true
		best.Model = expand(in.Core.Coordinates, best.Model)
		best.RelError = in.Energy.inner(in.coreEnergy().Outer(best.RelError))
	}
	if best.Result == nil || err != nil {
		return best, in.coreStage(p), err
	}
	last, err := in.fullStage(p)
	return best, last, err
}

// judge makes the result that the caller sees, with its verdict. The stages so far took some work, and ended with err.
func judge(ctx context.Context, last *stage, best fitted, spent float64, err error) (*Result, error) {
	p, in, ws := last.Plan, last.in, last.Plan.Workspace
	if err == nil && in.MeasureNoiseGain != nil {
		in.NoiseGain = in.MeasureNoiseGain(ws, best.Model)
		err = work.Err(ws)
	}
	method := cmp.Or(best.Method, last.Method())
	last.RecordMethod(method)
	var prior family.Prior
	if best.learnt != nil {
		prior = best.learnt.Prior
		p.RecordPrior()
	}
	p.RecordRidge(best.Ridge.Held)
	res := &Result{
		Result: *best.Result, Effort: best.Effort, Facts: in.Facts, Decisions: p.Decisions,
		CoreShape: in.CoreShape, ErrorIsBound: in.ErrorIsBound, Lambda: p.Ridge.Strength, RidgeCost: best.ridgeCost,
	}
	model := expand(in.Coordinates, best.Model)
	if prior != nil && in.PredictEmpty != nil {
		in.PredictEmpty(model, prior)
	}
	res.Model, res.RelError = in.Family.Canonical(model), in.callerError(best.RelError)
	res.Method = method
	res.ownShapes()
	if best.Ridge.Held {
		res.Lambda = best.Ridge.Strength / last.ridgeScale()
	}
	if res.Learnt = best.learnt != nil; res.Learnt {
		res.Lambda = best.learnt.Lambda
	}
	res.Lambda += best.PriorRidge
	e := work.Keep(ws, verdict.Evidence{
		Facts: &res.Facts, Family: in.Family, Run: &res.Result, Starts: res.Starts, Lambda: res.Lambda, RidgeCost: res.RidgeCost, Opening: in.Findings,
		SampleMode: p.SampleMode, Masked: p.Masked, HalvesFollow: p.SplitHalf, NoVerdict: p.NoVerdict, MayTryHarder: p.MayTryHarder(), NoRoomForRivals: p.NoRoomForRivals,
	})
	judging := work.NewMeter(ws)
	if err == nil && in.Assess != nil && !p.NoVerdict {
		e.Assessment = in.Assess(ws, res.Model, family.Question{
			SampleMode: p.SampleMode, Condition: res.ObservedCondition, GapsWeaken: res.GapsWeaken(), Shrunk: p.Ridge.Strength > 0,
			Noise: in.Noise(res.RelError), Spare: p.Limit() / 2, Prior: prior,
		})
		if e.Assessment != nil && e.Assessment.LowMemory {
			e.Opening = append(e.Opening, finding.New(finding.LowMemory, "the memory limit (Options.MaxMemory) does not hold the system for the expected errors, so an iteration found them; they may be slightly too small"))
		}
		err = work.Err(ws)
	}
	if err == nil && !p.NoVerdict && in.Norm > 0 {
		err = last.hear(ctx, best, res, e, p.VerdictWork(spent)-judging.Read())
		res.Decisions = p.Decisions
	}
	if err != nil {
		res.Result.Cancel()
	}
	res.Verdict = verdict.Judge(e)
	return res, err
}

// Findings returns the verdict's, and those that came later.
func (r *Result) Findings() []finding.Finding {
	if r.Later == nil {
		return r.Verdict.Findings()
	}
	return slices.Concat(r.Verdict.Findings(), r.Later)
}

// Cancel marks the result of a call that ended early.
func (r *Result) Cancel() {
	r.Result.Cancel()
	r.Verdict.Cancel()
	r.Rivals = nil
}

// ownShapes copies the shapes of the Facts, which may be in the workspace.
func (r *Result) ownShapes() {
	n, both := len(r.CallerShape), append(append(r.sizes[:0], r.CallerShape...), r.Shape...)
	r.CallerShape, r.Shape = both[:n:n], both[n:]
}
