package family

import "github.com/cpd/cpd/tensor"

// Assessment is what the residuals say of a model's terms, and of the tensor's
// slices. Package cpd documents the exported figures.
type Assessment struct {
	AngleErrors [][]float64
	StdErrors   []tensor.Matrix[float64]
	Outliers    []Outlier
	Influence   []Influence
	// ObservedShare may be nil for data without gaps.
	ObservedShare []float64

	// EvenShare has the ObservedShare that each term would have if it were spread evenly. It is nil without gaps.
	EvenShare []float64
	// Hidden, which may be nil, says by term and mode whether most of the error is in loadings that the gaps hide.
	Hidden [][]bool
	// SingleEntry lists the terms, counted from 1, that fit one entry and nothing else.
	SingleEntry []int
	// Undetermined reports that the terms are not isolated, even without the
	// slices that have too few entries, and the terms of no weight.
	Undetermined bool
	// Correlated reports that the errors were widened much, as whole samples depart from the model.
	Correlated bool
	// Dispersion is the variance of counts over their mean, or 0 for other data. RejectedLaw names their loss, if that cannot explain it.
	Dispersion  float64
	RejectedLaw string
	// LowMemory reports that the errors come from an iteration, as the memory limit did not hold the exact solver.
	LowMemory bool
	// Inflation is, for each term, how many times its errors are those that it would have alone.
	Inflation []float64
}

// Outlier is a slice that is unlike the others of its mode.
type Outlier struct {
	Mode, Index int
	Reason      string
}

// The reasons of an [Outlier], of which the first that applies is given.
const (
	TooFewEntries = "too few entries"
	AllZeros      = "all zeros"
	HighLeverage  = "high leverage"
	LargeResidual = "large residual"
	NearlyZero    = "nearly zero"
)

// Influence has two figures for each slice of a mode.
type Influence struct{ Leverage, Residual []float64 }

// Question is what an assessment is told beside the model.
type Question struct {
	SampleMode int
	// Condition is the model's condition number on the observed entries.
	Condition float64
	// GapsWeaken is as [Result.GapsWeaken] reports, and Shrunk says that the caller asked for a ridge.
	GapsWeaken, Shrunk bool
	// Noise is the standard deviation of an entry, for a tensor whose residuals cannot be seen.
	Noise float64
	// Spare is the bytes that it may take beyond the estimate, to save time.
	Spare int64
	// Prior is nil unless the model was fitted under a learnt one.
	Prior Prior
}

// Prior is a learnt prior of CP models, with its posterior.
type Prior interface {
	// For relates the posterior to the factors of a model of its means.
	For(factors []tensor.Matrix[float64]) Posterior
	// Predict fills some empty rows of a model whose kept rows are the fitted ones. Both are listed by mode, in order.
	Predict(factors []tensor.Matrix[float64], kept, empty [][]int)
}

// Posterior has figures for each mode, with a column for each term that has a weight, in the order and with the signs of a model's factors.
type Posterior struct {
	// Variances are those of the factors' entries, each given the other modes.
	Variances []tensor.Matrix[float64]
	// Pulls are what the prior adds to each row's normal equations, for loadings that carry their terms' weights.
	Pulls []tensor.Matrix[float64]
	// Under the prior, a row less the Lags times the row before has the Precisions.
	Precisions []tensor.Matrix[float64]
	Lags       [][]float64
	// DesignEffect is how many times the fit took the noise to be its size.
	DesignEffect float64
}

// SurplusWeight is the fraction of the tensor's norm below which a term is nothing.
const SurplusWeight = 1e-10
