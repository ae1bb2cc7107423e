package cp

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/manifold/segre"
)

// A ridge smooths the objective: the stronger it is, the fewer local minima
// there are, and no terms cancel. These starts follow a minimum as it fades.

// fadeStart is for measured data, where the ridge has to be on the scale of the residual.
func (r *run[T]) fadeStart(p *segre.Point[T]) { r.fade(r.scattered(p), 0.01) }

// fade sweeps under a ridge that follows the fit, down to a last share of the squared error.
func (r *run[T]) fade(m *momentum[T], last float64) {
	first, sweeps := 2.0, max(60, 6*r.family.Rank)
	for i := 0; i < sweeps && work.Err(r.ws) == nil; i++ {
		r.objective.Ridge = constraint.HeldAt(first * math.Pow(last/first, float64(i)/float64(sweeps)))
		m.step()
	}
}

// The strengths that annealing goes through, for terms of weight 1. At about
// ten times the first, terms begin to vanish.
const (
	hotRidge  = 0.03
	coldRidge = 0.005
)

// annealStart is for a tensor with few more entries than the model has
// parameters. There a fit can be close and yet far from the exact one.
func (r *run[T]) annealStart(p *segre.Point[T]) { r.anneal(r.scattered(p), 500, hotRidge, coldRidge) }

// pruneStart anneals a model with more terms, which has fewer local minima. It
// then drops the least useful terms a few at a time, while the others take over.
func (r *run[T]) pruneStart(p *segre.Point[T]) {
	const rounds = 5
	extra := max(r.family.Rank/5, 2)
	wide := segre.NewPoint[T](r.ws, r.Shape, r.family.Rank+extra)
	wide.Randomize(r.rng)
	for m := r.scattered(wide); ; m = r.momentum(wide) {
		if wide.Rank == r.family.Rank {
			r.anneal(m, 300, hotRidge, coldRidge)
			break
		}
		r.anneal(m, 100, hotRidge, hotRidge)
		wide = mostUseful(wide, max(wide.Rank-num.CeilDiv(extra, rounds), r.family.Rank))
	}
	p.CopyFrom(wide)
}

// scattered begins sweeps at a random point, whose terms share the tensor's norm.
func (r *run[T]) scattered(p *segre.Point[T]) *momentum[T] {
	if r.family.Constraints.Any() {
		r.randomStart(p)
	}
	num.Fill(p.Weights, 1/math.Sqrt(float64(p.Rank)*r.objective.Metric.Mean()))
	return r.momentum(p)
}

// anneal sweeps under a ridge that falls geometrically.
func (r *run[T]) anneal(m *momentum[T], sweeps int, first, last float64) {
	// λ is on the scale of w^(2−2/N), and w is 1/√rank for a tensor of unit norm.
	order := float64(len(r.Shape))
	unit := math.Pow(float64(r.family.Rank), 1/order-1) * math.Pow(r.objective.Metric.Mean(), 1/order)
	for i := 0; i < sweeps && work.Err(r.ws) == nil; i++ {
		r.objective.Ridge = constraint.Ridge{Strength: unit * first * math.Pow(last/first, float64(i)/float64(sweeps))}
		m.step()
	}
}
