package pipeline

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

const (
	// degenerateMass is how many times the tensor's squared norm the terms'
	// may add up to, before they are said to cancel.
	degenerateMass = 10
	// leastCancelling is a condition number below which no terms cancel so far.
	leastCancelling = 3
	// noiseMargin allows for errors that are not as random as noise.
	noiseMargin = 3
	// A term is trusted if its expected angles, in degrees, are below these. Two halves of the samples then agree
	// to a congruence of about 0.95. More samples would not improve a sample's own loadings, so those may be less sure.
	trustedAngle, trustedSampleAngle = 10, 20
)

// Verdict is how far a model can be trusted.
type Verdict struct {
	family.Assessment // empty if there was none
	Trusted           []bool
	TermConditions    []float64
	Warnings          []string
	TermMass          float64
	Unsound           bool // the terms are not isolated, or are surplus or cancel
}

// doubtful reports whether some term is not trusted.
func (v *Verdict) doubtful() bool { return slices.Contains(v.Trusted, false) }

func (v *Verdict) warn(format string, args ...any) {
	v.Warnings = append(v.Warnings, fmt.Sprintf(format, args...))
}

// judge assesses a result whose model is canonical, and whose errors are the ones to report.
// seen is what its residuals say, or nil.
func judge[M any](j *job[M], res *Result[M], seen *family.Assessment) (v Verdict) {
	weights := j.family.Weights(res.Model)
	v.TermMass = res.termMass(weights, cmp.Or(res.Norm, 1))
	switch res.Stop {
	case optim.Cancelled:
		v.warn("the fit was stopped early: this is the best model so far, and its terms were not checked")
		return v
	case optim.MaxIterations:
		v.warn("the fit did not converge (%s), so a better one may exist; try --max-iter %d", res.Stop, 10*max(res.Iterations, 100))
	case optim.MaxRestarts, optim.Stalled:
		v.warn("the fit did not converge (%s), so a better one may exist; try --starts %d", res.Stop, 4*max(res.Starts, 2))
	}
	v.TermConditions = j.family.TermConditions(res.Model, res.ObservedCondition)
	v.Undetermined = math.IsInf(res.ObservedCondition, 1)
	if seen != nil {
		v.Assessment = *seen
		v.Outliers = slices.DeleteFunc(v.Outliers, func(o family.Outlier) bool {
			return o.Reason == family.TooFewEntries && j.masks(o.Mode, o.Index)
		})
	}
	if !j.NoVerdict {
		v.Trusted = make([]bool, len(weights))
	}
	if res.Norm == 0 {
		v.warn("the tensor is zero, so every weight is zero and the factors are arbitrary")
		return v
	}
	for r := range v.Trusted {
		v.Trusted[r] = math.Abs(weights[r]) > family.SurplusWeight*res.Norm && trusts(j, res, &v, r)
	}
	if res.Ridge.Held {
		v.warn("at rank %d least squares drives terms to cancel one another, and may have no best fit; a ridge of %.2g keeps them bounded, for %.2g%% more error than the least seen (--ridge 0 turns it off)",
			len(weights), res.Lambda, 100*res.RidgeCost)
	}
	v.Unsound = warnOfFlaw(j, res, &v) || res.Ridge.Held
	if v.doubtful() && (!v.Unsound || res.Ridge.Held) {
		warnOfDoubt(j, j.family.Choices(res.CallerShape), &v)
	}
	return v
}

// trusts reports whether the data determines a term that has a weight.
func trusts[M any](j *job[M], res *Result[M], v *Verdict, term int) bool {
	condition := v.TermConditions[term]
	if v.AngleErrors == nil {
		return condition*res.disturbance(res.RelError) < 1
	}
	for k, angle := range v.AngleErrors[term] {
		if angle >= trustedSampleAngle || angle >= trustedAngle && k != j.SampleMode {
			return false
		}
	}
	// A residual of zero hides how little it would take to move a term.
	return math.IsInf(res.ObservedCondition, 1) || condition*family.SurplusWeight < 1
}

// noise is the standard deviation of an entry, if a model's residual is white noise.
func (f Facts) noise(relError float64) float64 {
	return relError * f.Norm / math.Sqrt(max(f.Observed()-f.Size.Parameters(), 1))
}

// termMass is the sum of the squared norms of a model's terms, over
// that of a tensor whose observed entries have the given norm.
func (f Facts) termMass(weights []float64, norm float64) (mass float64) {
	for _, w := range weights {
		mass += (w / norm) * (w / norm)
	}
	return mass * cmp.Or(f.Density, 1) * f.Observed() / f.Size.Entries
}

// disturbance estimates the part of the data's error that moves the terms,
// which is the part along the model's tangent space. Of noise, that is the
// share of the parameters among the entries. It is never more than the
// residual, as in the first-order bound of Breiding and Vannieuwenhoven. Nor is
// any data trusted beyond the size at which a term counts as nothing.
func (f Facts) disturbance(relError float64) float64 {
	return max(relError*min(1, noiseMargin*math.Sqrt(cmp.Or(f.NoiseGain, 1)*f.Size.Parameters()/f.Observed())), family.SurplusWeight)
}

// termsWhere lists the terms, counted from 1, whose value passes a test.
func termsWhere[E any](values []E, test func(E) bool) string {
	var terms []int
	for r, v := range values {
		if test(v) {
			terms = append(terms, r+1)
		}
	}
	return num.List("term", terms)
}
