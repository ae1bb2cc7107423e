package input

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/posterior"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// learner is the [pipeline.Learner] of CP models of a real tensor with gaps.
type learner struct {
	plan   *plan.Plan
	models cp.Family[float64]
	x      data.Tensor[float64]
	// open makes the entries, when they are first needed.
	open    func() (*posterior.Entries, error)
	entries *posterior.Entries
	core    *learner // of a core with gaps, or nil
	// leavesNoise reports that the spectrum has shown only noise beyond the rank.
	leavesNoise bool
}

// addLearner gives the input of a tensor with gaps a learner, if the plan has use for one. Then T is real.
func addLearner[T num.Scalar](p *plan.Plan, models cp.Family[T], x data.Tensor[T], in *pipeline.Input, open func() (*posterior.Entries, error)) {
	if p.Learns(1-cmp.Or(in.Density, in.Observed()/in.Size.Entries)) && in.Norm > 0 {
		in.Learner = &learner{plan: p, models: any(models).(cp.Family[float64]), x: any(x).(data.Tensor[float64]), open: open}
	}
}

// entriesOf opens a dense tensor for a learner. The weights may be nil.
func entriesOf[T num.Scalar](p *plan.Plan, x *tensor.Dense[T], weights []float64) func() (*posterior.Entries, error) {
	return func() (*posterior.Entries, error) {
		return posterior.FromDense(p.Workspace, x.Shape(), num.Floats(x.Data()), weights)
	}
}

func (l *learner) Learn(start family.Model, near bool, s *family.Settings) (_ *pipeline.Learnt, err error) {
	ws := l.plan.Workspace
	if l.entries == nil {
		l.release()
		if l.entries, err = l.open(); err != nil {
			return nil, err
		}
	}
	settings := l.settings(s)
	settings.Near = near
	if !near {
		settings.SlightShare = l.plan.SlightPrior()
	}
	if start != nil {
		settings.Start = l.balanced(start.(*tensor.CP[float64]))
	}
	fit := posterior.Fit(ws, l.entries, settings)
	if err = work.Err(ws); err != nil {
		if fit.Sweeps == 0 || work.Failure(ws) != nil {
			return nil, err
		}
		ws = work.New(1) // the error of the model so far takes one more pass
	}
	_, squares := l.entries.Total()
	return l.describe(fit, fit.Summarise(ws, l.entries), l.entries.Scale, squares), err
}

// release lets go of the entries, and of the core's.
func (l *learner) release() {
	if l.entries = nil; l.core != nil {
		l.core.entries = nil
	}
}

// thoroughWork is that of some hundred sweeps of a small tensor.
const thoroughWork = 4e8

func (l *learner) settings(s *family.Settings) posterior.Settings {
	settings := posterior.Settings{
		Rank: l.models.Rank, Seed: s.Seed, MaxSweeps: s.MaxIterations, Patience: posterior.Patience(s.Tol, l.plan.Patience()),
		ForTerms: true, SampleMode: l.plan.SampleMode,
		Progress: func(sweep int, relError float64) { s.Progress(sweep, 0, relError*relError) },
	}
	if s.Tol == 0 {
		settings.ThoroughWork = thoroughWork * l.plan.Patience()
	}
	for k := range l.x.Describe().Shape {
		settings.NonNeg = append(settings.NonNeg, l.isNonNeg(k))
	}
	return settings
}

func (l *learner) isNonNeg(mode int) bool {
	_, nonNeg := l.models.Constraints.Of(mode).(constraint.NonNeg[float64])
	return nonNeg
}

// balanced returns a model's factors in the units of the entries, with each weight shared evenly. It leaves out
// the terms that the constraints make nothing of, and returns nil if those are all.
func (l *learner) balanced(given *tensor.CP[float64]) (factors []tensor.Matrix[float64]) {
	m := given.Clone()
	m.Normalize()
	l.models.Constraints.Enforce(l.plan.Workspace, m.Factors)
	m.Normalize()
	terms := slices.DeleteFunc(num.Range(m.Rank()), func(r int) bool { return !(m.Weights[r] > family.SurplusWeight*l.x.Describe().CallerNorm()) })
	if len(terms) == 0 {
		return nil
	}
	for _, f := range m.Factors {
		own := blas.NewMatrix(f.Rows, len(terms), make([]float64, f.Rows*len(terms)))
		for to, from := range terms {
			column := own.Block(0, to, f.Rows, 1)
			kernels.ScaleColumns(column, f.Block(0, from, f.Rows, 1), []float64{math.Pow(m.Weights[from]/l.entries.Scale, 1/float64(len(m.Factors)))}, nil)
		}
		factors = append(factors, own)
	}
	return factors
}

// describe gives a posterior's means the form of a canonical model. scale is the unit of its entries, and squares their sum of squares in that.
func (l *learner) describe(fit *posterior.Posterior, summary posterior.Summary, scale, squares float64) *pipeline.Learnt {
	m := l.models.Canonical(&tensor.CP[float64]{Weights: slices.Repeat([]float64{1}, fit.Rank()), Factors: fit.Factors(nil)}).(*tensor.CP[float64])
	order, relative := len(m.Factors), slices.Clone(m.Weights)
	kernels.Scale(relative, 1/math.Sqrt(squares))
	kernels.Scale(m.Weights, scale)
	out := &pipeline.Learnt{
		Result:     family.Result{Model: m, RelError: summary.RelError, Iterations: fit.Sweeps, Stop: optim.MaxIterations, Method: plan.Variational},
		Lambda:     max(summary.Shrinkage, 0) * float64(order) / max(constraint.FactorSquares(relative, order), num.Eps),
		PriorShare: summary.PriorShare, MostInRow: summary.MostInRow, Leftover: summary.Leftover, Prior: fit,
		Misplaced: summary.Misplaced || l.leavesNoise, White: summary.White || l.leavesNoise,
	}
	if fit.Converged {
		out.Stop = optim.Converged
	}
	return out
}

func (l *learner) Better(a, b *pipeline.Learnt) bool {
	return a.Prior.(*posterior.Posterior).Beats(l.plan.Workspace, l.entries, b.Prior.(*posterior.Posterior))
}

func (l *learner) Problem(m family.Model) family.Problem {
	models := l.models
	models.Rank = m.(*tensor.CP[float64]).Rank()
	return models.On(l.x)
}

func (l *learner) Complete(run *family.Result, condition bool) {
	ws, m, rank := l.plan.Workspace, run.Model.(*tensor.CP[float64]), l.models.Rank
	l.release() // the verdict can use their room
	if condition {
		frame, observed := work.Scope(ws), segre.WeightedCondition[float64]
		if run.Method == plan.Variational { // its errors do not rest on this, which could take many times as long as the fit
			observed = segre.BriefCondition
		}
		p := segre.FromModel(ws, m, l.x.Describe().CallerNorm())
		run.Condition = segre.Condition(p, nil)
		run.ObservedCondition = observed(p, l.x.Metric(), run.Condition)
		frame.End()
	}
	whole := &tensor.CP[float64]{Weights: append(slices.Clip(m.Weights), make([]float64, rank-m.Rank())...)}
	for _, f := range m.Factors {
		wide := blas.NewMatrix(f.Rows, rank, slices.Repeat([]float64{1 / math.Sqrt(float64(f.Rows))}, f.Rows*rank))
		wide.Block(0, 0, f.Rows, f.Cols).CopyFrom(f)
		whole.Factors = append(whole.Factors, wide)
	}
	run.Model = whole
}

// learning returns the need of a fit of so many observed entries, with that of its learner if it has one.
// A core with gaps needs no more: it is made before the learner's copies, and is smaller than the mask that it spares them.
func (n Need) learning(p *plan.Plan, shape []int, observed float64, rank int) Need {
	if !p.LearnsPrior {
		return n
	}
	held, scratch := posterior.FitMemory(shape, observed, rank, threadsOf(p))
	const models = 6 // of two fits, each with its means and their variances
	held += size[float64](models * float64(num.Sum(shape)*rank))
	return Need{Held: n.Held + held, Scratch: max(n.Scratch, padded(scratch)), Wider: n.Wider}
}
