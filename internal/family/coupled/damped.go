package coupled

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// walk is Levenberg-Marquardt with variable projection: free weight factors are left undamped, and
// are refitted after a step. A non-negative entry stays at zero while the gradient presses
// against it. It implements [optim.DampedModel] and [optim.BoundedModel].
type walk[T num.Scalar] struct {
	h                *hessian[T]
	point, next      *point[T]
	grad, nextGrad   data.Stack[T]
	value, nextValue optim.Value
	linearized       bool
}

const (
	firstDamping = 1e-2
	// Up to so many unknowns, a factorisation takes no longer than conjugate gradients on the diagonal blocks.
	fewUnknowns        = 200
	stepTol, stepLimit = 0.02, 100 // of conjugate gradients
)

func (r *run[T]) newWalk(p *point[T]) *walk[T] {
	w := &walk[T]{h: r.newHessian(p), point: p, next: p.clone(), grad: p.direction(), nextGrad: p.direction()}
	w.h.direct = w.h.direct && (r.unknowns(r.Rank) <= fewUnknowns || !w.h.even)
	w.value = r.followFit(p, r.evaluate(p, w.grad), w.grad)
	return w
}

func (r *run[T]) levenbergMarquardt(monitor *optim.Monitor, p *point[T]) optim.Value {
	defer work.Scope(r.ws).End()
	w := r.newWalk(p)
	optim.Damped(monitor, w, min(firstDamping, w.value.F+1e-12))
	return w.value
}

func (w *walk[T]) Value() optim.Value  { return w.value }
func (w *walk[T]) Gradient() []float64 { return w.grad.Floats() }
func (w *walk[T]) Size() float64       { return kernels.Norm(w.point.Data) }

func (w *walk[T]) linearize() {
	if !w.linearized {
		w.h.moveTo(w.point)
		w.linearized = true
	}
}

func (w *walk[T]) Curvature(step []float64) float64 {
	defer work.Scope(w.h.ws).End()
	w.linearize()
	image := w.point.direction()
	w.h.product(image, w.point.view(step), 0)
	return kernels.Dot(step, image.Floats())
}

func (w *walk[T]) Damped(step []float64, damping float64) bool {
	defer work.Scope(w.h.ws).End()
	w.linearize()
	if !w.h.factor(damping) {
		return false
	}
	w.h.release()
	for f := range w.h.Constraints.All {
		for j, v := range w.point.Modes[f].Data {
			if v == 0 && num.Real(w.grad.Modes[f].Data[j]) >= 0 {
				w.h.free.Modes[f].Data[j] = 0
			}
		}
	}
	if optim.ActiveSetStep(w.h.ws, w, step, w.Gradient(), damping) {
		return true
	}
	w.h.direct = true // from now on, as conjugate gradients on the diagonal blocks were too slow
	return w.Damped(step, damping)
}

// SolveFree gives up once conjugate gradients have cost as much as factoring the system would.
func (w *walk[T]) SolveFree(change, slope []float64, _ float64) bool {
	w.h.project(w.point.view(slope))
	if !w.h.direct && w.h.system != nil {
		return w.h.solve(change, slope, stepTol, w.h.unknowns(w.h.Rank)/12)
	}
	w.h.solve(change, slope, stepTol, stepLimit)
	return true
}

func (w *walk[T]) ApplyDamped(dst, step []float64, damping float64) {
	w.h.product(w.point.view(dst), w.point.view(step), damping)
}

func (w *walk[T]) HoldAtBounds(entries []float64) (stopped bool) {
	step := w.point.view(entries)
	for f := range w.h.Constraints.All {
		for j, v := range w.point.Modes[f].Data {
			if num.Real(v+step.Modes[f].Data[j]) < 0 {
				step.Modes[f].Data[j], w.h.free.Modes[f].Data[j], stopped = -v, 0, true
			}
		}
	}
	return stopped
}

func (w *walk[T]) Try(step []float64) optim.Value {
	kernels.Combine(w.next.Floats(), 1, w.point.Floats(), 1, step)
	w.h.settle(w.next)
	w.nextValue = w.h.evaluate(w.next, w.nextGrad)
	if w.refit() {
		w.nextValue = w.h.evaluate(w.next, w.nextGrad)
	}
	return w.nextValue
}

// refit makes the free weight factors of the trial point the best, if that gains enough to be worth a pass over the data.
func (w *walk[T]) refit() bool {
	const leastShare = 0.02 // of the step's own gain
	defer work.Scope(w.h.ws).End()
	p, change, shifts := w.next, w.next.direction(), w.h.shifts(w.next)
	for i, set := range w.h.sets {
		f, metric := w.h.weightFactor(i), w.h.objectives[i].Metric
		if !w.h.isFree(f) || set.Share == 0 {
			continue
		}
		if metric.Evenness() == data.NearlyEven {
			metric = data.Unweighted[T]{}
		}
		normal := p.parts[i].Normal(w.h.weightMode[i], metric, 0)
		for t := 0; t < p.rank && w.h.shrinks(); t++ {
			normal.AddToDiagonal(t, num.Real(shifts.At(f, t))/set.Share)
		}
		normal.Solve(w.h.ws, change.Modes[f], w.nextGrad.Modes[f])
		kernels.Scale(num.Floats(change.Modes[f].Data), 1/set.Share)
	}
	gain, stepGain := kernels.Dot(change.Floats(), w.nextGrad.Floats()), w.value.F-w.nextValue.F
	if !(gain > max(leastShare*stepGain, -stepGain, w.nextValue.Noise, 1e-11*w.value.F)) {
		return false
	}
	kernels.Combine(p.Data, 1, p.Data, -1, change.Data)
	for i := range w.h.sets {
		p.publish(w.h.weightFactor(i))
	}
	return true
}

func (w *walk[T]) Accept() {
	w.point.copyFrom(w.next)
	copy(w.grad.Data, w.nextGrad.Data)
	w.value, w.linearized = w.h.followFit(w.point, w.nextValue, w.grad), false
}
