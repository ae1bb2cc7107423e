package multistart

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
)

// scripted starts end at given errors. The search is over after the first that is 1.
type scripted struct {
	search       Search
	errors, made []float64
	during       func(ctx context.Context, i int) error
}

func script(workers int, errors ...float64) *scripted {
	s := &scripted{errors: errors, made: make([]float64, len(errors))}
	s.search = Search{Starts: s, Most: len(errors), Workers: workers}
	return s
}

func (s *scripted) Make(ctx context.Context, _ *work.Space, i int) Outcome {
	if s.during != nil {
		if err := s.during(ctx, i); err != nil {
			return Outcome{Err: err}
		}
	}
	s.made[i] = s.errors[i]
	return Outcome{Made: true, Merit: s.errors[i]}
}

func (s *scripted) Enough(n int) bool             { return s.errors[n-1] == 1 }
func (s *scripted) Fields(m *team.Message, i int) { m.Floats(&s.made[i]) }

func (s *scripted) run(ctx context.Context) (best, judged int, err error) {
	return s.search.Run(ctx, work.New(s.search.Workers))
}

var falling = []float64{9, 8, 7, 6, 5, 4, 3, 2, 1, 0.5, 0.25}

func TestOutcomeDoesNotDependOnTheWorkers(t *testing.T) {
	for workers := 1; workers <= 5; workers++ {
		s := script(workers, falling...)
		if best, judged, err := s.run(t.Context()); best != 8 || judged != 9 || err != nil || !slices.Equal(s.made[:9], falling[:9]) {
			t.Errorf("%d workers: start %d of %d, %v, after %v", workers, best, judged, err, s.made)
		}
	}
}

func TestTheEndCancelsStartsUnderWay(t *testing.T) {
	s, begun := script(2, 1, 0.5), make(chan struct{})
	s.during = func(ctx context.Context, i int) error {
		if i == 0 {
			<-begun
			return nil
		}
		close(begun)
		<-ctx.Done()
		return ctx.Err()
	}
	if best, judged, err := s.run(t.Context()); best != 0 || judged != 1 || err != nil {
		t.Errorf("start %d of %d, %v", best, judged, err)
	}
}

var errStart = errors.New("this start failed")

func failingAt(bad int) func(context.Context, int) error {
	return func(_ context.Context, i int) error {
		if i == bad {
			return errStart
		}
		return nil
	}
}

func TestAFailureKeepsTheBestSoFar(t *testing.T) {
	for _, bad := range []int{0, 3} {
		s := script(2, falling...)
		s.during = failingAt(bad)
		if best, judged, err := s.run(t.Context()); best != bad-1 || judged != bad+1 || !errors.Is(err, errStart) {
			t.Errorf("start %d of %d, %v", best, judged, err)
		}
	}
}

func TestAPanicReachesTheCaller(t *testing.T) {
	s := script(3, falling...)
	s.during = func(_ context.Context, i int) error {
		if i == 0 {
			panic(errStart)
		}
		return nil
	}
	defer func() {
		if got := recover(); got != any(errStart) {
			t.Errorf("recovered %v", got)
		}
	}()
	_, _, _ = s.run(t.Context())
}

func TestATeamFindsWhatOneProcessDoes(t *testing.T) {
	for _, bad := range []int{-1, 7} {
		ref.Together(3, func(group *ref.Member) {
			s, best := script(2, falling...), 0
			s.during = failingAt(bad)
			err := team.Run(t.Context(), group, func(ctx context.Context, processes *team.Team) (err error) {
				s.search.Team = processes
				best, _, err = s.run(ctx)
				return err
			})
			if bad < 0 && (best != 8 || err != nil || !slices.Equal(s.made[:9], falling[:9])) || bad >= 0 && (best < 5 || err == nil) {
				t.Errorf("process %d: start %d, %v, after %v", group.Rank(), best, err, s.made)
			}
		})
	}
}
