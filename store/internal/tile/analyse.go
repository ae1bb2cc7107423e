package tile

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/simd"
)

// analysis is a tile's Tucker model, before its core is quantised. It is in the section's units.
type analysis[F Float] struct {
	offset   F
	bases    []basis.Basis
	learnt   []basis.Learnt
	core     []F
	ranks    []int
	peaks    [][]F // the largest magnitude in each slice of the core
	spectrum spectrum
}

// A mode learns from learnFibres times as many fibres as it has entries.
const learnFibres = 5

// analyse takes a sequentially truncated HOSVD of a tile. The modes with cosines come first, as they
// gather the energy in few fibres, from which the others learn. Own vectors are rounded to suit a step.
// Those that an earlier call has learnt are kept.
func (w *worker[F]) analyse(s *section[F], filled []F, p *part[F], plan *plan, step float64, truncate bool) {
	x, a := p.memory, &p.analysis
	known := a.learnt != nil
	if known || len(p.masks) > 0 {
		gather(x, filled, s.strides, p.from, p.size)
	}
	if !known {
		if a.offset, a.learnt = F(p.summary.Mean), make([]basis.Learnt, len(p.size)); p.region.Count() > 0 {
			a.offset = F(simd.Summarise(x).Mean)
		}
	}
	units := s.toUnits(a.offset, 1)
	units.Apply(x, x)
	a.bases, a.ranks, a.spectrum = make([]basis.Basis, len(p.size)), slices.Clone(p.size), spectrum{}
	order := num.Range(len(p.size))
	slices.SortStableFunc(order, func(k, m int) int {
		return cmp.Compare(cmp.Or(plan.modes[m].saved, math.Inf(1)), cmp.Or(plan.modes[k].saved, math.Inf(1)))
	})
	total := 0.0
	for _, k := range order {
		n, b := p.size[k], &a.bases[k]
		b.Cosines = plan.modes[k].cosines(n)
		if plan.modes[k].saved > 0 && !known {
			fibres := max(learnFibres*n, 256)
			if plan.saved() > lowRank { // a sample's noise would be much of what its vectors leave
				fibres = max(fibres, len(p.memory)/n/4)
			}
			w.fibres.Draw(x, a.ranks, k, F(1/plan.step), nil, fibres)
			a.learnt[k] = w.fibres.Learn(w.ws, b.Cosines, n, 1)
		}
		b.Round(a.learnt[k].Exact, step/plan.step)
		if b.IsIdentity() && b.Vectors() == 0 {
			continue
		}
		rank := n
		if b.Vectors() > 0 {
			rank = a.learnt[k].Rank
		} else if plan.isSparse() {
			rank = int(math.Ceil(plan.modes[k].band * float64(n)))
		}
		if rank < n && total == 0 {
			total = simd.SumSquares(x)
		}
		// What is cut off is known as a difference of sums, which must stand out from their round-off.
		if !truncate || 64*roundOff[F]()*total > s.budget*float64(len(p.memory))/float64(len(s.x)) {
			rank = n
		}
		basis.Projection(&w.projections[k], b, rank)
		w.multiplier.Apply(x, x, a.ranks, k, &w.projections[k])
		x = x[:num.Product(a.ranks)]
	}
	a.core = x
	a.survey()
	if len(x) < len(p.memory) {
		a.spectrum.dropped = max(total-simd.SumSquares(x), 0)
	}
}

// survey finds the peaks of the core, and the spectrum of a sample.
func (a *analysis[F]) survey() {
	a.peaks = make([][]F, len(a.ranks))
	// The largest of each slice along a mode, and the peaks over that mode, come from one pass.
	rest := a.core
	for k, n := range a.ranks {
		a.peaks[k] = make([]F, n)
		over := make([]F, len(rest)/n)
		for i := range n {
			a.peaks[k][i] = simd.Peaks(over, rest[i*len(over):][:len(over)])
		}
		rest = over
	}
	every := spreadStep(len(a.core), 1<<13)
	var h histogram
	for i := 0; i < len(a.core); i += every {
		h.add(float32(a.core[i]), float64(every))
	}
	a.spectrum = h.spectrum()
}

// spreadStep returns the step that takes about count of n entries, and falls in with no mode's size.
func spreadStep(n, count int) int {
	for step := max(n/count, 1); ; step++ {
		a, b := n, step
		for b != 0 {
			a, b = b, a%b
		}
		if a == 1 {
			return step
		}
	}
}
