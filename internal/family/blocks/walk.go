package blocks

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// walk implements [optim.DampedModel], in the coordinates of the [hessian]. Values are those of
// the tensor as it is, and the Hessian's are over the mean weight, so steps are scaled by its root.
type walk[T num.Scalar] struct {
	x         data.Tensor[T]
	at, next  *point[T]
	value     optim.Value
	nextValue optim.Value
	slope     vector[T] // at next, in the parameters
	gradient  vector[T]

	frame   work.Frame // of what follows
	hessian *hessian[T]
	floor   float64
	// hard is set once conjugate gradients alone have been slow. The system is factored from then on.
	hard bool
}

func newWalk[T num.Scalar](x data.Tensor[T], p *point[T]) *walk[T] {
	w := &walk[T]{x: x, at: newPoint[T](p.ws, p.layout, p.shape), next: p, slope: p.direction(), gradient: p.direction()}
	w.nextValue, w.frame = p.evaluate(x, w.slope), work.Scope(p.ws)
	w.Accept()
	return w
}

func (w *walk[T]) Value() optim.Value  { return w.value }
func (w *walk[T]) Gradient() []float64 { return num.Floats(w.gradient.all) }
func (w *walk[T]) Size() float64       { return math.Sqrt(w.value.Mass) + num.Eps }

func (w *walk[T]) stepScale() float64 { return 1 / math.Sqrt(w.x.Metric().Mean()) }

func (w *walk[T]) Accept() {
	// A direction of a core that is far weaker than the residual would make its factor's step wild.
	const weakest = 0.03
	w.at, w.next, w.value = w.next, w.at, w.nextValue
	w.frame.End()
	w.frame, w.floor = work.Scope(w.at.ws), weakest*math.Sqrt(w.value.F)+1e-12
	w.hessian = newHessian(w.at, w.x.Metric(), w.floor)
	w.hessian.convert(w.gradient, w.slope, blas.ConjTrans)
	kernels.Scale(w.Gradient(), w.stepScale())
}

func (w *walk[T]) Try(step []float64) optim.Value {
	defer work.Scope(w.at.ws).End()
	w.hessian.convert(w.next.vector, w.at.view(step), blas.NoTrans)
	kernels.Combine(w.next.all, num.From[T](w.stepScale()), w.next.all, 1, w.at.all)
	w.next.normalize()
	w.nextValue = w.next.evaluate(w.x, w.slope)
	return w.nextValue
}

func (w *walk[T]) Curvature(step []float64) float64 {
	defer work.Scope(w.at.ws).End()
	image := work.Slice[float64](w.at.ws, len(step))
	w.hessian.damping = 0
	w.hessian.Apply(image, step)
	return kernels.Dot(step, image)
}

func (w *walk[T]) Damped(step []float64, damping float64) bool {
	const tol, stepsWithGaps, mostSteps = 1e-3, 30, 300
	h, ws, unknowns := w.hessian, w.at.ws, w.at.length(w.at.spanned(w.at.shape))
	h.damping = damping
	if unknowns > mostUnknowns {
		optim.ConjugateGradients(ws, h, step, w.Gradient(), tol, mostSteps)
		return true
	}
	// Building the system costs a product for each unknown, on the reduced point.
	even := h.metric.Evenness() == data.Even
	if !w.hard && even && optim.ConjugateGradients(ws, h, step, w.Gradient(), tol, unknowns*unknowns/len(w.at.all)) {
		return true
	}
	w.hard = true
	if h.inverse == nil {
		h.inverse = newSystem(w.at, w.floor)
	}
	if !h.inverse.factor(damping) {
		return false
	}
	if even {
		h.Precondition(step, w.Gradient())
		kernels.Scale(step, -1)
	} else {
		optim.ConjugateGradients(ws, h, step, w.Gradient(), 10*tol, stepsWithGaps)
	}
	return true
}
