// Package survey gathers the evidence that takes many fits: the agreement of halves of the samples, and the rank.
package survey

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/fit"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Fit is a whole CP fit, from the given start if that is not nil. It compares halves afterwards, where the plan says so.
func Fit[T num.Scalar](ctx context.Context, p *plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	ws, call := work.Begin(ctx, p.Workspace, p.Threads) // one workspace serves all fits
	defer call.End()
	p.Workspace = ws
	atOnce, err := Admit(p, x, models.Rank, start != nil)
	if err != nil {
		return nil, err
	}
	if !p.SplitHalf {
		return fitAdmitted(ctx, p, models, x, start)
	}
	whole := *p // the halves make their own choices
	res, err := fitAdmitted(ctx, &whole, models, x, start)
	if err == nil {
		err = addHalves(ctx, p, models, x, res, atOnce)
	}
	return res, err
}

// fitAdmitted is a fit without halves, whose memory has been allowed for.
func fitAdmitted[T num.Scalar](ctx context.Context, p *plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	routed, err := x.Route(ctx, p, models.Rank)
	if err != nil {
		return nil, err
	}
	return fit.CP(ctx, p, models, routed, start)
}

// partPlan returns the plan of a fit that is evidence for another. A warm one has a start.
func partPlan(p plan.Plan, warm bool) plan.Plan {
	p.Report, p.TargetError, p.CoreShape = nil, 0, nil
	p.NoVerdict, p.SplitHalf, p.Survey = true, false, false
	if warm {
		p.Starts, p.Init, p.NoCondition, p.AutoRidge = 1, "", true, false
	}
	return p
}

// fitPart makes one of the fits that are evidence for another: briefly from a start, or by the usual search if that is nil.
func fitPart[T num.Scalar](ctx context.Context, p plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	if p = partPlan(p, start != nil); start != nil {
		p.Tol, p.MaxIterations = 1e-5, 25
		if p.Loss.Likelihood != nil { // most of the deviance is noise, so a term gains little of it
			p.Tol, p.MaxIterations = 1e-7, 200
		} else if p.Method != "" || !models.Constraints.Entrywise() {
			p.MaxIterations = 200 // sweeps are cheaper, and gain less
		}
	}
	return fitAdmitted(ctx, &p, models, x, start)
}

// mostWorkers lets jobs run side by side where a tensor of the shape is too small for one to use all threads.
func mostWorkers(p *plan.Plan, shape []int, jobs int) int {
	const small = 1 << 20 // entries
	if num.Entries(shape) > small {
		return 1
	}
	return max(min(work.Allowed(p.Workspace, p.Threads), jobs), 1)
}

// each runs independent jobs, at most so many at once. It returns the first error in their order.
func each(ctx context.Context, p *plan.Plan, shape []int, jobs, atOnce int, job func(p plan.Plan, i int) error) error {
	ws, call := work.Begin(ctx, p.Workspace, p.Threads)
	defer call.End()
	workers, threads, errs := mostWorkers(p, shape, jobs), 0, make([]error, jobs)
	if workers > 1 { // however few run at once, so that their sums are taken in the same order
		threads = 1
	}
	var next atomic.Int64
	work.Parallel(ws, min(workers, atOnce), func(ws *work.Space, _ int) {
		own := *p
		own.Workspace, own.Threads, own.MaxMemory = ws, threads, math.MaxInt64 // a budget allows for cores of any width
		for i := int(next.Add(1)) - 1; i < jobs; i = int(next.Add(1)) - 1 {
			if errs[i] = ctx.Err(); errs[i] == nil { // a job may begin by copying the tensor
				errs[i] = job(own, i)
			}
		}
	})
	return cmp.Or(errs...)
}

// ignoringEmptyParts drops the error of a part with gaps that has no entry left. The other evidence stands.
func ignoringEmptyParts(ctx context.Context, err error) error {
	if ctx.Err() == nil && errors.Is(err, tensor.ErrNotFinite) {
		return nil
	}
	return err
}
