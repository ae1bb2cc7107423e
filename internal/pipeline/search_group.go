package pipeline

import (
	"context"
	"math/bits"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/tensor"
)

// shareStarts is [search.run] for a team, each of whose processes has the core. The starts
// are dealt in rounds, after each of which all have all outcomes, and judge them alike.
func shareStarts[T num.Scalar](ctx context.Context, s *search[tensor.CP[T]], core family.Problem[tensor.CP[T]]) {
	t, workers, threads := s.Team, 1, 0
	s.over = func() {} // no start is running when they are judged
	allowed, err := team.Gather(t, float64(work.Threads(s.Workspace)))
	if err == nil && len(s.attempts) > 1 && s.sideBySide() {
		workers, threads = int(slices.Min(allowed)), 1
	}
	for s.judged < len(s.attempts) {
		first := s.judged
		round := make([]*attempt[tensor.CP[T]], s.roundEnd(t.Size()*workers)-first)
		// No start waits for a rival that is in its own round.
		own := &search[tensor.CP[T]]{job: s.job, stage: s.stage, choices: s.choices, given: s.given, automatic: s.automatic, attempts: s.attempts[:first], judged: first}
		own.problem = core
		if mine := num.CeilDiv(len(round)+t.Size()-t.Rank(), t.Size()) - 1; mine > 0 {
			work.Parallel(s.Workspace, mine, func(ws *work.Space, part int) {
				i := part*t.Size() + t.Rank()
				round[i] = own.try(ctx, ws, threads, first+i)
			})
		}
		for i, a := range exchangeAttempts(t, round) {
			s.next(first+i, a)
		}
	}
}

// roundEnd returns the number after the last start of the next round. Small starts are so cheap
// that their rounds end where those of [search.rival] do, which gives the outcome of one process.
func (s *search[M]) roundEnd(atOnce int) int {
	end := min(s.judged+atOnce, len(s.attempts))
	if s.automatic && s.sideBySide() {
		end = min(end, max(1<<bits.Len(uint(s.judged)), 2))
	}
	return end
}

// exchangeAttempts completes a round, of which this process has its own share. If the
// team has ended, it returns one attempt that says why, with the best model at hand.
func exchangeAttempts[T num.Scalar](t *team.Team, round []*attempt[tensor.CP[T]]) []*attempt[tensor.CP[T]] {
	var err error
	for i := t.Rank(); i < len(round) && err == nil; i += t.Size() {
		if round[i].err != nil {
			err = t.End(round[i].err)
		}
	}
	for i := 0; i < len(round) && err == nil; i++ {
		err = team.Share(t, i%t.Size(), func(m *team.Message) {
			if m.Unpacking {
				round[i] = new(attempt[tensor.CP[T]])
			}
			a := round[i]
			runFields(m, &a.Result)
			m.Text(&a.init)
			m.Bool(&a.convincing)
			team.List(m, &a.history, func(step *Iteration) { m.Ints(&step.Start, &step.Number); m.Floats(&step.RelError) })
		})
	}
	if err == nil {
		return round
	}
	last := new(attempt[tensor.CP[T]])
	round = slices.DeleteFunc(round, func(a *attempt[tensor.CP[T]]) bool { return a == nil })
	if best := bestOf(round); best >= 0 {
		last = round[best]
	}
	last.err = err
	return append(round[:0], last)
}
