// Package multistart is the search over starts. Each start depends on its number alone, and starts
// are judged in the order of their numbers. So the outcome is the same however many run at once,
// and whichever finishes first.
package multistart

import (
	"cmp"
	"context"
	"sync"

	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
)

// Outcome is what a search needs to know of a start.
type Outcome struct {
	Made  bool    // it has a model, even if it failed
	Merit float64 // ranks the starts, lowest first
	Err   error   // ends the search
}

// Starts makes the starts and keeps their models.
type Starts interface {
	// Make makes start i, on any goroutine.
	Make(ctx context.Context, ws *work.Space, i int) Outcome
	// Enough reports whether the search may end with the first n starts. Calls come in order, and do not overlap.
	Enough(n int) bool
}

// Shared is Starts for a search by a team of processes.
type Shared interface {
	Starts
	// Fields lists the parts of start i for [team.Share].
	Fields(m *team.Message, i int)
}

// Search is one search. Set its exported fields, and call Run once.
type Search struct {
	Starts  Starts
	Most    int // starts
	Workers int // make starts at once in each process; zero means one
	// Team, which may be nil, deals the starts to its processes. Starts must then be [Shared].
	Team *team.Team

	mu       sync.Mutex
	outcomes []Outcome // cut off where the search ends
	finished []bool
	judged   int
	// This process makes the starts from next to below stop, at this stride.
	next, stop, stride int
	// known is how many starts can be judged before the team's next exchange.
	known  int
	cancel context.CancelFunc // ends the starts that are under way; may be nil
}

// Run makes starts until there are enough. It returns the number of the best, or
// -1 if none has a model, the number that were judged, and the first error.
func (s *Search) Run(ctx context.Context, ws *work.Space) (best, judged int, err error) {
	s.outcomes, s.finished = work.Objects[Outcome](ws, s.Most), work.Objects[bool](ws, s.Most)
	s.Workers = max(s.Workers, 1)
	if s.Team == nil {
		s.stop, s.stride, s.known = s.Most, 1, s.Most
		s.makeOwn(ctx, ws)
	}
	for s.judged < len(s.outcomes) {
		s.shareRound(ctx, ws)
	}
	for _, o := range s.outcomes {
		err = cmp.Or(err, o.Err)
	}
	return bestOf(s.outcomes), s.judged, err
}

func bestOf(outcomes []Outcome) int {
	best := -1
	for i, o := range outcomes {
		if o.Made && (best < 0 || o.Merit < outcomes[best].Merit) {
			best = i
		}
	}
	return best
}

// makeOwn makes this process's starts.
func (s *Search) makeOwn(ctx context.Context, ws *work.Space) {
	if s.Workers == 1 { // no start is under way when the search ends
		s.work(ctx, ws)
		return
	}
	shared, cancel := context.WithCancel(ctx)
	defer cancel()
	s.cancel = cancel
	work.Parallel(ws, s.Workers, func(ws *work.Space, _ int) { s.work(shared, ws) })
}

// work makes starts until none is left.
func (s *Search) work(ctx context.Context, ws *work.Space) {
	i := s.claim()
	defer func() {
		if i >= 0 { // a panic, which should not wait for the other starts
			s.mu.Lock()
			defer s.mu.Unlock()
			s.end()
		}
	}()
	for i >= 0 {
		s.record(i, s.Starts.Make(ctx, ws, i))
		i = s.claim()
	}
}

// claim returns the number of the next start to make, or -1.
func (s *Search) claim() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next >= min(s.stop, len(s.outcomes)) {
		return -1
	}
	s.next += s.stride
	return s.next - s.stride
}

func (s *Search) record(i int, o Outcome) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i < len(s.outcomes) {
		s.outcomes[i], s.finished[i] = o, true
	}
	if o.Err != nil {
		s.stop = 0
	}
	s.judge()
}

// judge goes through the finished starts in order, until they are enough. The caller holds the lock, or is alone.
func (s *Search) judge() {
	for s.judged < min(s.known, len(s.outcomes)) && s.finished[s.judged] {
		s.judged++
		if s.outcomes[s.judged-1].Err != nil || s.Starts.Enough(s.judged) {
			s.end()
		}
	}
}

// end drops the starts that have not been judged.
func (s *Search) end() {
	s.outcomes = s.outcomes[:s.judged]
	if s.cancel != nil {
		s.cancel()
	}
}
