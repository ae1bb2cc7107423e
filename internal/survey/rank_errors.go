package survey

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// What the errors alone say of the rank: where they reach the noise, and where their curve bends.

const (
	noiseAllowance = 1.5 // on the strongest term in noise, which varies
	decisiveGain   = 2   // times that of a term of noise
	clearly        = 3   // the margin of a held-out error that shows a further term
)

// gain is the share of the squared error that a higher rank takes.
func (f RankFit) gain(higher RankFit) float64 { return 1 - num.Abs2(higher.RelError/f.RelError) }

// isPlain reports whether a floor leaves no doubt: it is exact, its terms are trusted, or the last takes far more than any further one.
func (c *RankChoice) isPlain(floor int) bool {
	fit := c.Fits[floor-1]
	return fit.RelError <= c.exact || fit.trusted || floor == 1 || c.Fits[floor-2].gain(fit) > decisiveGain*max(fit.noise, fit.gain(c.Fits[floor]))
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
	white, held := c.noiseFloor(), c.heldOutFloor(clearly)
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
			(fit.trusted || fit.stable() || fit.noise < 0.05 || i > 0 && fits[i-1].gain(fit) > decisiveGain*fit.noise)
		for more, higher := range fits[i+1:] {
			isFloor = isFloor && fit.gain(higher) <= noiseAllowance*fit.noise*float64(more+1)
		}
		if isFloor {
			return i + 1
		}
	}
	return 0
}

// heldOutFloor returns the lowest rank after which none that was tried predicts hidden entries better, or 0.
// Better is by so many times what a term's parameters take from noise.
func (c *RankChoice) heldOutFloor(margin float64) int {
	fits := c.telling()
	for i, fit := range fits[:max(len(fits)-1, 0)] {
		if !slices.ContainsFunc(fits[i+1:], func(higher RankFit) bool {
			return !(num.Abs2(higher.HeldOutError) >= (1-min(margin*fit.chance, 0.2))*num.Abs2(fit.HeldOutError))
		}) {
			return i + 1
		}
	}
	return 0
}

// bend returns the rank after which the error falls clearly less steeply, or 0. Slopes are those between the logarithms of the error and
// the rank, as the errors of measured data follow a power law where no rank stands out. Of several bends, it is the strongest,
// or a later one whose terms are all trusted. At a sharp one the error halves, and falls four times as far as at any higher rank.
func (c *RankChoice) bend() (rank int, sharp bool) {
	const least, sharpest = 1.3, 4
	fits, strongest := c.telling(), 0.0
	fits = fits[:min(len(fits), c.visible)] // beyond that, terms use up the core
	fall := func(from, to int) float64 { return math.Log(fits[from-1].RelError / fits[to-1].RelError) }
	slope := func(from, to int) float64 { return fall(from, to) / math.Log(float64(to)/float64(from)) }
	for r := 2; r < len(fits); r++ {
		after, later := 1e-300, 0.0
		for higher := r + 1; higher <= len(fits); higher++ { // slopes from r itself, so that a poor fit on the way does not matter
			after, later = max(after, slope(r, higher)), max(later, fall(higher-1, higher))
		}
		strength, isSharp := slope(r-1, r)/after, fall(r-1, r) > max(math.Ln2, sharpest*later)
		isBend := isSharp || strength > least && r+2 <= len(fits) && fits[r-2].gain(fits[r-1]) > decisiveGain*fits[r-1].noise
		if isBend && (strength > strongest || r > rank+1 && fits[r-1].trusted) {
			rank, sharp, strongest = r, isSharp, strength
		}
	}
	return rank, sharp
}
