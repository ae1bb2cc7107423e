// Package pipeline is the stages of a decomposition, and its automatic choices:
//
//	open → compress → search on the core → expand → refine → bound → judge
//
// The first two depend on the kind of tensor, and make an [input]; each kind
// has a file open_*.go. The others serve any family of models. Every stage
// takes what it needs, and returns what it made.
package pipeline

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/tensor"
)

// Options are the caller's, checked. Package cpd documents them.
type Options struct {
	// Settings are those of every run, before the stages add their own. Target
	// is not set, as it differs from one core to the next.
	family.Settings
	TargetError  float64
	Method, Init string // empty for the automatic choice
	Starts       int

	// Bound lets a ridge keep terms from cancelling where there is no best fit.
	Bound bool

	Weights *tensor.Dense[float64] // of the entries, or nil
	Huber   bool
	Counts  string // "poisson" or "bernoulli", or empty for squares
	// OnlyListed takes the absent entries of a sparse tensor as missing.
	OnlyListed bool

	// Masked lists by mode the slices that may be empty without a warning.
	Masked [][]int

	SampleMode           int
	SplitHalf, NoVerdict bool

	NoCompress bool
	CoreShape  []int

	// Team, which may be nil, shares the fit of a source among processes.
	Team *team.Team

	// Report, which may be nil, is told of every step.
	Report func(Iteration)
	// Survey marks a fit at one of many ranks: a fixed number of rough starts.
	Survey bool
	// rough marks a fit that is one piece of evidence, and needs no condition number.
	rough bool
}

// masks reports whether the caller made a slice missing on purpose.
func (o *Options) masks(mode, index int) bool {
	return mode < len(o.Masked) && slices.Contains(o.Masked[mode], index)
}

// bernoulli reports whether the entries are ones and zeros, whose rates the model gives.
func (o *Options) bernoulli() bool { return o.Counts == "bernoulli" }

// Iteration is the state after one step.
type Iteration struct {
	Refining      bool // on the tensor itself, and not on the core
	Start, Number int
	RelError      float64 // on the caller's tensor
}

// Result is a decomposition, and how far it can be trusted.
type Result[M any] struct {
	fitted[M]
	run family.Result[M] // what fitted points to, as the workspace has the original
	Verdict
	Facts
	Robust
	Halves[M]
	Method          string
	CoreShape       []int // nil without compression
	ErrorIsBound    bool
	Lambda          float64 // of the ridge that the model was fitted under, on the caller's tensor
	Deviance        float64
	likelihoodError float64 // the root of that over a constant's, or 0
	// seen, if it is not nil, stands for the caller's tensor in a survey's diagnostics, which know no weights.
	seen tensor.Any
}

// fitted is the best run so far, with the effort that went into it.
type fitted[M any] struct {
	*family.Result[M] // nil if there is none yet
	Starts, Agreeing  int
	Steps             int // of all runs
	History           []Iteration
	// RidgeCost is the share by which the error was above the least seen, when a ridge was chosen.
	RidgeCost         float64
	released, bounded bool // it was found to need no ridge, or one
	winner            int  // the start that the model comes from
}

// job is what a fit is asked for. No stage changes it.
type job[M any] struct {
	Options
	family family.Family[M]
	start  *M // the caller's, or nil
}

// method is the one that the caller named, or the family's default.
func (j *job[M]) method(shape []int) string {
	if j.Method != "" {
		return j.Method
	}
	return j.family.Choices(shape).Method
}

// occupied counts the goroutines of all calls that are decomposing. Spare
// starts run only on cores that they leave idle.
var occupied atomic.Int64

// decompose runs all stages, of which open does the first two. If ctx ends
// first, it returns the context's error with the best model so far, if there is one.
func decompose[M any](ctx context.Context, j *job[M], open func(o *Options) (*input[M], error)) (*Result[M], error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, j.Workspace, j.Threads)
	defer call.End()
	j.Workspace, j.Threads = ws, 0 // the workspace carries the count from here
	if work.Hold(ws) {
		defer work.Release(ws)
	}
	occupied.Add(1)
	defer occupied.Add(-1)

	in, err := open(&j.Options)
	if err != nil {
		return nil, err
	}
	best, err := searchCore(ctx, j, in)
	last := in.coreStage()
	if err == nil && best.Ridge.Held && in.measured { // its core is wide enough to decide on
		best, err = bound(ctx, j, last, best)
	}
	if best.Result != nil && in.full != nil {
		best.Model = expand(in.core.coordinates, best.Model)
		best.RelError = in.energy.inner(in.coreEnergy().outer(best.RelError))
		if err == nil {
			last, err = in.fullStage()
		}
		if err == nil {
			best, err = finish(ctx, j, last, best)
		}
	}
	if err == nil && best.Ridge.Held && (!best.bounded || best.Mass > 0.99*degenerateMass) {
		best, err = bound(ctx, j, last, best)
	}
	if err == nil && j.Bound && last.hasKnot(best.Result) {
		best, err = untangle(ctx, j, last, best)
	}
	if best.Result == nil || err != nil && ctx.Err() == nil {
		return nil, err
	}
	if err == nil && in.noiseGain != nil {
		in.NoiseGain = in.noiseGain(ws, best.Model)
		err = work.Err(ws)
	}
	best.Model = j.family.Canonical(expand(in.coordinates, best.Model))
	best.RelError = in.callerError(best.RelError)

	res := &Result[M]{fitted: best, Facts: in.Facts, Method: last.method(j), CoreShape: in.coreShape, ErrorIsBound: in.errorIsBound, Lambda: j.Ridge.Strength}
	if best.Ridge.Held {
		res.Lambda = best.Ridge.Strength / last.ridgeScale()
	}
	res.run = *best.Result
	res.Result = &res.run
	res.CallerShape, res.Shape = outlasting(res.CallerShape, res.Shape)
	var seen *family.Assessment
	if err == nil && in.assess != nil && !j.NoVerdict {
		seen = in.assess(ws, best.Model, family.Question{SampleMode: j.SampleMode, Condition: best.ObservedCondition, Noise: in.noise(best.RelError), Spare: j.Limit() / 4})
		err = work.Err(ws)
	}
	if err != nil && ctx.Err() == nil {
		return nil, err
	}
	if err != nil {
		res.Cancel()
	}
	res.Verdict = judge(j, res, seen)
	res.Warnings = append(in.warnings, res.Warnings...)
	return res, err
}

// outlasting copies two shapes that may be among the workspace's objects.
func outlasting(a, b []int) (_, _ []int) {
	both := slices.Concat(a, b)
	return both[:len(a):len(a)], both[len(a):]
}
