package cpd

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// search is the starts on one core. Each depends on its number alone, and they
// are judged in the order of their numbers. So the outcome is the same however
// many of them run side by side, and whichever finishes first.
type search[T tensor.Scalar] struct {
	*fit[T]
	core  core[T]
	given *tensor.CP[T]
	// automatic starts are rough, and end once the answer is confirmed.
	automatic bool

	mu       sync.Mutex
	attempts []*attempt[T] // nil until finished
	begun    int
	judged   int
	over     context.CancelFunc
}

// attempt is the outcome of one start.
type attempt[T tensor.Scalar] struct {
	*solvers.Result[T] // nil if it failed before it had a model
	init               solvers.Init
	history            []Iteration
	convincing         bool // it needs no other start to confirm it
	err                error
}

// search returns the best fit of the core, to full accuracy.
func (f *fit[T]) search(c core[T], given *tensor.CP[T]) (*solvers.Result[T], error) {
	s := &search[T]{fit: f, core: c, given: given, automatic: f.Method == "" && f.Starts == 0 && given == nil}
	count := max(f.Starts, 1)
	if s.automatic && f.survey {
		count = rankStarts
	} else if s.automatic {
		count = f.mostStarts(c.shape, f.rank)
	}
	s.attempts = make([]*attempt[T], min(count, 1<<20))
	s.run()

	var err error
	for _, a := range s.attempts[:s.judged] {
		if err = cmp.Or(err, a.err); a.Result != nil {
			f.result.Starts++
			f.result.Iterations += a.Iterations
		}
	}
	if f.winner = s.best(); f.winner < 0 || err != nil && f.ctx.Err() == nil {
		return nil, err
	}
	best := s.attempts[f.winner]
	f.result.History, f.result.Agreeing = best.history, len(s.agreeing(best))
	// Iterations are cheaper here than in the refinement, so finish here first.
	unfinished := s.automatic && best.Stop != solvers.Converged && f.MaxIter == 0
	if err != nil || !unfinished && (!c.last || best.Condition > 0) {
		return best.Result, err
	}
	return f.resume(c.problem, best.Result, Solving, c.share, c.last)
}

// occupied counts the goroutines of all calls that are decomposing. Spare
// starts run only on cores that they leave idle.
var occupied atomic.Int64

// run works through the starts: side by side if they are too small to use
// several threads each.
func (s *search[T]) run() {
	ctx, cancel := context.WithCancel(s.ctx)
	defer cancel()
	s.over = cancel
	workers, threads := 1, 0
	if len(s.attempts) > 1 && s.isSmall(s.core.shape, s.rank) {
		idle := runtime.GOMAXPROCS(0) - int(occupied.Load())
		workers, threads = max(1, min(work.Threads(s.Workspace), len(s.attempts), 1+idle)), 1
	}
	occupied.Add(int64(workers - 1))
	defer occupied.Add(int64(1 - workers))
	work.Parallel(s.Workspace, workers, func(ws *Workspace, _ int) {
		for i := s.next(-1, nil); i >= 0; {
			i = s.next(i, s.try(ctx, ws, threads, i))
		}
	})
}

// next records an attempt, if there is one, and returns the number of the next
// to make, or -1.
func (s *search[T]) next(i int, a *attempt[T]) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a != nil && i < len(s.attempts) {
		s.attempts[i] = a
	}
	for s.judged < len(s.attempts) && s.attempts[s.judged] != nil {
		if s.judged++; s.attempts[s.judged-1].err != nil || s.confirmed() {
			s.attempts = s.attempts[:s.judged]
			s.over()
		}
	}
	if s.begun >= len(s.attempts) {
		return -1
	}
	s.begun++
	return s.begun - 1
}

// try makes start i and iterates from it.
func (s *search[T]) try(ctx context.Context, ws *Workspace, threads, i int) *attempt[T] {
	a, settings := new(attempt[T]), s.settings()
	settings.Workspace, settings.Threads = ws, threads
	settings.Seed, settings.TargetError = s.Seed*0x9e3779b97f4a7c15+uint64(i), s.core.inner(s.TargetError)
	settings.Progress = s.recorder(&a.history, Solving, i, s.core.share)
	settings.Condition = s.core.last && !s.automatic

	start := s.given
	if i > 0 || start == nil {
		for _, a.init = range s.startsFor(i) {
			if start, a.err = s.core.problem.Start(ctx, s.rank, a.init, &settings); !errors.Is(a.err, solvers.ErrStart) {
				break
			}
		}
		if a.err != nil {
			return a
		}
	}
	if s.automatic {
		roughen(&settings, a.init, s.Init == "" && i == 0 && s.missing == 0)
	}
	if a.Result, a.err = s.core.problem.Solve(ctx, start, s.method(), &settings); a.err == nil && s.automatic && !s.survey {
		a.convincing, a.err = s.convincing(ctx, a.Result, &settings)
	}
	return a
}

// best returns the number of the judged attempt with the least error, or -1.
func (s *search[T]) best() int {
	best := -1
	for i, a := range s.attempts[:s.judged] {
		if a.Result != nil && (best < 0 || a.RelError < s.attempts[best].RelError) {
			best = i
		}
	}
	return best
}

// agreeing returns the judged attempts that reached the same error as best.
func (s *search[T]) agreeing(best *attempt[T]) []*attempt[T] {
	return slices.DeleteFunc(slices.Clone(s.attempts[:s.judged]), func(a *attempt[T]) bool {
		return a.Result == nil || a.RelError > best.RelError*(1+sameError)+exactError
	})
}

// confirmed reports whether further starts are needless.
func (s *search[T]) confirmed() bool {
	best := s.attempts[s.best()]
	if best.Stop == solvers.TargetReached {
		return true
	}
	// Starts of one kind tend to make the same mistake, so it takes more of them.
	agreeing := s.agreeing(best)
	return s.automatic && !s.survey && (len(agreeing) >= 3 || slices.ContainsFunc(agreeing, func(a *attempt[T]) bool {
		return a.convincing || a.init != best.init
	}))
}
