package pipeline

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/plan"
)

// contest is the starts that a fit was chosen among. The verdict hears the best of the others, and may make more.
type contest struct {
	on     *stage
	onCore bool // its models are the core's
	learns bool // its starts are fitted under a learnt prior
	made   int
	work   float64 // of those

	winner plan.Outcome   // as it ended on that stage
	proof  *plan.Outcome  // a start of the same error that convinces by itself, or nil
	others []plan.Outcome // the best first
}

// keep adds a start to the others, if it is among the best.
func (c *contest) keep(o plan.Outcome, most int) {
	at := len(c.others)
	for at > 0 && o.Merit() < c.others[at-1].Merit() {
		at--
	}
	if at < most {
		c.others = slices.Insert(c.others[:min(len(c.others), most-1)], at, o)
	}
}

// crown records how the winner ended. Later stages change its result in place.
func (c *contest) crown(run *family.Result) {
	c.winner.Result = work.Keep(c.on.Plan.Workspace, *run)
}

// level is the error by which a run is compared with the others. Below a target, all are as good.
func (c *contest) level(o *plan.Outcome) float64 {
	return max(c.on.energy.Outer(o.Merit()), c.on.Plan.TargetError)
}

// excess is a run's squared level less the winner's.
func (c *contest) excess(o *plan.Outcome) float64 {
	level, least := c.level(o), c.level(&c.winner)
	return (level - least) * (level + least)
}

// witnesses makes and finishes starts for the verdict, within some work.
type witnesses struct {
	*contest
	own     stage // the contest's, under the default's policy
	policy  plan.Search
	meter   work.Meter
	allowed float64
	each    float64 // the work of the last start that it made
}

func (c *contest) witnesses(allowed float64) *witnesses {
	w := &witnesses{contest: c, own: *c.on, policy: c.on.Witnessing(), meter: work.NewMeter(c.on.Plan.Workspace), allowed: allowed}
	w.own.Stage = *w.policy.Stage
	if shared := c.on.in.Shared; shared != nil { // each process of a team makes the same runs
		w.own.problem = shared.Problem
	}
	return w
}

// left is the work that is still allowed.
func (w *witnesses) left() float64 { return w.allowed - w.meter.Read() }

// affordsStart reports whether the work that is left holds a start.
func (w *witnesses) affordsStart() bool { return w.left() > max(w.each, w.own.LeastStartWork()) }

// next makes one more start. It has no Result if that start does not apply.
func (w *witnesses) next(ctx context.Context) (o plan.Outcome, err error) {
	var history []plan.Iteration
	on, s := &w.own, w.own.settings(w.made, &history)
	w.made++
	defer func(before float64) { w.each = before - w.left() }(w.left())
	if w.learns {
		return w.nextLearnt(ctx, &s)
	}
	s.Seed = on.seedOf(w.made - 1)
	o.Init, _ = w.policy.Init(w.made - 1)
	start, err := on.problem.Start(ctx, o.Init, &s)
	if errors.Is(err, family.ErrStart) {
		return o, nil
	} else if err != nil {
		return o, err
	}
	method := w.policy.Trial(&s, o.Init)
	s.Condition = false
	on.LimitWork(&s, w.left())
	o.Result, err = on.problem.Solve(ctx, start, method, &s)
	return o, err
}

func (w *witnesses) nextLearnt(ctx context.Context, s *family.Settings) (plan.Outcome, error) {
	on := &w.own
	s.Seed = on.priorSeedOf(w.made - 1)
	if sweeps := on.SweepsWithin(w.left()); s.MaxIterations == 0 || sweeps < s.MaxIterations {
		s.MaxIterations = sweeps
	}
	l, err := on.learnOnce(nil, false, s)
	if err != nil {
		return plan.Outcome{}, err
	}
	run := fitted{Result: &l.Result, learnt: l, leftover: math.NaN()}
	if w.left() > 2*on.WorkOfSweeps(l.Iterations) { // for steps, and for learning again after them
		run, err = on.challenge(ctx, run, false)
	}
	return plan.Outcome{Result: run.Result}, err
}

// finish lets a rough run go on as the winner's did, as far as the work allows.
func (w *witnesses) finish(ctx context.Context, o *plan.Outcome) error {
	if w.learns || !w.own.IsUnfinished(o.Result) || w.left() <= 0 {
		return nil
	}
	on, rough := &w.own, fitted{Result: o.Result, leftover: w.winner.Leftover * w.winner.Error * w.winner.Error}
	run, err := on.resume(ctx, rough, func(s *family.Settings) { on.holdAsBefore(s, rough); on.LimitWork(s, w.left()) })
	o.Result = run.Result
	return err
}
