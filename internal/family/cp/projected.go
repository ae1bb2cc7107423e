package cp

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// projectedWalk is Levenberg-Marquardt in the entries of constrained factors. An entry at a
// bound stays there while the gradient presses against it. It implements [optim.BoundedModel].
type projectedWalk[T tensor.Scalar] struct {
	factorWalk[T]
	constraints constraint.Set[T]
	jacobi      *segre.Jacobi[T]
	operator    segre.Operator[T]
	// even is the operator without the entries' weights, if they matter. Its products need no pass over the tensor.
	even *segre.Operator[T]
}

const (
	projectedTol   = 0.03 // of conjugate gradients
	projectedSteps = 100

	nestedTol, nestedSteps = 0.15, 20 // where each step is itself such a solve
)

func (r *run[T]) projected(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	w := &projectedWalk[T]{factorWalk: r.factorWalk(p), constraints: r.family.Constraints}
	w.jacobi = segre.NewJacobi(w.Hessian)
	w.operator = segre.Operator[T]{Hessian: w.Hessian, Preconditioner: w.jacobi, Constraints: r.family.Constraints, Free: work.Slice[float64](r.ws, len(p.Floats()))}
	if metric := r.objective.Metric; metric.Evenness() != data.Even {
		even := w.operator
		even.Hessian = w.Hessian.Evened()
		w.even, w.operator.Preconditioner = &even, w
	}
	optim.Damped(&r.monitor, w, w.InitialDamping())
	return w.Point, w.Value()
}

// Solve implements [segre.Solver], as the preconditioner under uneven weights.
func (w *projectedWalk[T]) Solve(dst, rhs segre.Stack[T]) {
	w.even.LeadDamping, w.even.Damping = w.operator.LeadDamping, w.operator.Damping
	w.even.SolveWithin(dst, rhs, projectedTol, projectedSteps)
}

// eachStopped shows visit the entries that the constraints stop on the way to
// the point plus a multiple of a direction, and how far each of them gets.
func (w *projectedWalk[T]) eachStopped(multiple float64, direction []float64, visit func(entry int, reach float64)) {
	p, ws := w.Point, w.Point.Space()
	defer work.Scope(ws).End()
	x, aim := p.Floats(), work.Slice[float64](ws, len(direction))
	kernels.Combine(aim, 1, x, multiple, direction)
	allowed := work.Copy(ws, aim)
	for k, c := range w.constraints.All {
		c.Project(ws, p.View(allowed).Modes[k])
	}
	for i, v := range allowed {
		if v != aim[i] {
			visit(i, v-x[i])
		}
	}
}

func (w *projectedWalk[T]) Damped(step []float64, damping float64) bool {
	ws, free := w.Point.Space(), w.operator.Free
	defer work.Scope(ws).End()
	g := work.Copy(ws, w.Gradient())
	w.constraints.Tie(w.Point.View(g).Modes)
	w.Linearize()
	w.jacobi.Factor(damping / w.Hessian.Metric.Mean())
	w.operator.LeadDamping, w.operator.Damping = damping, damping
	num.Fill(free, 1)
	w.eachStopped(-1, g, func(i int, reach float64) {
		if reach == 0 {
			free[i] = 0
		}
	})
	return optim.ActiveSetStep(ws, w, step, g, damping)
}

func (w *projectedWalk[T]) SolveFree(change, slope []float64, _ float64) bool {
	tol, steps := projectedTol, projectedSteps
	if w.even != nil {
		tol, steps = nestedTol, nestedSteps
	}
	kernels.Hadamard(slope, slope, w.operator.Free)
	optim.ConjugateGradients(w.Point.Space(), &w.operator, change, slope, tol, steps)
	return true
}

func (w *projectedWalk[T]) HoldAtBounds(step []float64) (held bool) {
	w.eachStopped(1, step, func(i int, reach float64) { step[i], w.operator.Free[i], held = reach, 0, true })
	return held
}

func (w *projectedWalk[T]) ApplyDamped(dst, step []float64, _ float64) { w.operator.Apply(dst, step) }

// makeFeasible takes a point with unit columns to one that keeps the
// constraints. It reports whether that took more than a change of signs.
func (r *run[T]) makeFeasible(p *segre.Point[T]) bool {
	if !r.family.Constraints.Any() {
		return false
	}
	r.family.Constraints.Arrange(r.ws, p.Weights, p.Modes)
	changed := r.family.Constraints.Enforce(r.ws, p.Modes)
	p.Normalize()
	return changed
}

// sweepAfterProjection runs a few sweeps of ALS on a start that was projected
// on the constraints, which find most of the entries that belong at a limit.
func (r *run[T]) sweepAfterProjection(p *segre.Point[T]) {
	const sweeps = 3
	s := r.sweeper(p)
	if !r.family.Constraints.Entrywise() {
		s.solve = constraint.Improve[T]
	}
	s.pull = 0.1 // keeps a term from being wiped out before the others have moved
	for i := 0; i < sweeps && work.Err(r.ws) == nil; i++ {
		s.sweep()
	}
}
