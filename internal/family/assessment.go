package family

import "github.com/cpd/cpd/tensor"

// Assessment is what the residuals say of a model's terms, and of the tensor's
// slices. Package cpd documents the exported figures.
type Assessment struct {
	AngleErrors [][]float64
	StdErrors   []tensor.Matrix[float64]
	Outliers    []Outlier
	Influence   []Influence

	// Undetermined reports that the terms are not isolated, even without the
	// slices that have too few entries, and the terms of no weight.
	Undetermined bool
	// Correlated reports that the errors were widened much, as whole samples depart from the model.
	Correlated bool
	// Dispersion is the variance of counts over their mean, or 0 for other data. Overdispersed reports that it is beyond their law.
	Dispersion    float64
	Overdispersed bool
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
	// Noise is the standard deviation of an entry, for a tensor whose residuals cannot be seen.
	Noise float64
	// Spare is the bytes that it may take beyond the estimate, to save time.
	Spare int64
	// Prior is nil unless the model was fitted under a learnt one.
	Prior Prior
}

// Prior is a learnt prior of CP models, with its posterior.
type Prior interface {
	// For returns a matrix for each mode, with a column for each term that has a weight, in the order and with the signs of a
	// model's factors. variances are those of their entries, each given the other modes. pull is what the prior adds
	// to each row's normal equations, for loadings that carry their terms' weights.
	For(factors []tensor.Matrix[float64]) (variances, pull []tensor.Matrix[float64])
	// Predict fills some empty rows of a model whose kept rows are the fitted ones. Both are listed by mode, in order.
	Predict(factors []tensor.Matrix[float64], kept, empty [][]int)
}

// SurplusWeight is the fraction of the tensor's norm below which a term is nothing.
const SurplusWeight = 1e-10
