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
// and returns the rivals that count, aligned with the model. The panel is of no further use.
func (p *Panel) Testify(stdErrors []matrix, sampleMode int) (t verdict.Testimony, aligned []family.Model) {
	rank := p.own.Rows
	t.Rivals, t.With, t.Without = len(p.rivals), make([]int, rank), make([]int, rank)
	if t.Rivals == 0 {
		return t, nil
	}
	var unreproduced []int
	for term := range rank {
		t.With[term], t.Without[term] = p.votes(term)
		if t.Spread = append(t.Spread, p.spread(term)); !t.Repeats(term, sampleMode) {
			unreproduced = append(unreproduced, term)
		}
	}
	peers := p.peers()
	for _, r := range peers {
		t.ModelSpread = max(t.ModelSpread, p.modelDistance(r))
	}
	if p.unrefined != nil {
		t.ModelSpread = beyond(t.ModelSpread, p.modelDistance(p.unrefined))
	}
	t.Groups, t.Excess = p.groups(peers, unreproduced), p.rivals[0].Excess/p.tolerance
	for i, r := range p.rivals {
		if i >= len(peers) && !slices.ContainsFunc(num.Range(rank), r.has) {
			continue
		}
		frame := work.Scope(p.ws)
		a := p.family.Align(p.ws, p.model, r.Model, r.from)
		if r.Model = nil; a.Model != nil { // one copy is enough
			aligned = append(aligned, a.Model)
		}
		for k := 0; p.IsEquallyGood(r.Excess) && k < len(stdErrors); k++ {
			p.widen(stdErrors[k], a.Changes[k], r, k)
		}
		frame.End()
	}
	return t, aligned
}

func (p *Panel) modelDistance(r *Rival) float64 {
	return p.distance(r, num.Range(p.own.Rows), num.Range(r.own.Rows))
}

// peers returns the equally good rivals, or the best one if none is.
func (p *Panel) peers() []*Rival {
	n := 1
	for n < len(p.rivals) && p.IsEquallyGood(p.rivals[n].Excess) {
		n++
	}
	return p.rivals[:n]
}

// share is the chance that another seed's fit has a term as a rival has it. The model has the odds 1. A rival's fall
// to 0 as its excess reaches the tolerance, and are above 1 if it is better. They also fall by a factor e with each place,
// as the chance does that a start is the best when as many are drawn again.
func (p *Panel) share(r *Rival, term int) float64 {
	all, own := 1.0, 0.0
	for place, other := range p.rivals {
		odds := max(1-other.Excess/p.byTerm[term], 0) * math.Exp(-float64(place))
		if all += odds; other == r {
			own = odds
		}
	}
	return own / all
}

// spread returns, by mode, the root mean square angle between a term and the rivals', each by its share.
func (p *Panel) spread(term int) []float64 {
	angles := make([]float64, p.rivals[0].cosines.Cols)
	for _, r := range p.rivals {
		for k := range angles {
			angles[k] = math.Hypot(angles[k], math.Sqrt(p.share(r, term))*p.angle(r, term, k)*180/math.Pi)
		}
	}
	return angles
}

// widen adds a rival's share of its squared changes to the variances of a mode. Without those, it spreads its angle over the entries.
func (p *Panel) widen(stdErrors, changes matrix, r *Rival, mode int) {
	shares := work.Slice[float64](p.ws, stdErrors.Cols)
	for term := range shares {
		shares[term] = p.share(r, term) * num.Abs2(p.angle(r, term, mode))
		if changes.Rows == 0 {
			shares[term] /= float64(stdErrors.Rows)
		} else {
			shares[term] /= num.Abs2(math.Acos(r.cosines.At(term, mode))) + num.Eps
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
