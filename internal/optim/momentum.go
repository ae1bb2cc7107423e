package optim

import "math"

// SweepModel is a problem that is improved by sweeps, each of which updates one block of unknowns after another.
type SweepModel interface {
	// Value is that of the current point.
	Value() Value
	// Sweep makes a sweep from the current point plus reach times the last accepted move, and
	// returns the value that it ends at: NaN if it was cut short. Accept moves there.
	Sweep(reach float64) Value
	Accept()
}

// Momentum starts each sweep ahead of the current point, by Nesterov's sequence. A sweep
// that then ends uphill is dropped, and the sequence restarts. Its zero value is ready.
type Momentum struct {
	accepted int // sweeps in a row
}

// Step makes one sweep, and returns what it gained, or +Inf if it was dropped.
func (m *Momentum) Step(model SweepModel) (gain float64) {
	reach := max(float64(m.accepted-1)/float64(m.accepted+2), 0)
	after := model.Sweep(reach)
	gain = model.Value().F - after.F
	if math.IsNaN(gain) || gain < 0 && reach > 0 {
		m.accepted = 0
		return math.Inf(1)
	}
	model.Accept()
	m.accepted++
	return gain
}

// Run makes sweeps until the monitor stops it.
func (m *Momentum) Run(monitor *Monitor, model SweepModel) {
	for running := monitor.Begin(model.Value()); running; {
		gain := m.Step(model)
		running = monitor.Step(model.Value(), gain, math.Inf(1))
	}
}
