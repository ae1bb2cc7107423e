package cpd

import "github.com/cpd/cpd/internal/family"

// Outlier is a slice that is unlike the others of its mode.
type Outlier struct {
	Mode, Index int
	Reason      Oddity
}

// Oddity is the reason that a slice is an [Outlier].
type Oddity string

// The oddities. A slice is listed once, with the first that applies.
const (
	// TooFewEntries do not determine the slice's loadings. The verdict on the terms leaves them out.
	TooFewEntries Oddity = "too few entries"
	AllZeros      Oddity = "all zeros"
	// HighLeverage marks a sample that is far from the others within the model, and so sways it.
	HighLeverage Oddity = "high leverage"
	// LargeResidual marks a slice that the model fits far worse than others of its size.
	LargeResidual Oddity = "large residual"
	// NearlyZero marks a sample that is far smaller than all usual ones, as a blank or a failed measurement is.
	NearlyZero Oddity = "nearly zero"
)

// Influence has two figures for each slice of a mode.
type Influence struct {
	// Leverage is from 0 to 1, and sums to the rank: at 1, the slice alone determines a term.
	Leverage []float64
	// Residual is the slice's root mean square residual, over the whole tensor's. It is nil for a Tucker tensor.
	Residual []float64
}

func newOutliers(odd []family.Outlier) (outliers []Outlier) {
	for _, o := range odd {
		outliers = append(outliers, Outlier{o.Mode, o.Index, Oddity(o.Reason)})
	}
	return outliers
}
