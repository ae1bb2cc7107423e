package optim

import (
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// BoundedModel is a least-squares problem at a point within bounds on its entries.
// Some of those are held at their bounds, and the others are free.
type BoundedModel interface {
	// SolveFree sets change to −(H + damping I)⁻¹ slope on the free entries, and to zero on
	// the others. It may overwrite slope, and reports whether it could solve.
	SolveFree(change, slope []float64, damping float64) bool
	// HoldAtBounds shortens the entries of step that would pass a bound, holds
	// them from then on, and reports whether there were any.
	HoldAtBounds(step []float64) bool
	// ApplyDamped sets dst to (H + damping I) step.
	ApplyDamped(dst, step []float64, damping float64)
}

// activeSetRounds bounds the solves of one step. The damping makes up for a step that is not the best.
const activeSetRounds = 4

// ActiveSetStep finds a damped Gauss-Newton step that stays within the bounds, and reports whether it could.
// Entries that a step would take past a bound are held there, and the others are solved for again.
func ActiveSetStep(ws *work.Space, model BoundedModel, step, gradient []float64, damping float64) bool {
	defer work.Scope(ws).End()
	slope, change := work.Copy(ws, gradient), work.Slice[float64](ws, len(step))
	clear(step)
	for round := 1; model.SolveFree(change, slope, damping); round++ {
		kernels.Combine(step, 1, step, 1, change)
		if !model.HoldAtBounds(step) || round == activeSetRounds {
			return true
		}
		model.ApplyDamped(slope, step, damping)
		kernels.Combine(slope, 1, slope, 1, gradient)
	}
	return false
}
