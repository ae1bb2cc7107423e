package verdict

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/loss"
)

// flaw returns the first reason why the model as a whole is unsound, if there is one.
func (v *Verdict) flaw(e *Evidence, weights []float64) (f finding.Finding, found bool) {
	surplus, shape, largest := termsWhere(weights, e.isSurplus), e.Facts.CallerShape, 0.0
	for _, w := range weights {
		largest = max(largest, math.Abs(w)/e.Facts.Norm)
	}
	switch {
	case len(surplus) == v.rank && v.choices.OnlyNonNeg:
		others := strings.ReplaceAll(strings.Trim(fmt.Sprint(num.Range(len(shape))[1:]), "[]"), " ", ",")
		f = finding.New(finding.NoFeasibleModel, "no non-negative model fits any part of this tensor, so every weight is zero; one mode should be free to carry the sign")
		return f.Try(finding.Remedy{Option: "NonNegModes", Value: others}), true
	case len(surplus) == v.rank && v.choices.Constraints != nil:
		return finding.New(finding.NoFeasibleModel, "no model with %s factors fits any part of this tensor, so every weight is zero; fit it with fewer constraints", v.choices.Constraints), true
	case len(surplus) > 0:
		f = finding.New(finding.SurplusTerms, "the rank is higher than the tensor needs, which leaves surplus terms of no weight (%s)", num.List("term", surplus))
		return v.withFewerTerms(f.Of(surplus), len(surplus)), true
	case !e.Family.Size(shape).Identifiable && (v.AngleErrors == nil || v.Undetermined):
		return finding.New(finding.NotUnique, "the terms are not unique: at rank %d, shape %v has infinitely many models that fit as well, so do not interpret them", v.rank, shape), true
	case v.TermMass > family.DegenerateMass && e.Run.Condition >= leastCancelling:
		f = finding.New(finding.Degenerate,
			"the fit is degenerate: terms up to %.3g times the size of the tensor cancel one another (condition number %.3g), so do not interpret them; a best fit of rank %d may not exist",
			largest, e.Run.Condition, v.rank)
	case v.Undetermined && math.IsInf(e.Run.Condition, 1):
		f = finding.New(finding.NotUnique, "the terms are not unique (the condition number is infinite), so do not interpret them; there may be surplus terms")
	case v.Undetermined:
		f = finding.New(finding.TooFewEntries, "too few entries are observed to determine the terms, so do not interpret them or trust the model in the gaps")
	case v.TermMass > family.DegenerateMass && !v.choices.Saturates:
		f = finding.New(finding.LargeInGaps, "the model is far larger in the gaps than where the tensor is observed (terms up to %.3g times its size), so do not trust it there", largest)
	default:
		return f, false
	}
	return v.withFewerTerms(f, 1), true
}

// doubt says why some terms of a sound model are not trusted.
func (v *Verdict) doubt(e *Evidence) finding.Finding {
	const alike = 2 // times the errors that a term would have alone
	terms := termsWhere(v.trusted, func(trusted bool) bool { return !trusted })
	lead := v.doubted(terms)
	because := func(code finding.Code, cause string) finding.Finding {
		return finding.New(code, "%s: %s", lead, cause).Of(terms)
	}
	if v.AngleErrors == nil {
		return v.withFewerTerms(because(finding.IllConditionedTerms, "errors as large as the residual could change them completely; they may be surplus"), 1)
	}
	var worst, inflation float64
	for _, term := range terms {
		worst, inflation = max(worst, slices.Max(v.AngleErrors[term-1])), max(inflation, v.Inflation[term-1])
	}
	if worst < trustedAngle {
		return v.withFewerTerms(because(finding.TinyTerms, "they are so small that rounding could change them, and may be surplus"), len(terms))
	}
	lead += fmt.Sprintf(", with expected errors of up to %.2g°", worst)
	const similar, departing = "they are too like other terms to be told apart under this noise", "whole samples depart from the model, so other samples would give other terms"
	switch uncertain := v.uncertainModes(terms); {
	case v.hiddenMode(terms) >= 0:
		return because(finding.HiddenLoadings, "the gaps hide some of their loadings, which other measurements or known values there would settle").In(v.hiddenMode(terms))
	case len(uncertain) > 0 && len(v.AngleErrors[0])-len(uncertain) >= 3: // the other modes alone would make a unique CP model
		f := because(finding.UncertainModes, fmt.Sprintf("the data says too little of them in %s (counting from 0), though the other modes are sure", num.List("mode", uncertain)))
		if len(uncertain) == 1 {
			return f.In(uncertain[0])
		}
		return f
	case v.oddShare(e.SampleMode) > 0.5:
		return because(finding.OddSamples, "a few odd samples hold most of the residual, and should be left out or down-weighted").In(e.SampleMode).Try(robustLoss())
	case inflation > alike && v.choices.Constraints == nil && v.choices.Smaller == "":
		return v.withFewerTerms(because(finding.SimilarTerms, similar+", though Options.NonNeg may part them if no loading can be negative"), 1)
	case inflation > alike:
		return v.withFewerTerms(because(finding.SimilarTerms, similar), 1)
	case v.Correlated && !e.HalvesFollow:
		return because(finding.CorrelatedResiduals, departing+", and halves show by how much").Try(finding.Remedy{Option: "SplitHalf"})
	case v.Correlated:
		return v.withFewerTerms(because(finding.CorrelatedResiduals, departing), 1)
	}
	return v.withFewerTerms(because(finding.WeakTerms, "they are too weak to stand clear of the noise"), len(terms))
}

// robustLoss advises the first loss that resists outliers.
func robustLoss() finding.Remedy {
	first := slices.IndexFunc(loss.All, func(l *loss.Loss) bool { return l.Robust != nil })
	return finding.Remedy{Option: "Loss", Value: loss.All[first].Name}
}

// uncertainModes lists the modes in which one of some terms is not clearly known, or is absent.
func (v *Verdict) uncertainModes(terms []int) []int {
	return slices.DeleteFunc(num.Range(len(v.AngleErrors[0])), func(k int) bool {
		return !slices.ContainsFunc(terms, func(term int) bool {
			angle := v.AngleErrors[term-1][k]
			return !(angle > 0 && angle < trustedAngle/2)
		})
	})
}

// oddShare is about the share of the squared residual that lies in a mode's poorly fitted slices.
func (v *Verdict) oddShare(mode int) (share float64) {
	for _, o := range v.Outliers {
		if o.Mode == mode && o.Reason == family.LargeResidual {
			residuals := v.Influence[mode].Residual
			share += num.Abs2(residuals[o.Index]) / float64(len(residuals))
		}
	}
	return share
}
