package team_test

import (
	"context"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/team"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestProcessesOutOfStepEnd(t *testing.T) {
	for name, odd := range map[string]func(*team.Team) error{
		"finished":       func(*team.Team) error { return nil },
		"another length": func(t *team.Team) error { return t.AllReduce(make([]float64, 3)) },
		"a broadcast":    func(t *team.Team) error { return t.Broadcast(make([]float64, 2), 0) },
	} {
		ref.Together(3, func(g *ref.Member) {
			err := team.Run(t.Context(), g, func(_ context.Context, all *team.Team) error {
				if g.Rank() == 1 {
					return odd(all)
				}
				return all.AllReduce(make([]float64, 2))
			})
			if err == nil || !strings.Contains(err.Error(), "out of step") {
				t.Errorf("%s: process %d got %v", name, g.Rank(), err)
			}
		})
	}
}
