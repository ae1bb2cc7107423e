package cpd

import (
	"sync"

	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/plan"
)

// request returns a fit as the engine takes it. The options may be nil.
func (o *Options) request(form engine.Form, data any, rank int) *engine.Request {
	r := &engine.Request{Options: o.forPlan(), Form: form, Data: data, Rank: rank}
	if o != nil {
		r.Start = o.Start
	}
	return r
}

func (o *Options) forPlan() plan.Options {
	if o == nil {
		return plan.Options{}
	}
	return plan.Options{
		Settings: family.Settings{
			Rule: optim.Rule{Tol: o.Tol, MaxIterations: o.MaxIter}, Ridge: sets.Ridge{Strength: o.Ridge}, Retraction: string(o.Retraction),
			Seed: o.Seed, Threads: o.Threads, MaxMemory: o.MaxMemory, Workspace: o.Workspace,
		},
		TargetError: o.TargetError, Method: named(string(o.Method)), Init: named(string(o.Init)), Starts: o.Starts, Effort: string(o.Effort), NoRidge: o.NoRidge,
		NonNeg: o.NonNeg, NonNegModes: o.NonNegModes, Constraints: o.Constraints,
		Weights: o.Weights, LossName: string(o.Loss), Absent: string(o.Absent), Masked: o.Masked,
		SampleMode: o.SampleMode, SplitHalf: o.SplitHalf, NoVerdict: o.NoVerdict, NoCompress: o.NoCompress, CoreShape: o.CoreShape,
		Group: o.Group, Report: oneAtATime(o.Progress),
	}
}

// named returns the name of a method or a start, or nothing for Auto.
func named(name string) string {
	if name == Auto {
		return ""
	}
	return name
}

// oneAtATime keeps starts that run side by side from calling a progress hook at once.
func oneAtATime(progress func(Iteration)) func(plan.Iteration) {
	if progress == nil {
		return nil
	}
	var mu sync.Mutex
	return func(step plan.Iteration) {
		mu.Lock()
		defer mu.Unlock()
		progress(newIteration(step))
	}
}
