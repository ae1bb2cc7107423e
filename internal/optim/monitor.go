// Package optim holds the loops that the solvers share: one stopping rule and
// progress hook, one dogleg trust region, one damping scheme, and the Krylov
// iterations. They see real vectors only, and know nothing about tensors.
package optim

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Value is a sum of squares F, with the rounding error that it may have.
type Value struct {
	F, Noise float64
	Penalty  float64 // the part of F that is not error
	Mass     float64 // the sum of the terms' squared norms, where the model has terms
}

// Error is the squared error: F without the penalty.
func (v Value) Error() float64 { return max(v.F-v.Penalty, 0) }

// Stop is why an iteration ended. It is empty while the iteration goes on.
type Stop string

// The reasons; package solvers documents them.
const (
	Converged     Stop = "converged"
	Target        Stop = "target reached"
	SmallStep     Stop = "step too small"
	MaxIterations Stop = "iteration limit"
	MaxRestarts   Stop = "restart limit"
	Stalled       Stop = "stalled"
	Cancelled     Stop = "cancelled"
	WithinNoise   Stop = "gain below the noise"
	Overtaken     Stop = "overtaken" // by the other method of a [Pacing]; no result ends so
)

// Rule says when to stop. F is a squared relative error.
type Rule struct {
	Target        float64 // F has fallen to this
	Tol           float64 // a step gains less than this times F
	InitialTol    float64 // or less than this times the first F
	StepTol       float64 // a step is shorter than this, relative to the point
	MaxIterations int
	MaxRestarts   int
	// Patience, if positive, gives up once this many iterations have gained
	// less than StallTol times F between them.
	Patience int
	StallTol float64
	Pacing
}

// Monitor applies a rule to a run, and reports its progress.
type Monitor struct {
	Rule
	Space    *work.Space
	Progress func(iteration, restarts int, f float64) // may be nil

	Iterations, Restarts int
	Stop                 Stop

	first float64
	// level is F. But a penalty may change from step to step, so under one it
	// falls by the share of F that each step gains.
	level    float64
	mark     float64 // the level when it last fell by StallTol
	markedAt int
	laps     laps
}

// Begin notes the first value, and reports whether to iterate.
func (m *Monitor) Begin(v Value) bool {
	m.first, m.level, m.mark, m.markedAt = v.F, v.F, v.F, m.Iterations
	m.beginTurn()
	return m.check(v, math.Inf(1), math.Inf(1))
}

// Negligible reports whether a gain at v is too small to go on for.
func (m *Monitor) Negligible(v Value, gain float64) bool {
	return gain <= max(m.Tol*v.F, m.InitialTol*m.first, v.Noise)
}

// Step notes an iteration that ended at v, and reports whether to go on. gain
// is what it took off F, or promised to; step is its relative length.
func (m *Monitor) Step(v Value, gain, step float64) bool {
	m.Iterations++
	if v.Penalty == 0 {
		m.level = v.F
	} else if gain > 0 && !math.IsInf(gain, 1) {
		m.level *= v.F / (v.F + gain)
	}
	if m.level < (1-m.StallTol)*m.mark {
		m.mark, m.markedAt = m.level, m.Iterations
	}
	work.Count(m.Space, m.StepWork)
	if m.lapIsOver() {
		m.endLap(v)
	}
	if m.Progress != nil {
		m.Progress(m.Iterations, m.Restarts, v.Error())
	}
	return m.check(v, gain, step)
}

// Restart notes a restart, and reports whether it is allowed.
func (m *Monitor) Restart() bool {
	if m.Restarts >= m.MaxRestarts {
		m.Stop = MaxRestarts
		return false
	}
	m.Restarts++
	return true
}

// Alive reports whether the run has neither stopped nor been cancelled.
func (m *Monitor) Alive() bool {
	if work.Err(m.Space) != nil {
		m.Stop = Cancelled
	}
	return m.Stop == ""
}

func (m *Monitor) check(v Value, gain, step float64) bool {
	switch {
	case math.IsNaN(v.F):
		m.Stop = Stalled
	case v.Error() <= m.Target && m.Target > 0:
		m.Stop = Target
	case v.F <= 4*v.Noise || m.Negligible(v, gain):
		m.Stop = Converged
	case step <= m.StepTol:
		m.Stop = SmallStep
	case m.Iterations >= m.MaxIterations || m.MostWork > 0 && m.laps.run.Read() >= m.MostWork:
		m.Stop = MaxIterations
	case m.Patience > 0 && m.Iterations-m.markedAt >= m.Patience:
		m.Stop = Stalled
	case m.laps.stop != "":
		m.Stop = m.laps.stop
	}
	return m.Alive()
}

// WithDefaults fills in the limits that are zero.
func (r Rule) WithDefaults() Rule {
	r.Tol, r.StepTol = cmp.Or(r.Tol, 1e-10), cmp.Or(r.StepTol, 1e-15)
	r.MaxIterations, r.MaxRestarts = cmp.Or(r.MaxIterations, 5000), cmp.Or(r.MaxRestarts, 500)
	return r
}

// Explicit is the value for a sum of squares of explicit residuals, which are
// differences of numbers whose squares add up to mass.
func Explicit(f, mass float64) Value {
	rounding := num.Eps * math.Sqrt(mass)
	return Value{F: f, Noise: rounding * (math.Sqrt(f) + rounding)}
}
