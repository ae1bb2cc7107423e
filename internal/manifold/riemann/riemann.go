// Package riemann is Riemannian Gauss-Newton on a product of Segre manifolds,
// as models for the loops of package optim. It is apart from the CP family
// so that the benchmarks can run it on the published linear algebra.
package riemann

import (
	"math"
	"math/rand/v2"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// Descent is the state that the methods share: a point with unit columns, and
// its value and Riemannian gradient.
type Descent[T num.Scalar] struct {
	*segre.Walk[T]
	Linear     segre.Linear[T]
	Sequential bool // retract by ST-HOSVD, not T-HOSVD
	factored   bool
}

// NewDescent starts at p. The caller sets Linear, on the walk's Hessian.
func NewDescent[T num.Scalar](objective *segre.Objective[T], p *segre.Point[T]) *Descent[T] {
	d := work.Keep(p.Space(), Descent[T]{Walk: segre.NewWalk(objective, p), Sequential: true})
	p.Project(d.Grad)
	return d
}

// Size implements [optim.Model].
func (d *Descent[T]) Size() float64 { return d.Point.BalancedNorm() }

// Try implements [optim.Model].
func (d *Descent[T]) Try(step []float64) optim.Value {
	defer work.Scope(d.Point.Space()).End()
	d.Next.Retract(d.Point, d.Point.View(step), d.Sequential)
	return d.evaluate()
}

func (d *Descent[T]) evaluate() optim.Value {
	v := d.EvaluateNext()
	d.Next.Project(d.NextGrad)
	return v
}

// Accept implements [optim.Model].
func (d *Descent[T]) Accept() {
	d.Walk.Accept()
	if d.Objective.Ridge.Follows() { // its gradient has changed
		d.Point.Project(d.Grad)
	}
}

// Radii implements [optim.TrustModel], by section 4.3 of the paper.
func (d *Descent[T]) Radii() (initial, largest float64) {
	const half = 0.5 // of the tensor's norm
	// The floor is for terms of no weight, which would get no room to grow.
	return min(max(0.1*d.Size()/math.Sqrt(float64(d.Point.Rank)), 1e-3), half), half
}

// factor factors the system at the current point, and reports whether its
// smallest pivot is above the given one.
func (d *Descent[T]) factor(leadDamping, damping, pivot float64) bool {
	d.Linearize()
	d.factored = d.Linear.Factor(leadDamping, damping) > pivot
	return d.factored
}

// Factored returns the system if its last factorisation succeeded, and is the
// unweighted one, or nil.
func (d *Descent[T]) Factored() segre.Solver[T] {
	if !d.factored || d.Hessian.Metric.Evenness() != data.Even {
		return nil
	}
	return d.Linear
}

// Solve sets step to the solution of the factored system for minus the gradient.
func (d *Descent[T]) Solve(step []float64) {
	defer work.Scope(d.Point.Space()).End()
	d.Linear.Solve(d.Point.View(step), d.Grad)
	kernels.Scale(step, -1)
}

// smallestPivot is the Cholesky pivot below which a point is ill-conditioned.
const smallestPivot = 1e-5

// exactFit is a squared error at which the tensor's own decomposition is what
// is ill-conditioned, so that no jump could lead away from it.
const exactFit = 1e-18

// HotRestarts is RGN-HR: where the system is ill-conditioned, it jumps to a
// random point nearby (Algorithm 5.1).
type HotRestarts[T num.Scalar] struct {
	*Descent[T]
	rng      *rand.Rand
	best     *segre.Point[T] // the lowest point that was left by a jump
	lowest   optim.Value
	attempts int     // jumps in a row
	stride   float64 // the size of the first of them
}

// NewHotRestarts adds restarts to a descent.
func NewHotRestarts[T num.Scalar](d *Descent[T], rng *rand.Rand) *HotRestarts[T] {
	return &HotRestarts[T]{Descent: d, rng: rng, best: d.Point.Similar(), lowest: optim.Value{F: math.Inf(1)}}
}

// Newton implements [optim.TrustModel].
func (h *HotRestarts[T]) Newton(step []float64) bool {
	if h.factor(0, 0, smallestPivot) {
		h.attempts = 0
		h.Solve(step)
		return true
	}
	if h.Value().F < exactFit && h.SolveShifted(step, 0) {
		return true
	}
	if v := h.Value(); v.F < h.lowest.F {
		h.lowest = v
		h.best.CopyFrom(h.Point)
	}
	h.attempts++
	if h.attempts == 1 {
		h.stride = min(0.25, 10*math.Sqrt(h.Value().F))
	}
	h.jump(min(float64(h.attempts)*h.stride, 1))
	return false
}

// jump blends every column with a random unit vector, and refits the weights.
func (h *HotRestarts[T]) jump(randomWeight float64) {
	h.Next.Randomize(h.rng)
	kernels.Combine(h.Next.Floats(), randomWeight, h.Next.Floats(), 1-randomWeight, h.Point.Floats())
	h.Next.Normalize()
	h.Objective.FitWeights(h.Next)
	h.evaluate()
	h.Accept()
}

// Best returns the lowest point seen, which is the current one unless a restart led uphill.
func (h *HotRestarts[T]) Best() (*segre.Point[T], optim.Value) {
	if v := h.Value().F; h.lowest.F < v || math.IsNaN(v) {
		return h.best, h.lowest
	}
	return h.Point, h.Value()
}

// Regularized is RGN-Reg, which has no restarts: it shifts the system by
// 1e-10 ‖H‖ times the relative error to the power 3/4 (section 7.3).
type Regularized[T num.Scalar] struct{ *Descent[T] }

// Newton implements [optim.TrustModel].
func (r Regularized[T]) Newton(step []float64) bool {
	r.Linearize()
	return r.SolveShifted(step, 1e-10*math.Pow(r.Value().F, 3./8)*r.Hessian.TangentNorm())
}

// SolveShifted solves with the least shift, from the given one up, that the
// Cholesky factorisation accepts.
func (d *Descent[T]) SolveShifted(step []float64, shift float64) bool {
	d.factored = segre.FactorShifted(d.Linear, d.Point.Space(), shift)
	if d.factored {
		d.Solve(step)
	}
	return d.factored
}
