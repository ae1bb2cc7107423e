package cp

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
)

// peakStart stands in for the fading ridge on a sparse tensor, whose terms seldom overlap: its local minima
// differ in which clusters of entries get a term. Half of the terms begin at a large entry. The
// others are broad and positive, and find clusters of many small ones.
func (r *run[T]) peakStart(p *segre.Point[T], x data.Peaked) {
	const sharp = 10 // times the norm of a broad column
	for i := range p.Data {
		p.Data[i] = num.From[T](r.rng.Float64())
	}
	p.Normalize()
	for term, index := range x.Peaks(p.Rank / 2) {
		for k, i := range index {
			p.Modes[k].Row(i)[term] += sharp
		}
	}
	p.Normalize()
	clear(p.Weights)
	s := r.sweeper(p)
	s.solve = constraint.Improve[T]
	s.sweep()
}
