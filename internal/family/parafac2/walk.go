package parafac2

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// walk is a run's current point. It implements [optim.DampedModel], [optim.BoundedModel] and [optim.SmoothModel].
// A non-negative entry at zero is held there while the gradient presses against that limit.
type walk[T num.Scalar] struct {
	problem      *Problem[T]
	ws           *work.Space
	at, trial    *state[T]
	system       *system[T]
	free         []float64
	linearized   bool
	factored     bool // for Precondition
	leastDamping float64
	shrinkage
	leads, followed bool // the shrinkage follows this walk, and has done so at this point
}

// walkFrom takes over a point, which it brings within the limits.
func (p *Problem[T]) walkFrom(ws *work.Space, start point[T]) *walk[T] {
	rank := start.rank()
	w := &walk[T]{
		problem: p, ws: ws, at: p.newState(ws, start), trial: p.newState(ws, p.newPoint(ws, rank)),
		system: newSystem(ws, p.Tensor, rank), free: work.Slice[float64](ws, len(start.floats())), leastDamping: 1e-14,
	}
	p.makeFeasible(start)
	p.evaluate(ws, w.at)
	return w
}

// eachLimited shows visit the ranges of a point's numbers that must not be negative.
func (p *Problem[T]) eachLimited(rank int, visit func(from, to int)) {
	n := len(p.slices)
	if p.NonNegSlices {
		visit(0, n*rank)
	}
	if p.NonNegColumns {
		visit((n+rank)*rank, (n+rank+p.columns())*rank)
	}
}

// makeFeasible moves to H the signs that it can, and drops the others.
func (p *Problem[T]) makeFeasible(x point[T]) {
	for r := 0; p.NonNegColumns && r < x.rank(); r++ {
		if num.Real(skew(x.c, r)) < 0 {
			for _, f := range []blas.Matrix[T]{x.c, x.h} {
				for j := range f.Rows {
					f.Set(j, r, -f.At(j, r))
				}
			}
		}
	}
	p.eachLimited(x.rank(), func(from, to int) {
		for j, v := range x.floats()[from:to] {
			x.floats()[from+j] = math.Abs(v)
		}
	})
}

func (w *walk[T]) Value() optim.Value { return w.at.value }

func (w *walk[T]) Gradient() []float64 { return w.at.gradient.floats() }

func (w *walk[T]) Size() float64 { return kernels.Norm(w.at.floats()) }

func (w *walk[T]) Curvature(step []float64) float64 {
	defer work.Scope(w.ws).End()
	image := work.Slice[float64](w.ws, len(step))
	w.system.apply(image, step)
	return kernels.Dot(step, image)
}

// Try shortens the entries of step that would pass a limit.
func (w *walk[T]) Try(step []float64) optim.Value {
	w.stopAtLimits(step, func(int) {})
	kernels.Combine(w.trial.floats(), 1, w.at.floats(), 1, step)
	w.evaluate(w.trial)
	return w.trial.value
}

func (w *walk[T]) stopAtLimits(step []float64, stopped func(entry int)) {
	x := w.at.floats()
	w.problem.eachLimited(w.at.rank(), func(from, to int) {
		for j := from; j < to; j++ {
			if x[j]+step[j] < 0 {
				step[j] = -x[j]
				stopped(j)
			}
		}
	})
}

func (w *walk[T]) Accept() {
	w.at, w.trial = w.trial, w.at
	w.linearized, w.factored, w.followed = false, false, false
}

func (w *walk[T]) moveToTrial() {
	w.evaluate(w.trial)
	w.Accept()
}

// linearize brings the system up to date, and frees all entries but those that press against a limit.
func (w *walk[T]) linearize() {
	if !w.linearized {
		w.system.linearize(w.at.point)
		if w.linearized = true; w.shrinks() {
			frame := work.Scope(w.ws)
			w.system.shift(w.shifts(w.at))
			frame.End()
		}
	}
	num.Fill(w.free, 1)
	x, g := w.at.floats(), w.Gradient()
	w.problem.eachLimited(w.at.rank(), func(from, to int) {
		for j := from; j < to; j++ {
			if x[j] == 0 && g[j] > 0 {
				w.free[j] = 0
			}
		}
	})
}

func (w *walk[T]) Damped(step []float64, damping float64) bool {
	w.Follow()
	w.linearize()
	return optim.ActiveSetStep(w.ws, w, step, w.Gradient(), damping)
}

func (w *walk[T]) SolveFree(change, slope []float64, damping float64) bool {
	if !w.system.factor(max(damping, w.leastDamping), w.free) {
		return false
	}
	w.system.solve(slope)
	kernels.Combine(change, -1, slope, 0, slope)
	return true
}

func (w *walk[T]) HoldAtBounds(step []float64) (held bool) {
	w.stopAtLimits(step, func(j int) { w.free[j], held = 0, true })
	return held
}

func (w *walk[T]) ApplyDamped(dst, step []float64, damping float64) {
	w.system.apply(dst, step)
	kernels.Combine(dst, 1, dst, damping, step)
}

// Precondition solves with a damping that vanishes with the gradient.
func (w *walk[T]) Precondition(dst, v []float64) {
	if !w.factored {
		w.linearize()
		frame := work.Scope(w.ws)
		slope := work.Slice[float64](w.ws, len(v))
		kernels.Hadamard(slope, w.Gradient(), w.free)
		for damping := max(0.1*kernels.Norm(slope), w.leastDamping); !w.factored && damping < 1e30 && work.Err(w.ws) == nil; damping *= 10 {
			w.factored = w.system.factor(damping, w.free)
		}
		frame.End()
	}
	copy(dst, v)
	if w.factored {
		w.system.solve(dst)
	}
}
