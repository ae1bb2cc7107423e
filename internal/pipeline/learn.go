package pipeline

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/plan"
)

// Learner fits models of the working tensor under a prior that it learns from that tensor.
type Learner interface {
	// Learn makes one fit, from a start unless that is nil. near says that the start is the end of
	// another run. If the call ends first, it returns the context's error with the fit so far, if it has one.
	Learn(start family.Model, near bool, s *family.Settings) (*Learnt, error)
	// Better reports whether the evidence is for one fit over another.
	Better(a, b *Learnt) bool
	// Problem is least squares on the working tensor, for models with as many terms as m.
	Problem(m family.Model) family.Problem
	// Complete gives a run's model the family's rank, with terms of no weight. On request it finds the condition numbers of the others.
	Complete(run *family.Result, condition bool)
}

// Learnt is a fit under a learnt prior. Its model lacks the terms that the data does not support.
type Learnt struct {
	family.Result
	// Lambda is the ridge that would shrink the model as much.
	Lambda float64
	// PriorShare is the share of the parameters that the prior determines, and not the data.
	// MostInRow is the largest number of them in one row of a factor.
	PriorShare, MostInRow float64
	// Leftover is the share of the squared error that one more term would take, beyond chance.
	// Misplaced reports that it is stronger than the model's weakest, or that the rank leaves room for it.
	Leftover  float64
	Misplaced bool
	// White reports a residual like independent, even noise.
	White bool
	Prior family.Prior
}

// learn is [solve] for an input with a [Learner]:
//
//	search on the core, if there is one → learn → Gauss-Newton steps, or the usual search → learn again
//
// Sweeps are slow where terms are alike and the noise is slight, and least squares is then nearly right. So it
// may supply a better start. Its own fit is the result only if a prior would change nothing.
func learn(ctx context.Context, p *plan.Plan, in *Input, start family.Model) (best fitted, last *stage, err error) {
	switch start = project(in.Coordinates, start); {
	case in.Full == nil:
		last = in.coreStage(p)
		best, err = last.learnHere(ctx, start)
	case start != nil:
		if last, err = in.fullStage(p); err == nil {
			best, err = last.learnHere(ctx, start)
		}
	default:
		if best, last, err = learnCore(ctx, p, in); err == nil {
			best, err = last.learnAfterCore(ctx, best)
		}
	}
	if best.Result != nil {
		in.Learner.Complete(best.Result, err == nil && !p.NoCondition && !(best.Condition > 0))
		if err == nil {
			err = work.Err(p.Workspace)
		}
	}
	return best, last, err
}

// learnHere learns from starts on this stage's tensor, of which the first may be given.
func (on *stage) learnHere(ctx context.Context, given family.Model) (fitted, error) {
	best, err := on.learnFromStarts(ctx, given)
	if err != nil {
		return best, err
	}
	if best, err = on.challenge(ctx, best, given == nil); best.contest.learns {
		best.contest.crown(best.Result)
	}
	return best, err
}

// learnCore is [searchCore], but for a core with gaps, which is fitted under a prior too.
func learnCore(ctx context.Context, p *plan.Plan, in *Input) (best fitted, last *stage, err error) {
	if in.Core.Input == nil {
		return searchCore(ctx, p, in, nil)
	}
	best, err = in.Core.Input.coreStage(p).learnHere(ctx, nil)
	if err != nil {
		best.learnt = nil
	}
	return leaveCore(p, in, best, err)
}

// learnAfterCore goes on from the best fit of the core. A learnt one needs only a few sweeps. One of least squares
// that has a minimum is refined faster than by sweeps, and shows whether a prior matters.
func (on *stage) learnAfterCore(ctx context.Context, best fitted) (_ fitted, err error) {
	if best.learnt != nil {
		if best, err = on.lift(best); err != nil || best.Stop == optim.Converged {
			return best, err
		}
		afresh, err := on.learnHere(ctx, nil) // the core has misled
		if afresh.Result == nil {
			return best, err
		}
		afresh.Starts, afresh.Steps = afresh.Starts+best.Starts, afresh.Steps+best.Steps
		return afresh, err
	}
	if on.IsSettled(best.Result) && !on.Facts.Structured && on.in.PredictEmpty == nil {
		own := *on
		own.problem = on.in.Learner.Problem(best.Model)
		best, err = own.resume(ctx, best, func(s *family.Settings) { s.Condition = true; on.LimitSteps(s, 0) })
		if err != nil || on.NeedsNoPrior(best.Result, plan.MostDetermined(best.Result, slices.Min(on.in.Family.Weights(best.Model)), on.Facts)) {
			return best, err
		}
	}
	if best, err = on.learnFrom(best, best); err != nil {
		return best, err
	}
	return on.challenge(ctx, best, false)
}

// lift takes a learnt fit of the core to the working tensor. If that fails, the model stays as it was, without its prior.
func (on *stage) lift(best fitted) (_ fitted, err error) {
	s := on.settings(best.winner, &best.History)
	if best.learnt, err = on.in.Core.Lift(best.learnt, &s); err == nil {
		best.Result, best.Steps = &best.learnt.Result, best.Steps+best.learnt.Iterations
	}
	return best, err
}

// learnFromStarts returns the fit with the most evidence, among those from the plan's starts. The first may be given.
func (on *stage) learnFromStarts(ctx context.Context, given family.Model) (best fitted, err error) {
	p, ends := on.Plan, []float64(nil)
	p.RecordPriorStart(given != nil)
	c := work.Keep(p.Workspace, contest{on: on, learns: true, winner: plan.Outcome{Leftover: math.NaN()}})
	best.contest = c
	for i, n := 0, p.PriorStarts(given != nil); i < n && err == nil; i++ {
		var history []plan.Iteration
		s, start := on.settings(i, &history), given
		s.Seed = on.priorSeedOf(i)
		if given = nil; start == nil && p.Init != "" && p.Init != family.Random {
			if start, err = on.problem.Start(ctx, p.Init, &s); err != nil {
				break
			}
		}
		var l *Learnt
		if l, err = on.learnOnce(start, false, &s); l == nil {
			break
		}
		best.Starts, best.Steps, ends = best.Starts+1, best.Steps+l.Iterations, append(ends, l.RelError)
		if best.learnt == nil || err == nil && on.in.Learner.Better(l, best.learnt) {
			l, best.learnt, best.Result, best.History, best.winner = best.learnt, l, &l.Result, history, i
		}
		if c.made++; l != nil { // the loser, without its posterior
			run := l.Result
			c.keep(plan.Outcome{Result: &run}, p.Rivals())
		}
	}
	for _, relError := range ends {
		if plan.AgreeRoughly(relError, best.RelError) {
			best.Agreeing++
		}
	}
	return best, err
}

// learnOnce is [Learner.Learn], and counts its work.
func (on *stage) learnOnce(start family.Model, near bool, s *family.Settings) (*Learnt, error) {
	l, err := on.in.Learner.Learn(start, near, s)
	if l != nil {
		work.Count(on.Plan.Workspace, on.WorkOfSweeps(l.Iterations))
	}
	return l, err
}

// learnFrom learns from the end of a least-squares run. It returns that fit, unless the evidence is for the best one so far.
func (on *stage) learnFrom(best, run fitted) (fitted, error) {
	history := slices.Clip(run.History)
	s := on.settings(run.winner, &history)
	l, err := on.learnOnce(run.Model, true, &s)
	if best.Steps = run.Steps; l == nil {
		return best, err
	}
	best.Steps += l.Iterations
	if best.learnt == nil || err == nil && on.in.Learner.Better(l, best.learnt) {
		best.Result, best.learnt, best.History, best.winner, best.contest = &l.Result, l, history, run.winner, run.contest
	}
	return best, err
}

// takeSteps goes on from a learnt fit by least squares: briefly, and then to its end if that has gained much.
func (on *stage) takeSteps(ctx context.Context, best fitted) (fitted, error) {
	own, run := *on, best
	own.problem = on.in.Learner.Problem(best.Model)
	run.Result = &family.Result{Model: best.Model, RelError: best.RelError}
	run.learnt, run.History, run.leftover = nil, slices.Clip(best.History), math.NaN()
	unjudged := func(s *family.Settings) { s.Condition, s.Ridge = false, on.BoundingRidge(true) }
	run, err := own.resume(ctx, run, func(s *family.Settings) { unjudged(s); own.LimitSteps(s, best.Iterations) })
	if err == nil && run.Stop != optim.Converged && plan.BeatsOverfitting(best.RelError, run.RelError, best.learnt.PriorShare, on.Facts) {
		run, err = own.resume(ctx, run, unjudged)
	}
	best.unsettled = run.Stop != optim.Converged
	return on.weigh(best, run, on.doubts(best), err)
}

// challenge lets least squares try to better a learnt fit: by steps from it, and by one search if that is allowed.
func (on *stage) challenge(ctx context.Context, best fitted, maySearch bool) (_ fitted, err error) {
	// A model that has lost terms gets its steps first, as the search would bring back the surplus ones too.
	if first := best.learnt; maySearch && on.doubts(best) && !on.lacksTerms(best) {
		if best, err = on.searchAgain(ctx, best); err != nil || best.learnt != first {
			return best, err
		}
		maySearch = false
	}
	if on.Plan.TriesSteps(best.learnt.PriorShare, best.learnt.Leftover, best.learnt.White) {
		best, err = on.takeSteps(ctx, best)
	}
	if err == nil && maySearch && best.learnt != nil && on.doubts(best) {
		return on.searchAgain(ctx, best)
	}
	return best, err
}

func (on *stage) lacksTerms(best fitted) bool {
	return len(on.in.Family.Weights(best.Model)) < on.Size.Terms
}

// doubts reports whether a learnt fit may be in a poor local optimum.
func (on *stage) doubts(best fitted) bool {
	return on.SearchesAgain(best.learnt.PriorShare, best.learnt.Leftover, best.learnt.Misplaced, best.unsettled)
}

// searchAgain makes the usual search of least squares, beside a learnt fit.
func (on *stage) searchAgain(ctx context.Context, best fitted) (fitted, error) {
	p := *on.Plan
	p.NoCondition = true
	run, err := on.in.coreStage(&p).search(ctx, nil)
	if errors.Is(err, family.ErrStart) {
		return best, nil
	}
	best.Starts, run.Starts, run.Steps = best.Starts+run.Starts, best.Starts+run.Starts, best.Steps+run.Steps
	if err == nil && run.RelError >= best.RelError {
		best.Steps = run.Steps
		return best, nil
	}
	return on.weigh(best, run, on.lacksTerms(best), err)
}

// weigh decides between a learnt fit and a later run of least squares, which ended with err.
// relearn says that the former tells too little of what a prior would make of the latter.
func (on *stage) weigh(best, run fitted, relearn bool, err error) (fitted, error) {
	if err != nil {
		return best, err
	}
	determined := on.Determined(best.learnt.PriorShare, best.learnt.MostInRow)
	if relearn || on.in.PredictEmpty != nil {
		determined = math.Inf(1)
	}
	if on.NeedsNoPrior(run.Result, determined) {
		run.Ridge.Held = false
		return run, nil
	}
	return on.learnFrom(best, run)
}
