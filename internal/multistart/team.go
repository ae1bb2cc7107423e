package multistart

import (
	"context"

	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
)

// shareRound deals one start to each worker of each process. All processes then get all outcomes, and judge them alike.
func (s *Search) shareRound(ctx context.Context, ws *work.Space) {
	from, to := s.judged, min(s.judged+s.Team.Size()*s.Workers, len(s.outcomes))
	s.next, s.stop, s.stride, s.known = from+s.Team.Rank(), to, s.Team.Size(), from
	s.makeOwn(ctx, ws)
	if err := s.exchange(from, to); err != nil { // the models at hand still count
		s.outcomes[from].Err, s.judged = err, to
		s.end()
		return
	}
	s.known = to
	s.judge()
}

// exchange gives all processes the starts of a round, or the reason why the team has ended.
func (s *Search) exchange(from, to int) error {
	for _, o := range s.outcomes[from:to] {
		if o.Err != nil {
			return s.Team.End(o.Err)
		}
	}
	for i := from; i < to; i++ {
		err := team.Share(s.Team, (i-from)%s.Team.Size(), func(m *team.Message) {
			o := &s.outcomes[i]
			m.Bool(&o.Made)
			m.Floats(&o.Merit)
			s.Starts.(Shared).Fields(m, i)
		})
		if err != nil {
			return err
		}
		s.finished[i] = true
	}
	return nil
}
