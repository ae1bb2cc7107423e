package pipeline

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/multistart"
	"github.com/cpd/cpd/internal/plan"
)

// starts is the starts on one core. It implements [multistart.Shared].
type starts struct {
	on      *stage
	policy  plan.Search
	search  multistart.Search
	problem family.Problem
	given   family.Model // the first start, or nil
	threads int          // of each start; 0 for all

	outcomes  []plan.Outcome
	histories [][]plan.Iteration
	best      int // of those that were judged
	contest   contest
}

// search returns the best fit of the core, to full accuracy.
func (on *stage) search(ctx context.Context, given family.Model) (fitted, error) {
	p, ws := on.Plan, on.Plan.Workspace
	s := &work.Objects[starts](ws, 1)[0]
	s.on, s.policy, s.problem, s.given = on, on.Search(given != nil), on.problem, given
	s.search.Starts, s.search.Most = s, s.policy.MostStarts()
	s.outcomes, s.histories = work.Objects[plan.Outcome](ws, s.search.Most), work.Objects[[]plan.Iteration](ws, s.search.Most)
	s.contest = contest{on: on, others: work.Objects[plan.Outcome](ws, p.Rivals())[:0]}
	s.chooseWorkers()
	meter := work.NewMeter(ws)
	winner, judged, err := s.run(ctx)

	best := fitted{winner: winner, leftover: math.NaN(), contest: &s.contest}
	for _, o := range s.outcomes[:judged] {
		if o.Result != nil {
			best.Starts, best.Steps = best.Starts+1, best.Steps+o.Iterations
			s.contest.work += o.Work
		}
	}
	work.Count(ws, s.contest.work-meter.Read()) // only the starts that were judged count, wherever they ran
	if winner < 0 {
		return best, err
	}
	s.policy.Record(s.outcomes[0].Init, err == nil)
	best.Result, best.History, best.Agreeing = s.outcomes[winner].Result, s.histories[winner], plan.Agreeing(s.outcomes[:judged], &s.outcomes[winner])
	best.leftover = s.outcomes[winner].Leftover * num.Abs2(s.outcomes[winner].Error)
	on.Facts.Structured = on.Facts.Structured || s.policy.ShowsStructure(&s.outcomes[winner])
	s.contest.made, s.contest.winner, s.contest.proof = judged, s.outcomes[winner], s.policy.Proof(s.outcomes[:judged], &s.outcomes[winner])
	// Iterations are cheaper here than in the refinement, so finish here first.
	unfinished := s.policy.Automatic && on.IsUnfinished(best.Result)
	lacksCondition := !on.OnCore && (s.policy.Automatic || !(best.Condition > 0) && !p.NoCondition)
	if err == nil && (unfinished || lacksCondition) {
		best, err = on.finish(ctx, best)
	}
	s.contest.crown(best.Result)
	return best, err
}

func (s *starts) run(ctx context.Context) (best, judged int, err error) {
	occupied.Add(int64(s.search.Workers - 1))
	defer occupied.Add(int64(1 - s.search.Workers))
	return s.search.Run(ctx, s.on.Plan.Workspace)
}

// chooseWorkers lets starts run side by side if they are too small to use several threads each.
func (s *starts) chooseWorkers() {
	allowed := work.Threads(s.on.Plan.Workspace)
	if shared := s.on.in.Shared; shared != nil {
		s.search.Team, s.problem = shared.Team, shared.Problem
		each, _ := team.Gather(shared.Team, float64(allowed)) // a team that has ended says so again at its next exchange
		allowed = int(slices.Min(each))
	} else {
		allowed = min(allowed, 1+runtime.GOMAXPROCS(0)-int(occupied.Load()))
	}
	allowed = min(allowed, cmp.Or(s.on.in.MostAtOnce, allowed))
	if s.on.Plan.StartsInTurn {
		allowed = 1
	}
	s.search.Workers = 1
	if s.search.Most > 1 && s.policy.SideBySide() {
		s.search.Workers, s.threads = max(1, min(allowed, s.search.Most)), 1
	}
}

// Make makes start i and iterates from it.
func (s *starts) Make(ctx context.Context, ws *work.Space, i int) multistart.Outcome {
	settings, o := work.Keep(ws, s.on.settings(i, &s.histories[i])), &s.outcomes[i]
	settings.Workspace, settings.Threads, settings.Seed = ws, s.threads, s.on.seedOf(i)
	meter := work.NewMeter(ws)
	start, err := s.start(ctx, i, settings)
	if err != nil {
		return multistart.Outcome{Err: err}
	}
	method := s.policy.Trial(settings, o.Init)
	if o.Result, err = s.problem.Solve(ctx, start, method, settings); o.Result == nil {
		return multistart.Outcome{Err: err}
	}
	if s.on.measure(o, s.problem); err == nil && s.policy.NeedsLeftover(o) {
		err = s.on.searchResidual(ctx, o, s.problem, settings)
	}
	o.Work = meter.Read()
	return multistart.Outcome{Made: true, Merit: o.Merit(), Err: err}
}

func (s *starts) start(ctx context.Context, i int, settings *family.Settings) (family.Model, error) {
	if i == 0 && s.given != nil {
		return s.given, nil
	}
	init, fallback := s.policy.Init(i)
	start, err := s.problem.Start(ctx, init, settings)
	if fallback != "" && errors.Is(err, family.ErrStart) {
		init = fallback
		start, err = s.problem.Start(ctx, init, settings)
	}
	s.outcomes[i].Init = init
	return start, err
}

// measure adds the figures of a run that depend on the stage. problem is the stage's, or one process's copy.
func (on *stage) measure(o *plan.Outcome, problem family.Problem) {
	weights, norm, weakest := on.in.Family.Weights(o.Model), cmp.Or(problem.Norm(), 1), math.Inf(1)
	for _, w := range weights {
		weakest = min(weakest, math.Abs(w))
	}
	o.Leftover = math.NaN()
	o.Error, o.WeakestTerm, o.TermMass = on.energy.Outer(o.RelError), weakest/norm*math.Sqrt(on.energy.Kept), on.Facts.TermMass(weights, norm)
}

// searchResidual gives a measured run its Leftover.
func (on *stage) searchResidual(ctx context.Context, o *plan.Outcome, problem family.Problem, settings *family.Settings) (err error) {
	norm := problem.Norm()
	if !on.OnCore && on.in.Whiten != nil { // or the noise in one heavy entry would pass for a term
		if problem, err = on.in.Whiten(o.Model); err != nil {
			return err
		}
	}
	leftover, err := problem.Leftover(ctx, o.Model, settings)
	o.Leftover = min(num.Abs2(math.Sqrt(on.energy.Kept)*leftover*problem.Norm()/norm/o.Error), 1)
	return err
}

// Enough reports whether the first n starts end the search.
func (s *starts) Enough(n int) bool {
	loser := n - 1
	if s.outcomes[loser].Merit() < s.outcomes[s.best].Merit() {
		s.best, loser = loser, s.best
	}
	if o := &s.outcomes[loser]; loser != s.best { // only the verdict has use for its model
		if most := s.on.Plan.Rivals(); most > 0 {
			rival, run := *o, *o.Result
			rival.Result = &run
			s.contest.keep(rival, most)
		}
		o.Model = nil
	}
	return s.policy.Ends(s.outcomes[:n], &s.outcomes[s.best])
}

// Fields lists start i for [team.Share].
func (s *starts) Fields(m *team.Message, i int) {
	o := &s.outcomes[i]
	s.on.in.Shared.Fields(m, &o.Result)
	m.Text(&o.Init)
	m.Floats(&o.Error, &o.WeakestTerm, &o.TermMass, &o.Leftover, &o.Work)
	team.List(m, &s.histories[i], func(step *plan.Iteration) { m.Ints(&step.Start, &step.Number); m.Floats(&step.RelError) })
}
