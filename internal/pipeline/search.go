package pipeline

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/bits"
	"runtime"
	"slices"
	"sync"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// search is the starts on one core. Each depends on its number alone, and they
// are judged in the order of their numbers. So the outcome is the same however
// many of them run side by side, and whichever finishes first.
type search[M any] struct {
	*job[M]
	stage[M]
	choices family.Choices
	given   *M // the first start, or nil
	// automatic starts are rough, and end once the answer is confirmed.
	automatic bool

	mu       sync.Mutex
	progress sync.Cond     // tells of a start that was judged
	attempts []*attempt[M] // nil until finished
	sifted   []*attempt[M] // room for what within returns
	begun    int
	judged   int
	over     context.CancelFunc
}

// attempt is the outcome of one start.
type attempt[M any] struct {
	*family.Result[M] // nil if it failed before it had a model
	init              string
	history           []Iteration
	convincing        bool // it needs no other start to confirm it
	err               error
}

// searchCore returns the best fit of the core, to full accuracy.
func searchCore[M any](ctx context.Context, j *job[M], in *input[M]) (fitted[M], error) {
	s := work.Keep(j.Workspace, search[M]{
		job: j, choices: j.family.Choices(in.core.shape),
		stage:     in.coreStage(),
		given:     project(in.core.coordinates, project(in.coordinates, j.start)),
		automatic: j.Method == "" && j.Starts == 0 && (j.start == nil || j.Survey),
	})
	s.attempts = work.Objects[*attempt[M]](j.Workspace, s.mostStarts())
	s.sifted = work.Objects[*attempt[M]](j.Workspace, len(s.attempts))
	s.progress.L = &s.mu
	if in.runStarts != nil {
		in.runStarts(ctx, s)
	} else {
		s.run(ctx)
	}

	best := fitted[M]{winner: s.best()}
	var err error
	for _, a := range s.attempts[:s.judged] {
		err = cmp.Or(err, a.err)
		if a.Result != nil {
			best.Starts++
			best.Steps += a.Iterations
		}
	}
	if best.winner < 0 {
		return best, err
	}
	winner := s.attempts[best.winner]
	best.Result, best.History, best.Agreeing = winner.Result, winner.history, len(s.agreeing(winner))
	// Iterations are cheaper here than in the refinement, so finish here first.
	unfinished := s.automatic && best.Stop != optim.Converged && j.MaxIterations == 0 && !s.measured
	if err != nil || !unfinished && (!s.last || !s.automatic && (best.Condition > 0 || j.rough)) {
		return best, err
	}
	return finish(ctx, j, s.stage, best)
}

// run works through the starts: side by side if they are too small to use
// several threads each.
func (s *search[M]) run(ctx context.Context) {
	workers, threads := 1, 0
	if len(s.attempts) > 1 && s.sideBySide() {
		idle := runtime.GOMAXPROCS(0) - int(occupied.Load())
		workers, threads = max(1, min(work.Threads(s.Workspace), len(s.attempts), 1+idle)), 1
	}
	if workers == 1 { // no start is under way when the search ends
		s.work(ctx, s.Workspace, threads)
		return
	}
	shared, cancel := context.WithCancel(ctx)
	defer cancel()
	s.over = cancel
	occupied.Add(int64(workers - 1))
	defer occupied.Add(int64(1 - workers))
	work.Parallel(s.Workspace, workers, func(ws *work.Space, _ int) { s.work(shared, ws, 1) })
}

// work makes starts until none is left.
func (s *search[M]) work(ctx context.Context, ws *work.Space, threads int) {
	i := s.next(-1, nil)
	defer func() {
		if i >= 0 { // a panic, which should not wait for the other starts
			s.abandon()
		}
	}()
	for i >= 0 {
		i = s.next(i, s.try(ctx, ws, threads, i))
	}
}

// end cancels the starts that are under way.
func (s *search[M]) end() {
	if s.over != nil {
		s.over()
	}
}

// abandon ends a search whose starts will not all be judged.
func (s *search[M]) abandon() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.attempts = s.attempts[:s.judged]
	s.end()
	s.progress.Broadcast()
}

// rival returns the least squared error among the starts of earlier rounds than
// that of start i, once they are judged, or 0. Rounds double in length where
// starts run side by side, and are single starts otherwise.
func (s *search[M]) rival(i int) float64 {
	earlier := i
	if s.sideBySide() {
		earlier = 1 << bits.Len(uint(i)) / 2 &^ 1
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.judged < min(earlier, len(s.attempts)) {
		s.progress.Wait()
	}
	if best := bestOf(s.attempts[:min(earlier, s.judged)]); best >= 0 {
		return num.Abs2(s.attempts[best].RelError)
	}
	return 0
}

// next records an attempt, if there is one, and returns the number of the next
// to make, or -1.
func (s *search[M]) next(i int, a *attempt[M]) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a != nil && i < len(s.attempts) {
		s.attempts[i] = a
	}
	for s.judged < len(s.attempts) && s.attempts[s.judged] != nil {
		s.judged++
		if s.attempts[s.judged-1].err != nil || s.confirmed() || s.exhausted() {
			s.attempts = s.attempts[:s.judged]
			s.end()
		}
		s.progress.Broadcast()
	}
	if s.begun >= len(s.attempts) || a != nil && a.err != nil {
		return -1
	}
	s.begun++
	return s.begun - 1
}

// try makes start i and iterates from it.
func (s *search[M]) try(ctx context.Context, ws *work.Space, threads, i int) *attempt[M] {
	a := work.Keep(ws, attempt[M]{})
	settings := work.Keep(ws, s.settings(&s.Options, i, &a.history))
	settings.Workspace, settings.Threads = ws, threads
	settings.Seed, settings.Condition = s.Seed*0x9e3779b97f4a7c15+uint64(i), s.last && !s.automatic && !s.rough

	start := s.given
	if i > 0 || start == nil {
		var fallback string
		a.init, fallback = s.startsFor(i)
		start, a.err = s.problem.Start(ctx, a.init, settings)
		if fallback != "" && errors.Is(a.err, family.ErrStart) {
			a.init = fallback
			start, a.err = s.problem.Start(ctx, a.init, settings)
		}
		if a.err != nil {
			return a
		}
	}
	if s.Bound {
		settings.Ridge = s.trialRidge(a.init)
	}
	if s.automatic {
		s.limitTrial(&settings.Rule, i, a.init)
		settings.Condition = i == 0 && s.mayStandAlone()
	}
	if s.automatic && s.Ridge.Strength == 0 && !s.choices.Penalized {
		settings.Rival = s.rival(i)
	}
	a.Result, a.err = s.problem.Solve(ctx, start, s.stage.method(s.job), settings)
	if a.err == nil && s.automatic && !s.Survey {
		a.convincing, a.err = s.convincing(ctx, i, a.Result, settings)
	}
	return a
}

// merit is what starts are compared by: the error, with the penalties that the caller asked for.
func (a *attempt[M]) merit() float64 { return math.Sqrt(a.RelError*a.RelError + a.Penalty) }

// bestOf returns the number of the best of some attempts, or -1.
func bestOf[M any](attempts []*attempt[M]) int {
	best := -1
	for i, a := range attempts {
		if a.Result != nil && (best < 0 || a.merit() < attempts[best].merit()) {
			best = i
		}
	}
	return best
}

// best returns the number of the best judged attempt, or -1.
func (s *search[M]) best() int { return bestOf(s.attempts[:s.judged]) }

// agreeing returns the judged attempts that reached the same error as best.
func (s *search[M]) agreeing(best *attempt[M]) []*attempt[M] {
	margin := sameError
	if best.Ridge.Held || s.measured { // the error is then not at a minimum, and so is less exact
		margin = nearError
	}
	return s.within(best, margin)
}

// within returns the judged attempts that are at most a share worse than best, until its next call.
func (s *search[M]) within(best *attempt[M], margin float64) []*attempt[M] {
	return slices.DeleteFunc(append(s.sifted[:0], s.attempts[:s.judged]...), func(a *attempt[M]) bool {
		return a.Result == nil || a.merit() > best.merit()*(1+margin)+exactError
	})
}
