package trust

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
)

// Extents takes about how many entries each term covers: its participation ratio. The factors have unit columns.
func Extents[T num.Scalar](ws *work.Space, factors []blas.Matrix[T]) []float64 {
	entries := segre.Ones[float64](ws, factors[0].Cols)
	for _, f := range factors {
		for r := range entries {
			sum := 0.0
			for i := range f.Rows {
				sum += num.Abs2(num.Abs2(f.At(i, r)))
			}
			entries[r] /= sum
		}
	}
	return entries
}

// spikes lists the terms that may be no more than a few noisy entries. Such a term fits its
// entries exactly, so their residuals do not show it; and with gaps, it may grow large in those.
func (a *assessor[T]) spikes(h *segre.Hessian[T]) (terms []int) {
	const few, above = 10, 40 // entries; times the usual residual
	if a.tallies == nil {
		return nil
	}
	defer work.Scope(a.ws).End()
	p, loss, count := a.point, 0.0, 0.0
	for i, n := range a.tallies[0].count {
		loss, count = loss+a.tallies[0].loss[i], count+n
	}
	term := p.Direction()
	for r, entries := range Extents(a.ws, p.Modes) {
		if entries >= min(few, count/100) {
			continue
		}
		term.Rows().Zero()
		term.Modes[0].Block(0, r, p.Shape[0], 1).CopyFrom(p.Modes[0].Block(0, r, p.Shape[0], 1))
		if observed := num.Abs2(p.Weights[r]) * h.Curvature(term); observed < above*above*loss/count {
			terms = append(terms, r)
		}
	}
	return terms
}
