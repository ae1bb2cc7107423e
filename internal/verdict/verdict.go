// Package verdict decides which terms of a model are trusted, and writes every finding of a fit, a score
// or an update. Other packages bring evidence, and can only read the outcome.
package verdict

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

const (
	// leastCancelling is a condition number below which no terms cancel.
	leastCancelling = 3
	// noiseMargin allows for errors that are not as random as noise.
	noiseMargin = 3
	// A term is trusted if its expected angles, in degrees, are below these. Two halves of the samples then agree
	// to a congruence of about 0.95. More samples would not improve a sample's own loadings, so those may be less sure.
	trustedAngle, trustedSampleAngle = 10, 20
)

// Evidence is what is known of a canonical model when its fit has ended.
type Evidence struct {
	Facts  *family.Facts
	Family family.Family
	// Run is the last one, with its error on the caller's tensor.
	Run    *family.Result
	Starts int
	// Lambda is the ridge, and RidgeCost the share by which a bounding one raised the error.
	Lambda, RidgeCost float64
	// Assessment is what the residuals say, or nil.
	Assessment *family.Assessment
	// Testimony is what other starts say. MayTryHarder reports that more effort would make more of them,
	// and NoRoomForRivals that the memory limit held none.
	Testimony                     Testimony
	MayTryHarder, NoRoomForRivals bool
	// Opening has the findings of opening the tensor, which come first.
	Opening []finding.Finding

	SampleMode int
	// Masked lists by mode the slices that were emptied on purpose.
	Masked [][]int
	// HalvesFollow says that halves will be compared, and NoVerdict that no term is to be judged.
	HalvesFollow, NoVerdict bool
}

// Verdict is how far a model can be trusted.
type Verdict struct {
	family.Assessment // empty if there was none
	Reproduction
	TermConditions []float64
	TermMass       float64

	trusted  []bool
	findings []finding.Finding
	opening  int // of those, the ones that were known before the fit
	unsound  bool
	choices  family.Choices
	rank     int
}

// Trusted says of each term whether the data determines it. It is nil if the terms were not judged.
func (v *Verdict) Trusted() []bool { return v.trusted }

// Findings returns the reasons for doubt.
func (v *Verdict) Findings() []finding.Finding { return v.findings }

// Sound reports whether the terms are isolated, and are neither surplus nor cancelling.
func (v *Verdict) Sound() bool { return !v.unsound }

// Doubtful reports whether some term is not trusted.
func (v *Verdict) Doubtful() bool { return slices.Contains(v.trusted, false) }

func (v *Verdict) add(f finding.Finding) { v.findings = append(v.findings, f) }

// distrust withdraws the trust in some terms, which count from 1, and says why.
func (v *Verdict) distrust(terms []int, why finding.Finding) {
	v.add(why.Of(terms))
	for _, term := range terms {
		if v.trusted != nil {
			v.trusted[term-1] = false
		}
	}
}

// Judge returns the verdict on a fit.
func Judge(e *Evidence) (v Verdict) {
	run, weights := e.Run, e.Family.Weights(e.Run.Model)
	v.findings, v.opening, v.choices, v.rank = e.Opening, len(e.Opening), e.Family.Choices(e.Facts.CallerShape), len(weights)
	v.TermMass = e.Facts.TermMass(weights, cmp.Or(e.Facts.Norm, 1))
	switch run.Stop {
	case optim.Cancelled:
		v.Cancel()
		return v
	case optim.MaxIterations:
		v.add(notConverged(run.Stop).Try(setting("MaxIter", 10*max(run.Iterations, 100))))
	case optim.MaxRestarts, optim.Stalled:
		v.add(notConverged(run.Stop).Try(setting("Starts", 4*max(e.Starts, 2))))
	}
	v.TermConditions = e.Family.TermConditions(run.Model, run.ObservedCondition)
	v.Undetermined = math.IsInf(run.ObservedCondition, 1)
	if e.Assessment != nil {
		v.Assessment = *e.Assessment
		v.Outliers = slices.DeleteFunc(v.Outliers, func(o family.Outlier) bool {
			return o.Reason == family.TooFewEntries && o.Mode < len(e.Masked) && slices.Contains(e.Masked[o.Mode], o.Index)
		})
	}
	if !e.NoVerdict {
		v.trusted, v.Reproduced, v.Witnesses = perTerm(len(weights))
		v.assumeObserved()
	}
	if e.Facts.Norm == 0 {
		v.add(finding.New(finding.ZeroTensor, "the tensor is zero, so every weight is zero and the factors are arbitrary"))
		return v
	}
	for r := range v.trusted {
		v.trusted[r] = !e.isSurplus(weights[r]) && v.determines(e, r)
	}
	v.widen(e.Testimony.Spread)
	if run.Ridge.Held {
		v.add(finding.New(finding.BoundedByRidge,
			"at rank %d least squares drives terms to cancel one another, and may have no best fit; a ridge of %.2g keeps them bounded, for %.2g%% more error than the least seen (Options.NoRidge turns it off)",
			v.rank, e.Lambda, 100*e.RidgeCost))
	}
	if v.RejectedLaw != "" {
		v.add(overdispersed(v.RejectedLaw, v.Dispersion))
	}
	flaw, flawed := v.flaw(e, weights)
	if flawed {
		v.add(flaw)
	}
	v.unsound = flawed || run.Ridge.Held
	if v.Doubtful() && (!flawed || run.Ridge.Held) {
		v.add(v.doubt(e))
	}
	if !e.NoVerdict {
		v.hearStarts(e)
	}
	v.weighObserved(e, weights)
	return v
}

// Cancel makes the verdict that of a fit whose context ended: it says so, and nothing of the terms.
func (v *Verdict) Cancel() {
	*v = Verdict{TermMass: v.TermMass, findings: v.findings[:v.opening], opening: v.opening, choices: v.choices, rank: v.rank}
	v.add(finding.New(finding.StoppedEarly, "the fit was stopped early: this is the best model so far, and its terms were not checked"))
}

func notConverged(why optim.Stop) finding.Finding {
	return finding.New(finding.NotConverged, "the fit did not converge (%s), so a better one may exist", why)
}

func (e *Evidence) isSurplus(weight float64) bool {
	return math.Abs(weight) <= family.SurplusWeight*e.Facts.Norm
}

// determines reports whether the data determines a term that has a weight.
func (v *Verdict) determines(e *Evidence, term int) bool {
	condition := v.TermConditions[term]
	if v.AngleErrors == nil {
		return condition*e.disturbance() < 1
	}
	// A residual of zero hides how little it would take to move a term.
	return areSmall(v.AngleErrors[term], e.SampleMode) && (math.IsInf(e.Run.ObservedCondition, 1) || condition*family.SurplusWeight < 1)
}

// disturbance estimates the part of the data's error that moves the terms,
// which is the part along the model's tangent space. Of noise, that is the
// share of the parameters among the entries. It is never more than the
// residual, as in the first-order bound of Breiding and Vannieuwenhoven. Nor is
// any data trusted beyond the size at which a term counts as nothing.
func (e *Evidence) disturbance() float64 {
	f := e.Facts
	return max(e.Run.RelError*min(1, noiseMargin*math.Sqrt(cmp.Or(f.NoiseGain, 1)*f.Size.Parameters()/f.Observed())), family.SurplusWeight)
}

// termsWhere lists the terms, counted from 1, whose value passes a test.
func termsWhere[E any](values []E, test func(E) bool) (terms []int) {
	for r, v := range values {
		if test(v) {
			terms = append(terms, r+1)
		}
	}
	return terms
}

// doubted says that some terms, which count from 1, cannot be trusted.
func (v *Verdict) doubted(terms []int) string {
	const few = 8 // that a list names
	if len(terms) == v.rank && v.rank > few {
		return "no term can be trusted"
	}
	return "some terms cannot be trusted (" + num.List("term", terms) + ")"
}

func setting(option string, value int) finding.Remedy {
	return finding.Remedy{Option: option, Value: strconv.Itoa(value)}
}

// DropRankAdvice keeps the findings, without their advice to try another rank.
func (v *Verdict) DropRankAdvice() {
	for i, f := range v.findings {
		if f.Remedy.Option == "rank" {
			v.findings[i].Remedy = finding.Remedy{}
		}
	}
}

// withFewerTerms adds the advice to go without so many terms, if any are left then.
func (v *Verdict) withFewerTerms(f finding.Finding, fewer int) finding.Finding {
	switch {
	case v.choices.Smaller != "":
		f.Message += "; try " + v.choices.Smaller
	case v.rank > 1:
		f.Remedy = setting("rank", max(v.rank-fewer, 1))
	}
	return f
}
