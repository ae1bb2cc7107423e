package plan

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// Variational names the sweeps that learn a prior, where a result names its method.
const Variational = "variational"

// AllowPrior is for models that can be fitted under a learnt prior. They then are, if the data has gaps and the options leave the ridge open.
// A target is for the error on the observed entries, which only least squares minimises.
func (p *Plan) AllowPrior() {
	p.LearnsPrior = p.AutoRidge && !p.NoPrior && p.Loss.Robust == nil && p.Loss.Likelihood == nil && p.TargetError == 0 && p.uses(learntPrior)
}

// Learns reports whether a tensor with a share of gaps is fitted under a learnt prior. The choice of a rank
// rests on what least squares gains by a term, so it takes a prior only where most entries are missing.
func (p *Plan) Learns(gaps float64) bool { return p.LearnsPrior && (!p.Survey || gaps > 0.5) }

// ForgoPrior makes the plan that of least squares, as the memory limit holds no more.
func (p *Plan) ForgoPrior() { p.LearnsPrior, p.NoRoomForPrior = false, p.LearnsPrior }

// PriorStarts is the number of starts that a prior is learnt from. It records why. given says whether there is a first one already.
func (p *Plan) PriorStarts(given bool) int {
	if p.Starts > 0 || given {
		p.follow(onSearch, "fixed starts", "there is a start, or a number of starts")
		return min(max(p.Starts, 1), 1<<20)
	}
	if p.Survey && p.uses(surveyStarts.Rule) {
		p.decide(onSearch, "fixed starts", surveyStarts.Rule)
		return surveyStarts.at.starts
	}
	p.decide(onSearch, "fixed starts", learntPrior)
	return int(math.Ceil(math.Cbrt(p.effort())))
}

// RecordPriorStart records how the first of those starts was made.
func (p *Plan) RecordPriorStart(given bool) {
	switch {
	case given:
		p.follow(onFirstStart, "given", asked)
	case p.Init != "":
		p.follow(onFirstStart, p.Init, asked)
	default:
		p.decide(onFirstStart, family.Random, learntPrior)
	}
}

// RecordPrior records that the result was fitted under a learnt prior.
func (p *Plan) RecordPrior() {
	p.decide(onMethod, Variational, learntPrior)
	p.decide(onRidge, "learnt", learntPrior)
}

// SlightPrior is the share of the parameters that a prior must determine, or Gauss-Newton steps take over from its sweeps. It is 0 if they never do.
func (p *Plan) SlightPrior() float64 {
	if !p.uses(stepsAfterSweeps.Rule) || p.MaxIterations > 0 {
		return 0
	}
	return stepsAfterSweeps.at.priorShare
}

// TriesSteps reports whether those steps are to go on from a fit under a prior. One more term would take the share leftover
// of its residual, beyond chance. Where that is white noise, the steps converge soon, and so are worth it under a stronger prior too.
func (p *Plan) TriesSteps(priorShare, leftover float64, white bool) bool {
	slight := p.SlightPrior()
	return slight > 0 && (priorShare < slight || leftover > usualLeftover || white && priorShare < math.Sqrt(slight))
}

// LimitSteps bounds the first run of those steps by the work of so many sweeps, unless that is slight.
func (s *Stage) LimitSteps(run *family.Settings, sweeps int) {
	run.MostWork = s.Plan.effort() * max(float64(sweeps)*s.sweepWork(), lapSteps*s.stepWork(), budget.at.work/lapSteps)
}

// BeatsOverfitting reports whether least squares has lowered a relative error by far more than giving up the prior explains.
// Each parameter that the prior held back takes about one entry's share of the squared error.
func BeatsOverfitting(before, after, priorShare float64, f *family.Facts) bool {
	freed := priorShare * f.Size.Parameters() / f.Observed()
	return after*after < (1-usualLeftover-2*freed)*before*before
}

// SearchesAgain reports whether the usual search is to be made after all, as a fit's residual holds a term. Too low a rank
// leaves one too, so it must be misplaced, being stronger than one of the model's, or be strong after steps that did not settle.
// On a small tensor under a slight prior, that search is cheap and right, and is made unless the steps settled on noise alone.
func (s *Stage) SearchesAgain(priorShare, leftover float64, misplaced, unsettled bool) bool {
	slight := s.Plan.SlightPrior()
	if slight == 0 || s.Plan.Starts > 0 {
		return false
	}
	return misplaced && leftover > plainLeftover || unsettled && leftover > strongLeftover ||
		priorShare < slight && s.isSmall() && (leftover > 0 || unsettled)
}

// NeedsNoPrior reports whether a run of least squares is the result after all, and records that. It is if it leaves no noise, although
// the entries outnumber the parameters. It also is if it converged, and a prior would determine only a slight share of one parameter.
func (s *Stage) NeedsNoPrior(run *family.Result, determined float64) bool {
	const exact = 1e-6 // below which a prior's pull is lost in the rounding of its equations
	needless := run.RelError < exact && s.Facts.Size.Parameters() < s.Facts.Observed() || s.IsSettled(run) && determined < s.Plan.SlightPrior()
	if needless {
		s.Plan.decide(onRidge, "none", needlessPrior)
	}
	return needless
}

// Determined is the number of parameters by which a prior is judged needless: all that it determines, or for a large tensor, whose sweeps are dear, those in one row.
func (s *Stage) Determined(priorShare, mostInRow float64) float64 {
	if s.isSmall() {
		return priorShare * s.Size.Parameters()
	}
	return mostInRow
}

// IsSettled reports whether a run of least squares has found a minimum, with no ridge.
func (s *Stage) IsSettled(run *family.Result) bool {
	return run.Stop == optim.Converged && !run.Ridge.Held && s.Plan.uses(needlessPrior)
}

// MostDetermined bounds the share that a prior would have in the least determined parameter of a fit by least squares.
// That is the variance of its error over that of the weakest term's entries.
func MostDetermined(run *family.Result, weakest float64, f *family.Facts) float64 {
	spread := f.Noise(run.RelError) * run.ObservedCondition / weakest
	return spread * spread * float64(slices.Max(f.Shape)) * f.Size.Entries / f.Observed()
}

// AgreeRoughly reports whether two fits under a prior reached the same error, as far as their sweeps find it.
func AgreeRoughly(a, b float64) bool { return math.Abs(a-b) <= 1e-3*b+exactFit.at.rounding }
