package optim

import (
	"math"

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

// trial is the outcome of trying a step.
type trial struct {
	ratio  float64 // of actual to predicted gain
	length float64
	gain   float64 // for the stopping rule: infinite if the step says nothing
	moved  bool
	last   bool // too little was predicted to go on for

	predicted float64
}

// try evaluates a step, and takes it if its ratio is above the threshold.
func try(m *Monitor, model Model, step []float64, threshold float64) trial {
	before := model.Value()
	t := trial{length: kernels.Norm(step), predicted: -2*kernels.Dot(model.Gradient(), step) - model.Curvature(step)}
	t.gain = before.F - model.Try(step).F
	t.ratio = t.gain / t.predicted
	if !(t.predicted > 0) || math.IsNaN(t.ratio) {
		t.ratio = -1
	}
	// A last step, whose gain is lost in rounding, still improves the factors.
	t.last = m.Negligible(before, math.Abs(t.predicted))
	t.moved = t.ratio > threshold || t.last && t.gain >= -before.Noise
	if t.moved {
		model.Accept()
	}
	switch {
	case t.last:
		t.gain = 0
	case !t.moved:
		t.gain = math.Inf(1)
	}
	return t
}

// report tells the monitor of the trial, and returns whether to go on.
func (t trial) report(m *Monitor, model Model) bool {
	return m.Step(model.Value(), t.gain, t.length/model.Size())
}
