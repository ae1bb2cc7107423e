package family

import (
	"cmp"
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// DefaultMemory is the limit in bytes where the caller sets none.
const DefaultMemory = 4 << 30

// The retractions; package solvers documents them.
const (
	RetractSTHOSVD = "st-hosvd"
	RetractHOSVD   = "t-hosvd"
)

// Settings tunes one run. Zero means the default.
type Settings struct {
	optim.Rule
	// Progress, which may be nil, is told the squared relative error after every step.
	Progress func(iteration, restarts int, f float64)
	Ridge    constraint.Ridge
	// OtherMethod takes turns with the one that a run begins with, if [optim.Pacing].OtherLap is set.
	OtherMethod string
	// Look marks a run that is to show whether it ends at all. If it runs out of work, it is no result.
	Look bool
	// Condition asks for the condition numbers of the result.
	Condition  bool
	Retraction string // empty for RetractSTHOSVD

	Seed      uint64
	Threads   int
	MaxMemory int64
	Workspace *work.Space
}

// Monitor returns the stopping rule and progress hook of a run on ws.
func (s *Settings) Monitor(ws *work.Space) optim.Monitor {
	return optim.Monitor{Space: ws, Rule: s.WithDefaults(), Progress: s.Progress}
}

// Check reports a setting that is out of range. targetError is the root of the Target, with its sign.
func (s *Settings) Check(targetError float64) error {
	for _, tol := range [...]float64{s.Tol, s.InitialTol, s.StepTol, targetError, s.StallTol} {
		if !(tol >= 0 && tol < 1) {
			return fmt.Errorf("%w: a tolerance is %v, and must be at least 0 and below 1", tensor.ErrOption, tol)
		}
	}
	const mostRidge = 1e3 // far beyond where every weight is zero
	if !(s.Ridge.Strength >= 0 && s.Ridge.Strength <= mostRidge) {
		return fmt.Errorf("%w: the ridge is %v, and must be at most %g and not negative", tensor.ErrOption, s.Ridge.Strength, mostRidge)
	}
	if least := min(int64(min(s.MaxIterations, s.MaxRestarts, s.Patience, s.Threads)), s.MaxMemory); least < 0 {
		return fmt.Errorf("%w: a count or limit is %d, and must not be negative", tensor.ErrOption, least)
	}
	if s.Retraction != "" && s.Retraction != RetractSTHOSVD && s.Retraction != RetractHOSVD {
		return fmt.Errorf("%w: no retraction %q", tensor.ErrOption, s.Retraction)
	}
	return nil
}

// Limit is the bytes that a method's linear system may take.
func (s *Settings) Limit() int64 { return cmp.Or(s.MaxMemory, DefaultMemory) }

// Result is the end of a run. Package solvers documents the fields.
type Result struct {
	Model                        Model
	RelError                     float64
	Condition, ObservedCondition float64
	Iterations, Restarts         int
	Stop                         optim.Stop
	// Method is the one that converged, or else was faster at the end. It is empty if the family lets no methods take turns.
	Method string

	Mass float64 // of the terms, relative to the tensor; zero if the family does not tell
	// Ridge is the run's as it ended. Penalty is what the penalties that the caller
	// asked for add to the squared error: a ridge that follows the fit is not one.
	Ridge   constraint.Ridge
	Penalty float64
	// PriorRidge is the λ that would cost the model as much as the prior that the run learnt, whose cost is in Penalty.
	PriorRidge float64
}

// NewResult describes a run that a monitor ended at the value v.
func NewResult(model Model, v optim.Value, m *optim.Monitor) *Result {
	return work.Keep(m.Space, Result{Model: model, RelError: math.Sqrt(v.Error()), Iterations: m.Iterations, Restarts: m.Restarts, Stop: m.Stop, Mass: v.Mass, Penalty: v.Penalty})
}

// Cancel marks the result of a call that ended early, whose condition numbers are then unfinished.
func (r *Result) Cancel() { r.Stop, r.Condition, r.ObservedCondition = optim.Cancelled, 0, 0 }

// GapsWeaken reports whether the observed entries see some change of the terms far less than gaps at random would.
// It may be one of many loadings together, as where two batches of samples have hardly a channel in common.
func (r *Result) GapsWeaken() bool { return r.ObservedCondition > 4*r.Condition }
