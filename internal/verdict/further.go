package verdict

import (
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
)

// Evidence that comes after the fit: from halves of the samples, from a robust loss, and from the parts of a coupled model.

// halvesAgree is the congruence from which two vectors count as the same (Lorenzo-Seva and ten Berge, 2006).
const halvesAgree = 0.95

// WeighHalves takes each term's congruence between halves of the samples along a mode.
func (v *Verdict) WeighHalves(congruences []float64, mode int) {
	unlike := termsWhere(congruences, func(c float64) bool { return !(c >= halvesAgree) })
	if unlike == nil {
		return
	}
	f := finding.New(finding.HalvesDisagree, "halves of the samples do not agree on some terms (%s), so those may not hold for other samples", num.List("term", unlike)).In(mode)
	if slices.ContainsFunc(v.Outliers, func(odd family.Outlier) bool { return odd.Mode == mode }) {
		f.Message += "; each odd sample sways one half, so leave those out first"
	} else {
		f = v.withFewerTerms(f, 1)
	}
	v.distrust(unlike, f)
}

// NoHalves takes the reason why the samples along a mode could not be halved.
func (v *Verdict) NoHalves(why error, mode int) {
	v.add(finding.New(finding.NoHalves, "there are no halves to compare: %v", why).In(mode))
}

// WeighRobustness takes how far the last round of reweighting moved the model, in standard
// deviations of the noise, and how many of the tensor's entries each term covers.
func (v *Verdict) WeighRobustness(change, relError float64, covered []float64, entries float64) {
	const unsettled, exact, fewEntries = 1e-2, 1e-10, 5
	if change > unsettled && relError > exact {
		v.add(finding.New(finding.NotConverged, "the robust weights did not settle, so a better fit may exist"))
	}
	if narrow := termsWhere(covered, func(n float64) bool { return n < min(fewEntries, entries/100) }); narrow != nil {
		v.unsound = true
		v.distrust(narrow, v.withFewerTerms(finding.New(finding.NarrowTerms, "some terms cover only a few entries (%s), which may be outliers", num.List("term", narrow)), 1))
	}
}

// OnlyMatrices takes that all sets of a coupled fit are matrices.
func (v *Verdict) OnlyMatrices() {
	if v.Undetermined {
		v.add(finding.New(finding.NotUnique, "matrices that share one factor do not determine it, as any mixing of the terms fits as well; couple them with a tensor, or add constraints such as Options.NonNeg"))
	}
}

// SplitTerm takes two terms of a coupled model, counted from 0, that no set has both of, and that agree in what they share.
func (v *Verdict) SplitTerm(first, second int) {
	if v.Sound() {
		f := finding.New(finding.SplitTerm, "terms %d and %d seem to be one term, split between the data sets: they agree in what they share, so one is surplus", first+1, second+1)
		v.distrust([]int{first + 1, second + 1}, v.withFewerTerms(f, 1))
	}
}
