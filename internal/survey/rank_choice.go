package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// RankChoice is a suggested rank, with the evidence for it. Package cpd documents the fields.
type RankChoice struct {
	Rank, PredictionRank int
	Plausible            []int
	Reason               string
	Fits                 []RankFit // from rank 1 up

	description
	order int     // the number of modes that are longer than 1
	norm  float64 // that the errors of robust fits are made relative to
}

// RankFit is what the best fit at one rank shows. A figure that cannot be had is NaN.
type RankFit struct {
	RelError, CoreConsistency, HeldOutError, Stability float64
	ReproducedTerms, TrustedTerms                      int

	noise     float64 // the share of the squared error that one more term takes from white noise
	chance    float64 // a term's parameters, as a share of the entries
	sound     bool    // its terms are isolated, and neither surplus nor cancelling
	trusted   bool    // and the verdict doubts none, unless for want of other starts
	refuted   bool    // two equally good starts lack one of its terms
	highest   bool    // the shape determines no model of a higher rank
	saturated bool    // it has as many parameters as there are entries, so its error says nothing
}

const (
	fewestRanks = 6  // tried by default where none leaves plain noise
	usualRanks  = 10 // tried by default, unless the answer is plain before
	mostRanks   = 40 // tried by default while the evidence keeps pointing higher
	// The congruences of halves that are worth a further rank, and that overrule a poor core consistency.
	leastStability, sureStability = 0.9, 0.95
	// The core consistencies from which a model is valid, and below which it is not (Bro and Kiers, 2003).
	goodConsistency, poorConsistency = 70, 40
)

// wantsMore reports whether a higher rank could change the suggestion.
func (c *RankChoice) wantsMore() bool {
	tried := len(c.Fits)
	if tried == 0 {
		return true
	}
	last := c.Fits[tried-1]
	switch floor := c.floor(); {
	case floor > 0:
		return tried < floor+2 && last.RelError > c.exact
	case last.saturated || last.highest || tried >= mostRanks:
		return false
	case c.order < 3:
		return tried < usualRanks
	}
	return tried < max(c.Rank+2, fewestRanks) || c.mayBend() || c.mayEndInNoise()
}

// mayBend reports whether the error has not bent yet, and one of the last two terms took much of it.
func (c *RankChoice) mayBend() bool {
	const much = 0.25
	n := len(c.Fits)
	bend, _ := c.bend()
	return bend == 0 && n < usualRanks && max(c.Fits[n-2].gain(c.Fits[n-1]), c.Fits[n-3].gain(c.Fits[n-2])) > much
}

// mayEndInNoise reports whether the error falls as it does on the way to a floor, and
// not as that of measured data does, by less and less with each term.
func (c *RankChoice) mayEndInNoise() bool {
	fits := c.Fits
	n := len(fits)
	last, before := fits[n-2].gain(fits[n-1]), fits[n-3].gain(fits[n-2])
	if n < usualRanks && last < 3*fits[n-1].noise {
		return true
	}
	return last > 0.5 || last > 0.9*before && n < usualRanks || fits[n-1].stable() && (fits[n-1].trusted && (last < 0.25 || c.Rank == n) || n >= usualRanks)
}

// stable reports whether the terms are sound, and halves of the samples agree on them. Core consistency stands in where there are no halves.
func (f RankFit) stable() bool {
	return f.sound && (f.Stability >= leastStability || math.IsNaN(f.Stability) && !(f.CoreConsistency < goodConsistency))
}

// flaw says why a fit's terms are not to be read, or nothing.
func (f RankFit) flaw() string {
	switch {
	case !f.sound:
		return "its terms are not unique, or cancel one another"
	case f.refuted:
		return "other starts fit as well with different terms"
	}
	return ""
}

// objection says why a rank seems too high, or nothing. Halves vary much with the split, and core consistency is harsh on
// collinear factors, so it takes both to object. Beyond order 3, core consistency is too harsh even for that.
func (c *RankChoice) objection(rank int) string {
	f := c.Fits[rank-1]
	if f.flaw() != "" || c.order > 3 || f.Stability >= sureStability || !(f.CoreConsistency < poorConsistency) {
		return f.flaw()
	}
	why := fmt.Sprintf("the core consistency falls to %.0f%%", max(f.CoreConsistency, 0))
	if !math.IsNaN(f.Stability) {
		why += fmt.Sprintf(", and halves of the samples agree only to %.2f", f.Stability)
	}
	return why
}

// lastTrusted returns the last rank of the first run whose terms are all trusted, or else the last before any objection.
// It also says what speaks against the next one.
func (c *RankChoice) lastTrusted() (rank int, trusted bool, next string) {
	rank = 1
	for r := 1; r <= min(cmp.Or(c.heldOutFloor(clearly), len(c.Fits)), c.visible); r++ {
		fit, objection := c.Fits[r-1], c.objection(r)
		if objection != "" && r > 1 || trusted && !fit.trusted {
			return rank, trusted, fmt.Sprintf("; at rank %d %s", r, cmp.Or(objection, "some terms cannot be trusted"))
		}
		rank, trusted = r, fit.trusted
	}
	return rank, trusted, ""
}

// suggest sets the ranks and the reason from the fits so far.
func (c *RankChoice) suggest() {
	floor := c.floor()
	bend, sharp := c.bend()
	switch {
	case floor > 0 && (c.isPlain(floor) || bend == 0):
		c.propose(floor, c.isPlain(floor), c.whyFloor(floor))
	case sharp:
		c.propose(bend, true, fmt.Sprintf("the error falls from %.4g to %.4g at rank %d and only slowly after it", c.Fits[bend-2].RelError, c.Fits[bend-1].RelError, bend))
	case bend > 0 && c.heldOutFloor(clearly) == bend+1 && c.Fits[bend].stable():
		c.propose(bend+1, false, fmt.Sprintf("rank %d adds a weak but stable term, and further ones predict no better", bend+1))
	case bend > 0:
		c.propose(bend, false, fmt.Sprintf("the error falls less steeply after rank %d", bend))
	default:
		rank, trusted, next := c.lastTrusted()
		why := "rank %d is the highest with sound terms%s"
		if trusted {
			why = "the terms can all be trusted as far as rank %d%s"
		}
		if rank == len(c.Fits) {
			next = "; it is also the highest that was tried, so try higher ones"
		}
		c.propose(rank, false, fmt.Sprintf(why, rank, next))
	}
	if c.Rank >= c.visible && c.Fits[c.Rank-1].RelError > c.exact {
		c.Reason += fmt.Sprintf("; the core is too small to show whether the data has more than %d terms, so compress less", c.visible)
	}
	c.PredictionRank = cmp.Or(floor, bend, c.Rank)
	if fit := c.Fits[c.PredictionRank-1]; !math.IsNaN(fit.HeldOutError) && fit.RelError > c.exact && c.PredictionRank != c.heldOutFloor(clearly) {
		c.PredictionRank = cmp.Or(c.heldOutFloor(1), len(c.telling()))
	}
}

func (c *RankChoice) whyFloor(rank int) string {
	switch fit := c.Fits[rank-1]; {
	case fit.RelError <= c.exact:
		return fmt.Sprintf("rank %d is the lowest that fits the tensor exactly", rank)
	case rank == c.heldOutFloor(clearly):
		effect := "do not lower"
		if rank != c.heldOutFloor(0) {
			effect = "do not clearly lower"
		}
		return fmt.Sprintf("rank %d leaves only noise: further terms %s the error of %.4g on entries that they have not seen", rank, effect, fit.HeldOutError)
	default:
		return fmt.Sprintf("rank %d leaves only noise: further terms lower the error of %.4g no more than they would by chance", rank, fit.RelError)
	}
}

// propose suggests the rank that the evidence points to, or the nearest below it whose terms can be read.
// Unless the evidence is plain, the neighbours are plausible too.
func (c *RankChoice) propose(rank int, plain bool, why string) {
	const most = 3
	fit := c.Fits[rank-1]
	c.Rank, c.Plausible, c.Reason = rank, []int{rank}, why
	if fit.flaw() != "" {
		c.Reason += ", but " + fit.flaw()
	}
	// No rank of a matrix has unique terms, and an exact fit is the tensor's rank whatever its terms are.
	if fit.flaw() != "" && c.order > 2 && fit.RelError > c.exact && (fit.refuted || !plain) {
		if c.Rank = c.readableBelow(rank); c.Rank == 0 {
			c.Rank, c.Reason = rank, c.Reason+", and no lower rank has a term to trust"
		}
	}
	if c.Rank < rank {
		c.Plausible = append(c.Plausible, c.Rank)
		c.Reason += fmt.Sprintf("; rank %d is the nearest whose terms can be read", c.Rank)
	}
	for _, near := range []int{rank + 1, cmp.Or(rank-1, 3)} {
		if !plain && fit.sound && near <= len(c.Fits) && c.Fits[near-1].sound && len(c.Plausible) < most && near != c.Rank {
			c.Plausible = append(c.Plausible, near)
		}
	}
	if slices.Sort(c.Plausible); fit.saturated {
		c.Reason += "; but it has as many parameters as there are entries, so it would fit noise too"
	}
	if len(c.Plausible) > 1 {
		c.Reason += "; the evidence gives no single rank: compare the terms of the plausible ones"
	}
}

// readableBelow returns the highest rank below one that has no flaw and a trusted term, or 0.
func (c *RankChoice) readableBelow(rank int) int {
	rank--
	for rank > 0 && (c.Fits[rank-1].flaw() != "" || c.Fits[rank-1].TrustedTerms == 0) {
		rank--
	}
	return rank
}
