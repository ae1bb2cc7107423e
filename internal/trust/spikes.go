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
	p := a.point
	loss, count := a.tallies[0].totals()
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

// singleEntries lists the terms, counted from 1, that are one entry of a tensor with noise. However large that is, nothing else bears it out.
func (a *assessor[T]) singleEntries() (terms []int) {
	const fewest, leastEntries, exact = 2, 200, 1e-10
	if num.Entries(a.point.Shape) < leastEntries || a.tallies == nil {
		return nil
	}
	defer work.Scope(a.ws).End()
	loss, _ := a.tallies[0].totals()
	for r, entries := range Extents(a.ws, a.point.Modes) {
		if entries < fewest && loss > exact*exact {
			terms = append(terms, r+1)
		}
	}
	return terms
}
