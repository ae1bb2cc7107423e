package family

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/optim"
)

// DefaultMemory is the limit in bytes where the caller sets none.
const DefaultMemory = 4 << 30

// Settings tunes one run. They have been checked, and zero means the default.
type Settings struct {
	optim.Rule
	// Progress, which may be nil, is told the squared relative error after every step.
	Progress func(iteration, restarts int, f float64)
	Ridge    constraint.Ridge
	// Condition asks for the condition numbers of the result.
	Condition bool
	// RetractHOSVD retracts by T-HOSVD, and not by ST-HOSVD.
	RetractHOSVD bool

	Seed      uint64
	Threads   int
	MaxMemory int64
	Workspace *work.Space
}

// Monitor returns the stopping rule and progress hook of a run on ws.
func (s *Settings) Monitor(ws *work.Space) optim.Monitor {
	return optim.Monitor{Space: ws, Rule: s.WithDefaults(), Progress: s.Progress}
}

// Limit is the bytes that a method's linear system may take.
func (s *Settings) Limit() int64 { return cmp.Or(s.MaxMemory, DefaultMemory) }

// Result is the end of a run. Package solvers documents the fields.
type Result[M any] struct {
	Model                        *M
	RelError                     float64
	Condition, ObservedCondition float64
	Iterations, Restarts         int
	Stop                         optim.Stop

	Mass float64 // of the terms, relative to the tensor; zero if the family does not tell
	// Ridge is the run's as it ended. Penalty is what the penalties that the caller
	// asked for add to the squared error: a ridge that follows the fit is not one.
	Ridge   constraint.Ridge
	Penalty float64
}

// NewResult describes a run that a monitor ended at the value v.
func NewResult[M any](model *M, v optim.Value, m *optim.Monitor) *Result[M] {
	return work.Keep(m.Space, Result[M]{Model: model, RelError: math.Sqrt(v.Error()), Iterations: m.Iterations, Restarts: m.Restarts, Stop: m.Stop, Mass: v.Mass, Penalty: v.Penalty})
}

// Cancel marks the result of a call that ended early, whose condition numbers are then unfinished.
func (r *Result[M]) Cancel() { r.Stop, r.Condition, r.ObservedCondition = optim.Cancelled, 0, 0 }
