package rivals

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/verdict"
)

// Testify sums up what the rivals say. It adds their spread to the model's standard errors, which may be nil,
// and returns the rivals that count, aligned with the model.
func (p *Panel) Testify(stdErrors []matrix) (t verdict.Testimony, aligned []family.Model) {
	rank := p.own.Rows
	t.Rivals, t.With, t.Without = len(p.rivals), make([]int, rank), make([]int, rank)
	if t.Rivals == 0 {
		return t, nil
	}
	var unreproduced []int
	for term := range rank {
		t.With[term], t.Without[term] = p.votes(term)
		if t.With[term] == 0 || t.Without[term] > 0 {
			unreproduced = append(unreproduced, term)
		}
		t.Spread = append(t.Spread, p.spread(term))
	}
	peers := p.peers()
	for _, r := range peers {
		t.ModelSpread = max(t.ModelSpread, p.distance(r, num.Range(rank), num.Range(r.own.Rows)))
	}
	t.Groups, t.Excess = p.groups(peers, unreproduced), p.rivals[0].Excess/p.tolerance
	for i, r := range p.rivals {
		if i >= len(peers) && !slices.ContainsFunc(num.Range(rank), r.has) {
			continue
		}
		frame := work.Scope(p.ws)
		a := p.family.Align(p.ws, p.model, r.Model, r.from)
		if a.Model != nil {
			aligned = append(aligned, a.Model)
		}
		for k := 0; p.IsEquallyGood(r.Excess) && k < len(stdErrors); k++ {
			p.widen(stdErrors[k], a.Changes[k], r, k)
		}
		frame.End()
	}
	return t, aligned
}

// peers returns the equally good rivals, or the best one if none is.
func (p *Panel) peers() []*Rival {
	n := 1
	for n < len(p.rivals) && p.IsEquallyGood(p.rivals[n].Excess) {
		n++
	}
	return p.rivals[:n]
}

// share is the chance that a rival has a term right, and neither the model nor another rival. The model has
// the odds 1. A rival's fall to 0 as its excess reaches the tolerance, and are above 1 if it is better than the model.
func (p *Panel) share(r *Rival, term int) float64 {
	odds := func(r *Rival) float64 { return max(1-r.Excess/p.byTerm[term], 0) }
	all := 1.0
	for _, other := range p.rivals {
		all += odds(other)
	}
	return odds(r) / all
}

// spread returns, by mode, the root mean square angle between a term and the rivals', each by its share.
func (p *Panel) spread(term int) []float64 {
	angles := make([]float64, p.rivals[0].cosines.Cols)
	for _, r := range p.rivals {
		for k, cosine := range r.cosines.Row(term) {
			angles[k] = math.Hypot(angles[k], math.Sqrt(p.share(r, term))*degrees(cosine))
		}
	}
	return angles
}

// widen adds a rival's share of its squared changes to the variances of a mode. Without those, it spreads its angle over the entries.
func (p *Panel) widen(stdErrors, changes matrix, r *Rival, mode int) {
	shares := work.Slice[float64](p.ws, stdErrors.Cols)
	for term := range shares {
		if shares[term] = p.share(r, term); changes.Rows == 0 {
			shares[term] *= 2 * (1 - r.cosines.At(term, mode)) / float64(stdErrors.Rows)
		}
	}
	for i := range stdErrors.Rows {
		row := stdErrors.Row(i)
		for term, added := range shares {
			if changes.Rows > 0 {
				added *= changes.At(i, term)
			}
			row[term] = math.Sqrt(min(row[term]*row[term]+added, 1))
		}
	}
}
