package cpd

import (
	"math"
	"slices"
	"strconv"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/posterior"
)

// exactFill is the relative error below which predictions are off by rounding alone.
const exactFill = 1e-8

// leastCoverage is the coverage that is clearly too low: it misses twice as often as it should, and
// three standard deviations more than chance would among a tenth of the observed entries, which is what a fold hides.
func leastCoverage(observed float64) float64 {
	const misses = 0.05
	return 1 - misses - max(misses, 3*math.Sqrt(misses*(1-misses)/(observed/10)))
}

// findings lists what there is to say of an imputation.
func (in *imputeInput) findings(fit *posterior.Imputation, entries *posterior.Entries, stopped bool) (all []finding.Finding) {
	observed, squares := entries.Total()
	switch {
	case stopped:
		all = append(all, finding.New(finding.StoppedEarly, "the fit was stopped early: this is the best model so far, and its standard errors may be wrong"))
	case squares == 0:
		all = append(all, finding.New(finding.ZeroTensor, "every observed entry is zero, and so is every prediction"))
	case !fit.Converged:
		all = append(all, finding.New(finding.NotConverged, "the fit reached its limit of iterations (Options.MaxIter), so a better one may exist"))
	}
	switch {
	case stopped || squares == 0:
	case math.IsNaN(fit.CVError):
		all = append(all, finding.New(finding.TooFewEntries, "too few entries are observed to hide some, so the predictions and their standard errors were not checked"))
	case fit.CVError < exactFill:
	case fit.RMSE >= fit.MeanRMSE:
		all = append(all, finding.New(finding.PoorPredictions, "hidden entries were predicted no better than by the mean of the others: the error is %.3g, against %.3g", fit.RMSE, fit.MeanRMSE))
	}
	if !stopped && fit.CVError >= exactFill && fit.Coverage < leastCoverage(observed) {
		all = append(all, finding.New(finding.PoorCoverage, "only %.1f%% of the hidden entries were within 1.96 standard errors, and not 95%%, so the errors are too small in places", 100*fit.Coverage))
	}
	if fit.Rank() < in.rank && squares > 0 {
		surplus := num.Range(in.rank + 1)[fit.Rank()+1:]
		all = append(all, finding.New(finding.SurplusTerms, "the data supports %d of the %d terms, and the others have no weight", fit.Rank(), in.rank).Of(surplus))
	}
	if fit.LimitedAt > 0 {
		all = append(all, finding.New(finding.RankLimited, "predictions still improved at rank %d, where the search for a rank reached its bound on work or memory", fit.LimitedAt).
			Try(finding.Remedy{Option: "rank", Value: strconv.Itoa(fit.LimitedAt * 3 / 2)}))
	}
	for mode, empty := range entries.EmptySlices(nil) {
		if mode < len(in.Masked) {
			empty = slices.DeleteFunc(empty, func(i int) bool { return slices.Contains(in.Masked[mode], i) })
		}
		if len(empty) > 0 {
			all = append(all, finding.New(finding.EmptySlices, "every entry is missing in %s of mode %d (counting from 0), so predictions there come from the prior, and have wide errors", num.List("slice", empty), mode).In(mode))
		}
	}
	return all
}
