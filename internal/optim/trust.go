package optim

import (
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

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
			moved, running = trial.moved, trial.report(m, model)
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
