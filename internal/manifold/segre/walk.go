package segre

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// Walk is the state of a Gauss-Newton iteration: the current point and a
// trial one, each with its value and gradient. It is the part of an
// [optim.Model] that does not depend on how steps are found and taken.
type Walk[T num.Scalar] struct {
	Objective      *Objective[T]
	Hessian        *Hessian[T] // at Point, after Linearize
	Point, Next    *Point[T]
	Grad, NextGrad Stack[T]

	value, nextValue optim.Value
	linearized       bool
}

// NewWalk starts at p.
func NewWalk[T num.Scalar](objective *Objective[T], p *Point[T]) *Walk[T] {
	w := work.Keep(p.ws, Walk[T]{Objective: objective, Hessian: objective.Hessian(p), Point: p, Next: p.Similar(), Grad: p.Direction(), NextGrad: p.Direction()})
	w.value = objective.FollowFit(p, objective.Evaluate(p, w.Grad), w.Grad)
	return w
}

// Linearize brings the Hessian to the current point, and reports whether it had to move.
func (w *Walk[T]) Linearize() bool {
	stale := !w.linearized
	if stale {
		w.Hessian.MoveTo(w.Point)
		w.linearized = true
	}
	return stale
}

// EvaluateNext evaluates the trial point.
func (w *Walk[T]) EvaluateNext() optim.Value {
	w.nextValue = w.Objective.Evaluate(w.Next, w.NextGrad)
	return w.nextValue
}

// Accept moves to the trial point.
func (w *Walk[T]) Accept() {
	w.Point, w.Next, w.Grad, w.NextGrad = w.Next, w.Point, w.NextGrad, w.Grad
	w.value, w.linearized = w.Objective.FollowFit(w.Point, w.nextValue, w.Grad), false
}

// Value returns the value at the current point.
func (w *Walk[T]) Value() optim.Value { return w.value }

// Gradient returns half the gradient at the current point.
func (w *Walk[T]) Gradient() []float64 { return w.Grad.Floats() }

// Curvature returns ‖J step‖².
func (w *Walk[T]) Curvature(step []float64) float64 {
	defer work.Scope(w.Point.ws).End()
	return w.Hessian.Curvature(w.Point.View(step))
}

// InitialDamping is large for a point far from stationary, and next to nothing
// for one that only needs refining.
func (w *Walk[T]) InitialDamping() float64 {
	return max(0.01*kernels.SumSquares(w.Gradient())/math.Sqrt(w.Value().F+1e-300), 1e-10)
}
