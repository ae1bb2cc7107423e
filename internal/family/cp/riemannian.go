package cp

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/riemann"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
)

func (r *run[T]) descent(p *segre.Point[T]) *riemann.Descent[T] {
	d := riemann.NewDescent(&r.objective, p)
	d.Linear, d.Sequential = segre.NewLinear(d.Hessian), r.Retraction != family.RetractHOSVD
	return d
}

// hotRestarts is RGN-HR.
func (r *run[T]) hotRestarts(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	model := riemann.NewHotRestarts(r.descent(p), r.rng)
	optim.TrustRegion(&r.monitor, model)
	best, value := model.Best()
	if best == model.Point {
		r.factored = model.Factored()
	}
	return best, value
}

// regularized is RGN-Reg.
func (r *run[T]) regularized(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	model := riemann.Regularized[T]{Descent: r.descent(p)}
	optim.TrustRegion(&r.monitor, model)
	return model.Point, model.Value()
}

func (r *run[T]) levenberg(objective *segre.Objective[T], p *segre.Point[T], precise float64) *riemann.Levenberg[T] {
	direct := segre.Unknowns(r.Shape, p.Rank) <= segre.MostUnknowns && num.Size[T](segre.SystemEntries(r.Shape, p.Rank)) <= r.Limit()
	model := riemann.NewLevenberg(objective, p, precise, direct)
	model.Sequential = r.Retraction != family.RetractHOSVD
	return model
}

// levenbergMarquardt is RGN-LM.
func (r *run[T]) levenbergMarquardt(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	precise := 10 * r.monitor.Tol
	if r.monitor.Tol >= 1e-8 { // a rough run is not worth a factorisation to be sure of its end
		precise = 0
	}
	model := r.levenberg(&r.objective, p, precise)
	optim.Damped(&r.monitor, model, model.InitialDamping())
	r.factored = model.Factored()
	return model.Point, model.Value()
}
