package cpd

import (
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// Phase is a stage of a decomposition.
type Phase string

// The phases that iterate.
const (
	Solving  Phase = "solve"  // from each start, on the core
	Refining Phase = "refine" // the best start, on the tensor itself
)

// Iteration is the state after one step.
type Iteration struct {
	Phase    Phase
	Start    int // from 0
	Number   int // within the phase and start, from 1
	RelError float64
}

// Result is a decomposition, and how far it can be trusted.
type Result[T tensor.Scalar] struct {
	// Model is canonical: see [tensor.CP.Canonicalize].
	Model *tensor.CP[T]
	Report
	// Halves are the two models of a typical split of [Options.SplitHalf], or nil.
	// Their terms have Model's order and signs, and zeros for the other half's samples.
	Halves []*tensor.CP[T]
	// Rivals are the models of up to three other starts that [Report.Reproduced] rests on, the best first.
	// Their terms have Model's order and signs. One that has fewer terms has zeros for the others.
	Rivals []*tensor.CP[T]
}

// Report says how good a model is, how far it can be trusted, and how it was found.
type Report struct {
	// RelError is ‖X − Model‖/‖X‖ for the caller's tensor, over its observed
	// entries. For a Tucker tensor that records its source, X is that source.
	// With [Options.Weights] both norms are weighted. Under [Huber], X is the model
	// plus the residuals clipped at the threshold, so that outliers do not swamp it.
	RelError float64
	// ErrorIsBound reports that RelError is an upper bound, because the
	// tensor's source was not at hand and its record does not give it exactly.
	ErrorIsBound bool
	// Missing counts the entries that were NaN, or had weight 0.
	Missing int
	// NoiseScale is the noise's standard deviation at an entry of mean weight, from
	// the median residual. Downweighted is the share of the observed entries beyond
	// the threshold: 0.18 for real Gaussian noise alone. Both are 0 unless the loss is [Huber].
	NoiseScale, Downweighted float64

	// Deviance is twice the log-likelihood of a perfect fit less the model's. It is 0 unless the loss is a likelihood, such as [Poisson].
	Deviance float64
	// Dispersion is the counts' variance about the model, over their mean: about 1 if the Poisson law holds.
	// Above that, the expected errors are widened to match. It is 0 unless the loss is [Poisson], and under [Options.NoVerdict].
	Dispersion float64

	// TermMass is the sum of the terms' squared norms, over the tensor's. It is
	// about 1 unless terms cancel, and above 10 they mean nothing.
	TermMass float64
	// Ridge is the λ of [Options.Ridge] that the model was fitted under, or 0
	// for plain least squares. If it was chosen to keep the terms from cancelling,
	// RidgeCost is the share by which it raised the error over the least seen. Under a learnt
	// prior, which the Plan names, Ridge is the λ that would shrink the model as much.
	Ridge, RidgeCost float64

	// AngleErrors holds, by term and mode, the expected angle between the fitted
	// and the true vector, in degrees: 90 if the data says nothing of it. StdErrors
	// holds each mode's standard errors, for the model's unit columns. They come from
	// the residuals, so they follow uneven noise, and noise that is correlated within
	// a sample. Under a likelihood they come from its distribution and the Dispersion instead. The angles between equally good starts are added. Symmetric models have neither.
	AngleErrors [][]float64
	StdErrors   []tensor.Matrix[float64]
	// ObservedShare is the share of each term's energy that lies in observed entries, which are those with any weight.
	// It is 1 without gaps. A term with far less than the share of the entries that are observed is not trusted.
	ObservedShare []float64
	// Trusted says of each term whether the data determines it, and other starts have it too.
	// It and the fields around it are nil under [Options.NoVerdict], or if the call was cancelled.
	Trusted []bool
	// Reproduced is, for each term, the share of the other equally good starts that have it, and Witnesses is the number of those starts.
	// A worse start counts too if it has the term. With no witness, the share is 1 if the fit convinces by itself, and 0 for want of evidence.
	Reproduced []float64
	Witnesses  []int
	// Groups are sets of terms, counted from 1, that other starts do not have singly, but whose sum they have.
	Groups [][]int
	// ModelSpread is the largest distance from the model to that of an equally good start, or else to the next best one's,
	// over the model's norm. It covers the gaps too, and is 0 if no other start was compared.
	ModelSpread float64
	// Outliers are the odd slices, and Influence has each mode's figures behind them.
	Outliers  []Outlier
	Influence []Influence
	// SplitHalf is each term's congruence between fits to two halves of the samples: the
	// least over the other modes, and the median of several splits. From 0.95 up, the halves agree.
	// It is nil unless [Options.SplitHalf] is set, and there are enough samples.
	SplitHalf []float64

	// Condition is the condition number of the terms, +Inf if they are not
	// isolated, and 0 if the call was cancelled. See package diagnose.
	Condition float64
	// ObservedCondition is Condition for the observed entries alone. It is the
	// same unless gaps hide much of what tells the terms apart. Under a learnt prior it is a lower bound,
	// and for a large tensor it may be a few percent low.
	ObservedCondition float64
	// TermConditions is each term's relative condition number, from ObservedCondition.
	TermConditions []float64
	// Warnings says in plain words why the terms or the fit should be doubted. Each is
	// made from the one of Findings at its place, whose code a program can switch on.
	Warnings []string
	Findings []finding.Finding

	// Plan says what was chosen, and why.
	Plan []Decision

	Stop   solvers.Stop
	Method solvers.Method
	// CoreShape is the shape that was solved on, or nil without compression.
	CoreShape []int
	// Starts were tried, and Agreeing of them reached the best one's error.
	Starts, Agreeing int
	// FurtherStarts were made after those, only to check the terms. They never change the model.
	FurtherStarts int
	// Iterations counts the steps of all starts and of the refinement.
	Iterations int
	// History holds the steps of the best start and of the refinement.
	History []Iteration
}

func newResult[T tensor.Scalar](res *pipeline.Result) *Result[T] {
	if res == nil {
		return nil
	}
	return &Result[T]{Model: res.Model.(*tensor.CP[T]), Report: newReport(res), Halves: modelsOf[*tensor.CP[T]](res.Halves), Rivals: modelsOf[*tensor.CP[T]](res.Rivals)}
}

// modelsOf gives models their type.
func modelsOf[M tensor.Any](models []tensor.Any) (typed []M) {
	for _, m := range models {
		typed = append(typed, m.(M))
	}
	return typed
}

func newReport(res *pipeline.Result) Report {
	r := Report{
		RelError: res.RelError, ErrorIsBound: res.ErrorIsBound, Missing: res.Missing + res.Omitted,
		Deviance: res.Deviance, Dispersion: res.Dispersion, NoiseScale: res.NoiseScale, Downweighted: res.Downweighted,
		TermMass: res.Verdict.TermMass, Ridge: res.Lambda, RidgeCost: res.RidgeCost,
		Condition: res.Condition, ObservedCondition: res.ObservedCondition, TermConditions: res.TermConditions,
		Warnings: finding.Sentences(res.Findings()), Findings: res.Findings(), Plan: newPlan(&res.Decisions),
		Stop: solvers.Stop(res.Stop), Method: solvers.Method(res.Method), CoreShape: res.CoreShape,
		Starts: res.Starts, Agreeing: res.Agreeing, FurtherStarts: res.FurtherStarts, Iterations: res.Steps,
		AngleErrors: res.AngleErrors, StdErrors: res.StdErrors, Trusted: res.Trusted(), Outliers: newOutliers(res.Outliers), SplitHalf: res.SplitHalf,
		ObservedShare: res.ObservedShare,
		Reproduced:    res.Reproduced, Witnesses: res.Witnesses, Groups: res.Groups, ModelSpread: res.ModelSpread,
	}
	r.Influence = slices.Grow(r.Influence, len(res.Influence))
	for _, figures := range res.Influence {
		r.Influence = append(r.Influence, Influence(figures))
	}
	r.History = slices.Grow(r.History, len(res.History))
	for _, step := range res.History {
		r.History = append(r.History, newIteration(step))
	}
	return r
}

func newIteration(step plan.Iteration) Iteration {
	phase := Solving
	if step.Refining {
		phase = Refining
	}
	return Iteration{phase, step.Start, step.Number, step.RelError}
}
