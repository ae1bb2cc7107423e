// Package convert translates between the exported solvers and the model families.
package convert

import (
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// Settings is solvers.Settings, field for field, so that one converts to the
// other. The two types of that package are parameters, since it imports this one.
type Settings[Retraction ~string, Iteration Step] struct {
	Tol, InitialTol, StepTol, TargetError float64
	MaxIter, MaxRestarts, Patience        int
	StallTol                              float64
	Retraction                            Retraction
	NonNegModes                           []int
	Condition                             bool
	Seed                                  uint64
	Progress                              func(Iteration)
	Threads                               int
	MaxMemory                             int64
	Workspace                             *work.Space
	Ridge                                 float64
}

// Step is solvers.Iteration.
type Step interface {
	~struct {
		Number, Restarts int
		RelError         float64
	}
}

// ForFamily returns what every family takes from settings, which may be nil.
func (s *Settings[Retraction, Iteration]) ForFamily() *family.Settings {
	if s == nil {
		return new(family.Settings)
	}
	f := &family.Settings{
		Rule: optim.Rule{
			Target: s.TargetError * s.TargetError, Tol: s.Tol, InitialTol: s.InitialTol, StepTol: s.StepTol,
			MaxIterations: s.MaxIter, MaxRestarts: s.MaxRestarts, Patience: s.Patience, StallTol: s.StallTol,
		},
		Ridge: constraint.Ridge{Strength: s.Ridge}, Condition: s.Condition, Retraction: string(s.Retraction),
		Seed: s.Seed, Threads: s.Threads, MaxMemory: s.MaxMemory, Workspace: s.Workspace,
	}
	if progress := s.Progress; progress != nil {
		f.Progress = func(iteration, restarts int, value float64) {
			progress(Iteration{iteration, restarts, math.Sqrt(value)})
		}
	}
	return f
}

// Names returns a copy of some names, as the given type.
func Names[Name ~string](names []string) []Name {
	typed := make([]Name, len(names))
	for i, name := range names {
		typed[i] = Name(name)
	}
	return typed
}
