package coupled

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/trust"
)

// setShares sets the observed shares of the terms, over all sets. A set counts as much as it does in the objective.
func (r *run[T]) setShares(out *family.Assessment, p *point[T]) {
	defer work.Scope(r.ws).End()
	out.ObservedShare, out.EvenShare = make([]float64, r.Rank), make([]float64, r.Rank)
	totals := work.Zeros[float64](r.ws, r.Rank)
	for i, set := range r.sets {
		info, part := set.X.Describe(), p.parts[i]
		even, share := 1-float64(info.Missing)/num.Entries(info.Shape), func(int) float64 { return 1 }
		if boxes, ok := set.X.(data.Boxed[T]); ok && info.Missing > 0 {
			seen := trust.Cover(r.ws, trust.MaskOf(boxes), part.Modes)
			share = func(t int) float64 { observed, all := seen.Energies(t); return min(observed/(all+1e-300), 1) }
		}
		for t := range totals {
			energy := set.Share*p.squaredWeight(i, t) + 1e-300
			totals[t] += energy
			out.ObservedShare[t] += energy * share(t)
			out.EvenShare[t] += energy * even
		}
	}
	for t, total := range totals {
		out.ObservedShare[t] /= total
		out.EvenShare[t] /= total
	}
}
