package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/manifold/segre"
)

// RankChoice is a suggested rank, with the evidence for it. Package cpd documents the fields.
type RankChoice struct {
	Rank      int
	Plausible []int
	Reason    string
	Fits      []RankFit // from rank 1 up

	shape   []int
	exact   float64 // an error so small that the tensor has that rank
	visible int     // the rank from which a compression may hide further terms
	norm    float64 // that the errors of robust fits are made relative to
}

// RankFit is what the best fit at one rank shows. A figure that cannot be had is NaN.
type RankFit struct {
	RelError, CoreConsistency, HeldOutError, Stability float64

	noise     float64 // the share of the squared error that one more term takes from white noise
	chance    float64 // a term's parameters, as a share of the entries
	sound     bool    // its terms are isolated, and neither surplus nor cancelling
	trusted   bool    // and the data determines each
	saturated bool    // it has as many parameters as there are entries, so its error says nothing
}

const (
	fewestRanks    = 6   // tried by default where none leaves plain noise
	usualRanks     = 10  // tried by default, unless the answer is plain before
	mostRanks      = 40  // tried by default while the evidence keeps pointing higher
	noiseAllowance = 1.3 // on the strongest term in noise, which varies
	decisiveGain   = 2   // times that of a term of noise
	// leastStability is below the 0.95 that the verdict asks of a term, since it is asked of every term at once.
	leastStability   = 0.9
	leastConsistency = 70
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
	case last.saturated:
		return false
	case len(c.shape) == 2: // no terms are unique, but the errors still tell
		return tried < min(usualRanks, slices.Min(c.shape)-1)
	case tried >= mostRanks || !segre.Identifiable(c.shape, tried+1) && tried > 1:
		return false
	}
	return tried < max(c.Rank+2, fewestRanks) || c.mayEndInNoise()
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
	return last > 0.5 || last > 0.9*before && n < usualRanks || fits[n-1].consistent() && (fits[n-1].trusted && (last < 0.25 || c.Rank == n) || n >= usualRanks)
}

// telling returns the fits whose errors are evidence.
func (c *RankChoice) telling() []RankFit {
	if i := slices.IndexFunc(c.Fits, func(f RankFit) bool { return f.saturated }); i >= 0 {
		return c.Fits[:i]
	}
	return c.Fits
}

// floor returns the rank that leaves nothing, or nothing but noise, or 0. The test for white noise is the
// keener one, but uneven noise passes for terms in it. So it goes beyond the held-out error only for trusted terms.
func (c *RankChoice) floor() int {
	white, held := c.noiseFloor(), c.heldOutFloor()
	if held == 0 || white > 0 && (white < held || c.Fits[white-1].trusted || c.Fits[white-1].RelError <= c.exact) {
		return white
	}
	if white == 0 && !c.flatAfter(held) {
		return 0
	}
	return held
}

// flatAfter reports whether a rank is sound, and the next term gains as one of uneven noise would: far
// less than the last did, or little more than white noise gives while it cannot be trusted. For counts, held-out deviance alone decides.
func (c *RankChoice) flatAfter(rank int) bool {
	fit, higher := c.Fits[rank-1], c.Fits[rank]
	next := fit.gain(higher)
	return fit.sound && (fit.noise == 0 || rank > 1 && c.Fits[rank-2].gain(fit) > decisiveGain*next || fit.trusted && !higher.trusted && next < 4*fit.noise)
}

// noiseFloor returns the lowest rank that leaves nothing, or nothing but white noise, or 0.
func (c *RankChoice) noiseFloor() int {
	fits := c.telling()
	for i, fit := range fits {
		if fit.RelError <= c.exact {
			return i + 1
		}
		// In a small tensor, one term takes so much of any noise that nothing can be told.
		isFloor := fit.noise > 0 && fit.noise < 0.3 && i+1 < min(len(fits), c.visible) &&
			(fit.trusted || fit.consistent() || fit.noise < 0.05 || i > 0 && fits[i-1].gain(fit) > decisiveGain*fit.noise)
		for more, higher := range fits[i+1:] {
			isFloor = isFloor && fit.gain(higher) <= noiseAllowance*fit.noise*float64(more+1)
		}
		if isFloor {
			return i + 1
		}
	}
	return 0
}

// heldOutFloor returns the lowest rank after which none that was tried predicts hidden entries clearly better, or 0.
func (c *RankChoice) heldOutFloor() int {
	const clearly = 3 // times what a term's parameters take from noise
	fits := c.telling()
	for i, fit := range fits[:max(len(fits)-1, 0)] {
		if !slices.ContainsFunc(fits[i+1:], func(higher RankFit) bool {
			return !(num.Abs2(higher.HeldOutError) >= (1-min(clearly*fit.chance, 0.2))*num.Abs2(fit.HeldOutError))
		}) {
			return i + 1
		}
	}
	return 0
}

// bend returns the highest rank that passes a test, and at which the error's logarithm falls by
// at least so much, and so many times as steeply as at any higher one. It is 0 if there is none.
func (c *RankChoice) bend(least, steeper float64, test func(RankFit) bool) int {
	fits, steepest := c.telling(), 0.0
	for rank := min(len(fits), c.visible); rank > 1; rank-- { // beyond that, terms use up the core
		fall := math.Log(fits[rank-2].RelError / fits[rank-1].RelError)
		if rank < len(fits) && fall > max(steeper*steepest, least) && test(fits[rank-1]) {
			return rank
		}
		steepest = max(steepest, fall)
	}
	return 0
}

// highest returns the highest rank that passes a test, and that the held-out error allows, or 0.
func (c *RankChoice) highest(test func(RankFit) bool) int {
	rank := min(cmp.Or(c.heldOutFloor(), len(c.Fits)), c.visible)
	for rank > 0 && !test(c.Fits[rank-1]) {
		rank--
	}
	return rank
}

// gain is the share of the squared error that a higher rank takes.
func (f RankFit) gain(higher RankFit) float64 { return 1 - num.Abs2(higher.RelError/f.RelError) }

// consistent reports whether the terms are as they would be at or below the right rank.
func (f RankFit) consistent() bool { return f.objection() == "" }

// objection says why a fit's rank is too high, or nothing. Core consistency stands in where the samples cannot be halved.
func (f RankFit) objection() string {
	switch {
	case !f.sound:
		return "its terms are not unique, or cancel one another"
	case f.Stability < leastStability:
		return fmt.Sprintf("halves of the samples agree only to %.2f", f.Stability)
	case math.IsNaN(f.Stability) && f.CoreConsistency < leastConsistency:
		return fmt.Sprintf("the core consistency falls to %.0f%%", max(f.CoreConsistency, 0))
	}
	return ""
}

// suggest sets the rank, the plausible ones and the reason from the fits so far.
func (c *RankChoice) suggest() {
	floor, sharp := c.floor(), c.bend(math.Ln2, 4, func(RankFit) bool { return true })
	gentle := c.bend(0.1, 2, RankFit.consistent)
	trusted := c.highest(func(f RankFit) bool { return f.trusted && f.consistent() })
	switch {
	case floor > 0:
		c.suggestFloor(floor)
	case sharp > 0 && (sharp >= gentle || gentle == c.visible):
		c.Rank, c.Plausible = sharp, []int{sharp}
		c.Reason = fmt.Sprintf("the error falls from %.4g to %.4g at rank %d and only slowly after it", c.Fits[sharp-2].RelError, c.Fits[sharp-1].RelError, sharp)
		if objection := c.Fits[sharp-1].objection(); objection != "" {
			c.Reason += ", but " + objection
		}
	case gentle > 0:
		c.suggestAround(gentle, "is the last at which the error falls steeply, and has sound terms")
	case trusted > 1:
		c.suggestAround(trusted, "is the highest whose terms can all be trusted")
	default:
		c.suggestAround(max(c.highest(RankFit.consistent), 1), "is the highest with sound terms")
	}
	if c.Rank >= c.visible && c.Fits[c.Rank-1].RelError > c.exact {
		c.Reason += fmt.Sprintf("; the core is too small to show whether the data has more than %d terms, so compress less", c.visible)
	}
}

func (c *RankChoice) suggestFloor(rank int) {
	fit := c.Fits[rank-1]
	c.Rank, c.Plausible = rank, []int{rank}
	switch {
	case fit.RelError <= c.exact:
		c.Reason = fmt.Sprintf("rank %d is the lowest that fits the tensor exactly", rank)
	case rank == c.heldOutFloor():
		c.Reason = fmt.Sprintf("rank %d leaves only noise: further terms do not lower the error of %.4g on entries that they have not seen", rank, fit.HeldOutError)
	default:
		c.Reason = fmt.Sprintf("rank %d leaves only noise: further terms lower the error of %.4g no more than they would by chance", rank, fit.RelError)
	}
	if !fit.sound {
		c.Reason += ", but " + fit.objection()
	}
}

// suggestAround is for data that leaves no plain noise. Stability bounds its rank from below, and
// held-out error and degeneracy from above. So the nearest ranks that those allow are plausible too.
func (c *RankChoice) suggestAround(rank int, why string) {
	const most = 3
	fit, highest := c.Fits[rank-1], cmp.Or(c.heldOutFloor(), len(c.Fits))
	c.Rank, c.Plausible = rank, []int{rank}
	for _, near := range []int{rank + 1, rank - 1, rank + 2} {
		if len(c.Plausible) < most && near >= 1 && near <= max(highest, min(rank+1, len(c.Fits))) && c.Fits[near-1].sound {
			c.Plausible = append(c.Plausible, near)
		}
	}
	slices.Sort(c.Plausible)
	c.Reason = fmt.Sprintf("rank %d %s", rank, why)
	if fit.Stability >= leastStability {
		c.Reason += fmt.Sprintf("; halves of the samples agree to %.3f", fit.Stability)
	} else if fit.CoreConsistency >= leastConsistency {
		c.Reason += fmt.Sprintf("; the core consistency is %.0f%%", fit.CoreConsistency)
	}
	switch {
	case fit.saturated:
		c.Reason += "; but it has as many parameters as there are entries, so it would fit noise too"
	case rank == len(c.Fits):
		c.Reason += "; it is also the highest that was tried, so try higher ones"
	case !c.Fits[rank].consistent():
		c.Reason += fmt.Sprintf("; at rank %d %s", rank+1, c.Fits[rank].objection())
	}
	if len(c.Plausible) > 1 {
		c.Reason += "; no rank leaves plain noise, so the evidence gives no single one: compare the terms of the plausible ranks"
	}
}
