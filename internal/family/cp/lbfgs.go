package cp

import (
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// smoothWalk is the squared error in the entries of the factors. They are not rebalanced, as steps are compared.
type smoothWalk[T tensor.Scalar] struct {
	factorWalk[T]
	jacobi *segre.Jacobi[T]
}

// quasiNewton is L-BFGS, with each mode's normal equations as the preconditioner.
func (r *run[T]) quasiNewton(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	walk := r.factorWalk(p)
	optim.LBFGS(&r.monitor, smoothWalk[T]{walk, segre.NewJacobi(walk.Hessian)})
	return walk.Point, walk.Value()
}

func (w smoothWalk[T]) Try(step []float64) optim.Value {
	w.Next.Shift(w.Point, step)
	w.Next.Refresh()
	return w.EvaluateNext()
}

func (w smoothWalk[T]) Precondition(dst, v []float64) {
	defer work.Scope(w.Point.Space()).End()
	if w.Linearize() {
		w.jacobi.Factor(1e-3 * min(w.Value().F, 1))
	}
	w.jacobi.Solve(w.Point.View(dst), w.Point.View(v))
	kernels.Scale(dst, 1/w.Hessian.Metric.Mean())
}
