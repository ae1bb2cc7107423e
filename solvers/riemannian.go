package solvers

import (
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/riemann"
	"github.com/cpd/cpd/internal/segre"
)

func (r *run[T]) descent(p *segre.Point[T]) *riemann.Descent[T] {
	d := riemann.NewDescent(&r.objective, p)
	d.Linear, d.Sequential = segre.NewSystem(d.Hessian), r.Retraction != RetractHOSVD
	return d
}

// hotRestarts is RGN-HR.
func (r *run[T]) hotRestarts(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	model := riemann.NewHotRestarts(r.descent(p), r.rng)
	optim.TrustRegion(&r.monitor, model)
	best, value := model.Best()
	if best == model.Point {
		r.near = model.Factored()
	}
	return best, value
}

// regularized is RGN-Reg.
func (r *run[T]) regularized(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	model := riemann.Regularized[T]{Descent: r.descent(p)}
	optim.TrustRegion(&r.monitor, model)
	return model.Point, model.Value()
}
