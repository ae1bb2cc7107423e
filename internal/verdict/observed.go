package verdict

import (
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
)

// carriedShare is the least that the observed entries must hold of a term's energy, over what they would hold of one that is spread evenly.
const carriedShare = 0.25

// weighObserved doubts the terms that the observed entries do not carry: those that lie mostly in the gaps, or in a single entry.
func (v *Verdict) weighObserved(e *Evidence, weights []float64) {
	var hidden []int
	least := 1.0
	for r, even := range v.EvenShare {
		if share := v.ObservedShare[r]; share < carriedShare*even && !e.isSurplus(weights[r]) {
			hidden, least = append(hidden, r+1), min(least, share)
			// Unless the data pins the term down, its part in the gaps may all be error, in any mode.
			for k := 0; v.AngleErrors != nil && !v.trusted[r] && k < len(v.AngleErrors[r]); k++ {
				v.AngleErrors[r][k] = max(v.AngleErrors[r][k], math.Acos(math.Sqrt(share/even))*180/math.Pi)
			}
		}
	}
	if hidden != nil {
		v.distrust(hidden, v.withFewerTerms(finding.New(finding.TermsInGaps,
			"some terms lie mostly in the gaps (%s): the observed entries hold as little as %.2g%% of their energy, so do not interpret them or trust the model there",
			num.List("term", hidden), 100*least), len(hidden)))
	}
	single := slices.DeleteFunc(slices.Clone(v.SingleEntry), func(term int) bool { return !v.trusted[term-1] })
	if len(single) > 0 {
		v.distrust(single, v.withFewerTerms(finding.New(finding.NarrowTerms, "some terms cover only one entry (%s), which may be an outlier", num.List("term", single)), len(single)))
	}
}

// assumeObserved gives the terms their shares, if the assessment found no gaps.
func (v *Verdict) assumeObserved() {
	if v.ObservedShare == nil {
		v.ObservedShare = slices.Repeat([]float64{1}, v.rank)
	}
}

// hiddenMode returns the mode of the largest error among some terms, if the gaps cause that, and otherwise −1.
func (v *Verdict) hiddenMode(terms []int) int {
	mode, worst := -1, 0.0
	for _, term := range terms {
		for k, angle := range v.AngleErrors[term-1] {
			if angle > worst {
				if mode, worst = k, angle; v.Hidden == nil || !v.Hidden[term-1][k] {
					mode = -1
				}
			}
		}
	}
	return mode
}
