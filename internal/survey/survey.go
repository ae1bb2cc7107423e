// Package survey gathers the evidence that takes many CP fits: the ridge that predicts
// hidden entries best, the agreement of halves of the samples, and the rank.
package survey

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/fit"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
)

// Fit is a whole CP fit, from the given start if that is not nil. It chooses a ridge on
// hidden entries first and compares halves afterwards, where the plan says so.
func Fit[T num.Scalar](ctx context.Context, asked *plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	p := asked
	if asked.SplitHalf { // the halves make their own choices
		p = work.Keep(nil, *asked)
	}
	routed, err := x.Route(ctx, p, models.Rank)
	if err != nil {
		return nil, err
	}
	if how, ok := p.HeldOutRidge(routed.Traits()); ok && start == nil {
		if start, err = chooseRidge(ctx, p, how, models, routed); err != nil {
			return nil, err
		}
	}
	res, err := fit.CP(ctx, p, models, routed, start)
	if err == nil && asked.SplitHalf {
		err = addHalves(ctx, asked, models, x, res)
	}
	return res, err
}

// fitPart makes one of the fits that are evidence for another: briefly from a start, or by the usual search if that is nil.
func fitPart[T num.Scalar](ctx context.Context, p plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	p.Report, p.TargetError, p.CoreShape = nil, 0, nil
	p.NoVerdict, p.SplitHalf, p.Survey = true, false, false
	if start != nil {
		p.Starts, p.Init, p.NoCondition, p.AutoRidge = 1, "", true, false
		p.Tol, p.MaxIterations = 1e-5, 25
		if p.Loss.Likelihood != nil { // most of the deviance is noise, so a term gains little of it
			p.Tol, p.MaxIterations = 1e-7, 200
		} else if p.Method != "" || !models.Constraints.Entrywise() {
			p.MaxIterations = 200 // sweeps are cheaper, and gain less
		}
	}
	return Fit(ctx, &p, models, x, start)
}

// each runs independent jobs, side by side where a tensor of the shape is too small for one to use all threads.
// It returns the first error in their order.
func each(ctx context.Context, p *plan.Plan, shape []int, jobs int, job func(p plan.Plan, i int) error) error {
	const small = 1 << 20 // entries
	ws, call := work.Begin(ctx, p.Workspace, p.Threads)
	defer call.End()
	workers, errs := min(work.Threads(ws), jobs), make([]error, jobs)
	if num.Entries(shape) > small {
		workers = 1
	}
	var next atomic.Int64
	work.Parallel(ws, max(workers, 1), func(ws *work.Space, _ int) {
		own := *p
		own.Workspace, own.Threads = ws, 0
		for i := int(next.Add(1)) - 1; i < jobs; i = int(next.Add(1)) - 1 {
			if errs[i] = ctx.Err(); errs[i] == nil { // a job may begin by copying the tensor
				errs[i] = job(own, i)
			}
		}
	})
	return cmp.Or(errs...)
}
