package trust

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// Usual is a sample that shows what to expect of others.
type Usual struct {
	LogSize float64 // of the model's squared norm in it
	LogLoss float64 // of its squared residual for each degree of freedom
}

// ResidualLimit tells a new sample whose residual is far above those of the usual ones.
// Its zero value has no limit.
type ResidualLimit struct {
	known                       bool
	centre, spread, slope, size float64
	largest                     float64 // of the usual sizes
}

// NewResidualLimit finds the limit, which a few odd samples among the usual ones do not move.
func NewResidualLimit(samples []Usual) ResidualLimit {
	const fewest = 8 // samples that can show a trend and a spread
	n := len(samples)
	if n == 0 {
		return ResidualLimit{}
	}
	sizes, losses := make([]float64, n), make([]float64, n)
	for i, s := range samples {
		sizes[i], losses[i] = s.LogSize, s.LogLoss
	}
	l := ResidualLimit{known: true, size: num.Median(slices.Clone(sizes)), largest: slices.Max(sizes)}
	if n < fewest {
		l.centre, l.size, l.spread = slices.Max(losses), l.largest, math.Log(4)/limitDeviations
		return l
	}
	if slope := medianSlope(nil, sizes, losses); slope > 0 {
		l.slope = min(slope, 1)
	}
	for i := range losses {
		losses[i] -= l.slope * (sizes[i] - l.size)
	}
	l.centre = num.Median(losses)
	// The losses of measured samples have a long upper tail, so the spread is that side's.
	const upper, deviationsThere = 0.85, 1.036
	l.spread = (num.NthSmallest(losses, int(upper*float64(n-1))) - l.centre) / deviationsThere * (1 + 10/float64(n))
	return l
}

// limitDeviations is how far the limit is above the usual logarithm of the loss.
const limitDeviations = 3.5

// Excess returns a sample's root mean square residual over its limit, or 0 if there is none.
// Noise may grow with the signal, so a sample is excused as far as it is larger than most.
func (l *ResidualLimit) Excess(s Usual, freedom int) float64 {
	const leastRatio = 2 // of mean squares
	if !l.known {
		return 0
	}
	margin := max(math.Log(leastRatio), limitDeviations*max(l.spread, math.Sqrt(2/float64(freedom))))
	excuse := l.slope*max(min(s.LogSize, l.largest)-l.size, 0) + max(s.LogSize-l.largest, 0)
	return math.Exp((s.LogLoss - excuse - l.centre - margin) / 2)
}

// LeverageLimit is the leverage from which a new sample is far from the n that a model was fitted to. It is +Inf if they are too few to tell.
func LeverageLimit(n, rank int) float64 {
	const among = 10 // so that normal loadings reach half of the limit once in a thousand
	return surelyFar * chanceDistance(n, among, rank)
}
