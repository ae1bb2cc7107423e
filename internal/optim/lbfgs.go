package optim

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// SmoothModel is any smooth function at its current point, where F(step) ≈ F + 2 gᵀstep.
type SmoothModel interface {
	Value() Value
	Gradient() []float64 // g
	// Precondition applies a rough inverse of half the Hessian. dst may be v.
	Precondition(dst, v []float64)
	// Try evaluates the point plus a step, and Accept moves there.
	Try(step []float64) Value
	Accept()
}

// Follower is a SmoothModel whose penalty follows the fit. [LBFGS] lets it do so between steps only.
type Follower interface{ Follow() }

// LBFGSMemory is the number of steps that [LBFGS] keeps, each with two vectors.
const LBFGSMemory = 8

// curvature is a step, and the change in the gradient along it.
type curvature struct {
	step, change []float64
	product      float64
}

// LBFGS minimises a model by the limited-memory BFGS method (Nocedal 1980), with a backtracking line search.
func LBFGS(m *Monitor, model SmoothModel) {
	defer work.Scope(m.Space).End()
	n := len(model.Gradient())
	room := make([]curvature, LBFGSMemory+1)
	for i := range room {
		room[i] = curvature{step: work.Slice[float64](m.Space, n), change: work.Slice[float64](m.Space, n)}
	}
	known, lastGain := 0, math.Inf(1)
	for running := m.Begin(model.Value()); running; {
		if f, ok := model.(Follower); ok {
			f.Follow()
		}
		before, next := model.Value(), &room[known]
		direction(model, room[:known], next.step, next.change)
		found := search(m, model, next.step)
		if !found && known > 0 { // what was learnt has misled it
			known, running = 0, m.Alive()
			continue
		}
		if !found {
			m.Step(before, 0, 0)
			return
		}
		copy(next.change, model.Gradient())
		model.Accept()
		kernels.Combine(next.change, 1, model.Gradient(), -1, next.change)
		gain := before.F - model.Value().F
		next.product = kernels.Dot(next.step, next.change)
		switch {
		case !(next.product > 0):
		case known < LBFGSMemory:
			known++
		default:
			oldest := room[0]
			room[copy(room, room[1:])] = oldest
		}
		// One small gain is no sign of the end, and nor is the length that a line search chose.
		running, lastGain = m.Step(model.Value(), max(gain, lastGain), math.Inf(1)), gain
	}
}

// direction sets step to −Hg, by the two-loop recursion.
func direction(model SmoothModel, known []curvature, step, scratch []float64) {
	var along [LBFGSMemory]float64
	kernels.Combine(step, -1, model.Gradient(), 0, model.Gradient())
	for i, c := range slices.Backward(known) {
		along[i] = kernels.Dot(c.step, step) / c.product
		kernels.Combine(step, 1, step, -along[i], c.change)
	}
	model.Precondition(step, step)
	if len(known) > 0 {
		last := known[len(known)-1]
		model.Precondition(scratch, last.change)
		kernels.Scale(step, last.product/kernels.Dot(last.change, scratch))
	}
	for i, c := range known {
		kernels.Combine(step, 1, step, along[i]-kernels.Dot(c.change, step)/c.product, c.step)
	}
}

// search shortens a step until it gains enough (Armijo), and reports whether it did. That step was the last to be tried.
func search(m *Monitor, model SmoothModel, step []float64) bool {
	const mostCuts, enough = 30, 1e-4
	before := model.Value()
	for cut := 0; cut < mostCuts && work.Err(m.Space) == nil; cut++ {
		slope := 2 * kernels.Dot(model.Gradient(), step)
		if !(-slope > before.Noise) {
			return false
		}
		change := model.Try(step).F - before.F
		if change <= enough*slope {
			return true
		}
		shorter := -slope / (2 * (change - slope)) // the least of a parabola
		if !(shorter > 0.1) {
			shorter = 0.1
		}
		kernels.Scale(step, min(shorter, 0.5))
	}
	return false
}
