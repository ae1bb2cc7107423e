package optim

import (
	"math"

	"github.com/cpd/cpd/internal/base/work"
)

// DampedModel is a Model for [Damped], scaled so that H has entries near 1.
type DampedModel interface {
	Model
	// Damped sets step to −(H + damping I)⁻¹g, and reports whether it could.
	Damped(step []float64, damping float64) bool
}

const (
	leastDamping = 1e-15
	mostDamping  = 1e30
)

// Damped minimises a model by Levenberg-Marquardt steps, with Nielsen's update
// of the damping, until the monitor stops it.
func Damped(m *Monitor, model DampedModel, damping float64) {
	defer work.Scope(m.Space).End()
	step, growth := work.Slice[float64](m.Space, len(model.Gradient())), 2.0
	for running := m.Begin(model.Value()); running; running = m.Alive() {
		if damping > mostDamping {
			m.Stop = SmallStep
			return
		}
		if !model.Damped(step, damping) {
			damping, growth = damping*growth, 2*growth
			continue
		}
		if !m.Alive() {
			return
		}
		t := try(m, model, step, 0)
		// A small gain is no sign of convergence while the damping holds the step back.
		heldBack := t.ratio > 0.5 && damping > leastDamping && 4*damping*t.length*t.length > t.predicted
		switch {
		case heldBack && m.Negligible(model.Value(), t.gain):
			damping, t.gain = damping/100, math.Inf(1)
		case t.moved:
			excess := 2*t.ratio - 1
			damping, growth = damping*max(1./3, 1-excess*excess*excess), 2
		default:
			damping, growth = damping*growth, 2*growth
		}
		damping = max(damping, leastDamping)
		t.report(m, model)
	}
}
