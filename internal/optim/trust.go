package optim

import (
	"math"

	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// Model is a least-squares problem at its current point, where
// F(step) ≈ F + 2 gᵀstep + stepᵀH step.
type Model interface {
	Value() Value
	Gradient() []float64              // g
	Curvature(step []float64) float64 // stepᵀH step
	Size() float64                    // the norm of the point, to measure steps by
	// Try evaluates the point that a step leads to, and Accept moves there.
	Try(step []float64) Value
	Accept()
}

// TrustModel is a Model for [TrustRegion].
type TrustModel interface {
	Model
	// Newton sets step to −H⁻¹g, and reports whether it could. If it cannot,
	// it may move the point instead, as a restart does.
	Newton(step []float64) bool
	// Radii returns the radius to begin with at this point, and the largest.
	Radii() (initial, largest float64)
}

// The thresholds on the ratio of actual to predicted gain, from section 4.3 of
// Breiding and Vannieuwenhoven.
const (
	acceptAbove  = 0.2
	enlargeAbove = 0.6
)

// TrustRegion minimises a model by dogleg steps until the monitor stops it.
func TrustRegion(m *Monitor, model TrustModel) {
	defer work.Scope(m.Space).End()
	n := len(model.Gradient())
	newton, step := work.Slice[float64](m.Space, n), work.Slice[float64](m.Space, n)
	radius, largest := model.Radii()
	for running := m.Begin(model.Value()); running; {
		if !model.Newton(newton) {
			running = m.Alive() && m.Restart()
			radius, largest = model.Radii()
			continue
		}
		for moved := false; running && !moved; {
			dogleg(step, model, newton, radius)
			trial := try(m, model, step, acceptAbove)
			if trial.ratio > enlargeAbove {
				radius = min(2*trial.length, largest)
			} else {
				// Shrinking from the step's length spares retrying a Newton step that fits.
				if !trial.moved {
					radius = min(radius, trial.length)
				}
				radius *= 1./3 + 2./3/(1+math.Exp(-14*(trial.ratio-1./3)))
			}
			moved, running = trial.moved, trial.running
		}
	}
}

// dogleg follows the path from the origin through the Cauchy point to the
// Newton step, as far as the radius allows.
func dogleg(step []float64, model Model, newton []float64, radius float64) {
	if kernels.Norm(newton) <= radius {
		copy(step, newton)
		return
	}
	g := model.Gradient()
	slope, curvature := kernels.Norm(g), model.Curvature(g)
	if slope*slope*slope >= radius*curvature {
		kernels.Combine(step, -radius/slope, g, 0, g)
		return
	}
	cauchy := -slope * slope / curvature // times g
	kernels.Combine(step, 1, newton, -cauchy, g)
	a, b, c := kernels.SumSquares(step), cauchy*kernels.Dot(g, step), cauchy*cauchy*slope*slope-radius*radius
	kernels.Combine(step, -c/(b+math.Sqrt(b*b-a*c)), step, cauchy, g)
}

// trial is the outcome of one iteration.
type trial struct {
	ratio, length  float64 // of actual to predicted gain; of the step
	moved, running bool
}

// try evaluates a step, takes it if its ratio is above the threshold, and
// reports the iteration to the monitor.
func try(m *Monitor, model Model, step []float64, threshold float64) trial {
	before := model.Value()
	predicted := -2*kernels.Dot(model.Gradient(), step) - model.Curvature(step)
	after := model.Try(step)
	gain := before.F - after.F
	t := trial{ratio: gain / predicted, length: kernels.Norm(step)}
	if !(predicted > 0) || math.IsNaN(t.ratio) {
		t.ratio = -1
	}
	// A last step, whose gain is lost in rounding, still improves the factors.
	last := m.Negligible(before, math.Abs(predicted))
	if t.moved = t.ratio > threshold || last && gain >= -before.Noise; t.moved {
		model.Accept()
	}
	switch {
	case last:
		gain = 0
	case !t.moved:
		gain = math.Inf(1)
	}
	t.running = m.Step(model.Value(), gain, t.length/model.Size())
	return t
}
