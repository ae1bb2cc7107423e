package pipeline

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
)

// Each warning of the judging names its cause, and a flag that mends it.

// lowerRank advises to go without some terms, if any are left then.
func lowerRank(rank, fewer int) string {
	if rank == 1 {
		return ""
	}
	return fmt.Sprintf("; try --rank %d", max(rank-fewer, 1))
}

// smaller is [lowerRank] in the family's own words.
func smaller(c family.Choices, rank, fewer int) string {
	if c.Smaller != "" {
		return "; try " + c.Smaller
	}
	return lowerRank(rank, fewer)
}

// warnOfFlaw reports whether the model as a whole is unsound, and warns of the first reason.
func warnOfFlaw[M any](j *job[M], res *Result[M], v *Verdict) bool {
	weights := j.family.Weights(res.Model)
	rank, surplus := len(weights), 0
	isSurplus := func(w float64) bool { return math.Abs(w) <= family.SurplusWeight*res.Norm }
	largest := 0.0
	for _, w := range weights {
		largest = max(largest, math.Abs(w))
		if isSurplus(w) {
			surplus++
		}
	}
	choices := j.family.Choices(res.CallerShape)
	kept := choices.Keeps
	switch {
	case surplus == rank && fmt.Sprint(kept) == "non-negative":
		v.warn("no non-negative model fits any part of this tensor, so every weight is zero; leave one mode free to carry the sign, as with --nonneg=%s",
			strings.ReplaceAll(strings.Trim(fmt.Sprint(num.Range(len(res.CallerShape))[1:]), "[]"), " ", ","))
	case surplus == rank && kept != nil:
		v.warn("no model with %s factors fits any part of this tensor, so every weight is zero; fit it with fewer constraints", kept)
	case surplus > 0:
		v.warn("the rank is higher than the tensor needs, which leaves surplus terms of no weight (%s)%s", termsWhere(weights, isSurplus), smaller(choices, rank, surplus))
	case !j.family.Size(res.CallerShape).Identifiable && (v.AngleErrors == nil || v.Undetermined):
		v.warn("the terms are not unique: at rank %d, shape %v has infinitely many models that fit as well, so do not interpret them", rank, res.CallerShape)
	case v.TermMass > degenerateMass && res.Condition >= leastCancelling:
		v.warn("the fit is degenerate: terms up to %.3g times the size of the tensor cancel one another (condition number %.3g), so do not interpret them; a best fit of rank %d may not exist%s",
			largest/res.Norm, res.Condition, rank, smaller(choices, rank, 1))
	case v.Undetermined && math.IsInf(res.Condition, 1):
		v.warn("the terms are not unique (the condition number is infinite), so do not interpret them; there may be surplus terms%s", smaller(choices, rank, 1))
	case v.Undetermined:
		v.warn("too few entries are observed to determine the terms, so do not interpret them or trust the model in the gaps%s", smaller(choices, rank, 1))
	case v.TermMass > degenerateMass && !j.bernoulli(): // whose rates may be far above its ones
		v.warn("the model is far larger in the gaps than where the tensor is observed (terms up to %.3g times its size), so do not trust it there%s", largest/res.Norm, smaller(choices, rank, 1))
	default:
		return false
	}
	return true
}

// warnOfDoubt says why the terms of a sound model that are not trusted are not.
func warnOfDoubt[M any](j *job[M], choices family.Choices, v *Verdict) {
	const alike = 2 // times a term's errors alone
	terms, rank := termsWhere(v.Trusted, func(trusted bool) bool { return !trusted }), len(v.Trusted)
	if v.AngleErrors == nil {
		v.warn("some terms cannot be trusted (%s): errors as large as the residual could change them completely; they may be surplus%s", terms, smaller(choices, rank, 1))
		return
	}
	var worst, blurred float64
	doubted := 0
	for r, trusted := range v.Trusted {
		if !trusted {
			doubted, worst, blurred = doubted+1, max(worst, slices.Max(v.AngleErrors[r])), max(blurred, v.Blurred[r])
		}
	}
	vague := vagueModes(v)
	cause := "they are too weak to stand clear of the noise" + smaller(choices, rank, doubted)
	switch {
	case worst < trustedAngle:
		v.warn("some terms cannot be trusted (%s): they are so small that rounding could change them, and may be surplus%s", terms, smaller(choices, rank, doubted))
		return
	case len(vague) > 0 && len(v.AngleErrors[0])-len(vague) >= 3: // a CP model's worth of modes is sure
		cause = fmt.Sprintf("the data says too little of them in %s (counting from 0), though the other modes are sure", num.List("mode", vague))
	case oddShare(v, j.SampleMode) > 0.5:
		cause = "a few odd samples hold most of the residual; leave them out, or try --loss huber"
	case blurred > alike && choices.Keeps == nil && choices.Smaller == "":
		cause = "they are too like other terms to be told apart under this noise" + smaller(choices, rank, 1) + ", or --nonneg if no loading can be negative"
	case blurred > alike:
		cause = "they are too like other terms to be told apart under this noise" + smaller(choices, rank, 1)
	case v.Correlated && !j.SplitHalf:
		cause = "whole samples depart from the model, so other samples would give other terms; --split-half shows by how much"
	case v.Correlated:
		cause = "whole samples depart from the model, so other samples would give other terms" + smaller(choices, rank, 1)
	}
	v.warn("some terms cannot be trusted (%s), with expected errors of up to %.2g°: %s", terms, worst, cause)
}

// vagueModes lists the modes in which some doubted term is not clearly known, or is absent.
func vagueModes(v *Verdict) []int {
	return slices.DeleteFunc(num.Range(len(v.AngleErrors[0])), func(k int) bool {
		for r, angles := range v.AngleErrors {
			if !v.Trusted[r] && !(angles[k] > 0 && angles[k] < trustedAngle/2) {
				return false
			}
		}
		return true
	})
}

// oddShare is about the share of the squared residual that lies in a mode's poorly fitted slices.
func oddShare(v *Verdict, mode int) (share float64) {
	for _, o := range v.Outliers {
		if o.Mode == mode && o.Reason == family.LargeResidual {
			residuals := v.Influence[mode].Residual
			share += num.Abs2(residuals[o.Index]) / float64(len(residuals))
		}
	}
	return share
}
