package veronese

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// Method is a model for the trust region that tells where it is.
type Method[T num.Scalar] interface {
	optim.TrustModel
	Best() (*Point[T], optim.Value)
}

// walk is the state that the two methods share.
type walk[T num.Scalar] struct {
	target           *Target[T]
	point, next      *Point[T]
	value, nextValue optim.Value
	slopes           blas.Matrix[T] // of the residual at the point
	gradient         []float64
}

func newWalk[T num.Scalar](t *Target[T], p *Point[T]) walk[T] {
	return walk[T]{
		target: t, point: p.Similar(), next: p, nextValue: t.Value(p),
		slopes: work.Clone(p.ws, p.Vectors), gradient: work.Slice[float64](p.ws, len(num.Floats(p.Vectors.Data))),
	}
}

// advance moves to the trial point. It leaves the gradient in the vectors
// themselves, for the method to change to its coordinates.
func (w *walk[T]) advance() blas.Matrix[T] {
	w.point, w.next, w.value = w.next, w.point, w.nextValue
	w.target.Slopes(w.slopes, w.point, w.point)
	kernels.Combine(w.gradient, float64(w.point.Order), num.Floats(w.slopes.Data), 0, num.Floats(w.slopes.Data))
	return w.point.direction(w.gradient)
}

func (w *walk[T]) evaluateNext() optim.Value {
	w.next.Normalize()
	w.nextValue = w.target.Value(w.next)
	return w.nextValue
}

func (w *walk[T]) Value() optim.Value             { return w.value }
func (w *walk[T]) Gradient() []float64            { return w.gradient }
func (w *walk[T]) Size() float64                  { return max(kernels.Norm(w.point.Weights), 1) }
func (w *walk[T]) Best() (*Point[T], optim.Value) { return w.point, w.value }

// Radii follows section 4.3, with a floor for terms of no weight.
func (w *walk[T]) Radii() (initial, largest float64) {
	p := w.point
	return min(max(0.1*math.Sqrt(float64(p.Order)/float64(p.Rank()))*kernels.Norm(p.Weights), 1e-3), 0.5), 0.5
}
