package plan

import (
	"math"

	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// The verdict asks whether other starts have the same terms. These are the choices of which starts it hears, and how many more it may make.

// Rivals is the number of other starts that are heard. They are the best ones, as another seed's fit would be the best of its starts too.
func (p *Plan) Rivals() int {
	if p.NoVerdict || p.NoRoomForRivals || p.Starts == 1 && !p.ChecksStart {
		return 0
	}
	return furtherStarts.at.rivals
}

// SavesMuch reports whether doing without the rivals lowers a need of memory enough to be worth it.
func SavesMuch(with, without float64) bool { return 16*(with-without) > with }

// ForgoRivals makes the verdict hear no other start, as the memory limit holds none.
func (p *Plan) ForgoRivals() { p.NoRoomForRivals = p.Rivals() > 0 }

// Witnessing returns the policy of further starts on a stage: the default's, whatever start or method the options name.
func (s *Stage) Witnessing() Search {
	p, own := *s.Plan, *s
	p.Method, p.Init, p.Starts, p.Report, p.NoCondition = "", "", 0, nil, true
	own.Plan = &p
	return Search{Stage: &own, Automatic: true, witnessing: true}
}

// VerdictWork is the work that a verdict may take, after so much for the fit. What its expected errors
// leave goes into other starts. A quick fit counts as one that used the allowance of its starts.
func (p *Plan) VerdictWork(fit float64) float64 {
	return furtherStarts.at.share * max(p.WorkBefore+fit, p.effort()*budget.at.work)
}

// MakesFurtherStarts reports whether the verdict may make starts of its own. A survey has made its few for that.
func (p *Plan) MakesFurtherStarts() bool {
	return p.Rivals() > 0 && (p.Starts == 0 && !p.Survey || p.ChecksStart) && p.uses(furtherStarts.Rule)
}

// MayTryHarder reports whether more effort would make for more starts.
func (p *Plan) MayTryHarder() bool { return p.Starts == 0 && p.Method == "" && p.Effort != Thorough }

// EnoughAlike is the number of equally good rivals with the same terms that make more needless.
func (s *Stage) EnoughAlike() int {
	if s.Facts.Structured {
		return int(agreement.at.alike) - 1
	}
	return 1
}

// EquallyGood is the most by which the squared error of an equally good fit is above a given one's. Sweeps under a prior find it less exactly.
func EquallyGood(relError float64, learnt bool) float64 {
	const within, withinSweeps = 0.002, 0.01
	higher := (1+within)*relError + exactFit.at.rounding
	if learnt {
		higher += (withinSweeps - within) * relError
	}
	return higher*higher - relError*relError
}

// SweepsWithin is the number of sweeps that some work allows, and is at least a lap.
func (s *Stage) SweepsWithin(work float64) int {
	return int(min(max(work/s.sweepWork(), lapSweeps), math.MaxInt32))
}

// LeastStartWork is the least work in which a start can show anything.
func (s *Stage) LeastStartWork() float64 { return s.WorkOfSweeps(lapSweeps) }

// WorkOfSweeps is the work of so many sweeps.
func (s *Stage) WorkOfSweeps(n int) float64 { return float64(n) * s.sweepWork() }

// LimitWork bounds a run by some work, or by one lap if that is more.
func (s *Stage) LimitWork(run *family.Settings, work float64) {
	if work = max(work, lapSteps*s.sweepWork()); run.MostWork == 0 || work < run.MostWork {
		run.MostWork = work
	}
}

// Convinces reports whether a fit needs no other start to confirm its terms, and records that.
func (s *Search) Convinces(o *Outcome) bool {
	if !s.Facts.Even() || s.Choices.NonSmooth { // the condition number does not bound the distance to other minima
		run := *o.Result
		run.Condition, o.Result = 0, &run
	}
	why := s.proof(o)
	if why != nil {
		s.Plan.decide(onEvidence, oneStart, why)
	}
	return why != nil
}

// MayLeaveNoise reports whether it is worth searching a fit's residual to see if it convinces.
func (s *Search) MayLeaveNoise(o *Outcome) bool {
	silent := *o
	silent.Leftover = 0
	return math.IsNaN(o.Leftover) && o.Stop == optim.Converged && s.leavesNoise(&silent)
}

// ConvincesUnderPrior is Convinces for a fit under a learnt prior. white reports a residual like independent, even noise.
func (p *Plan) ConvincesUnderPrior(run *family.Result, white bool) bool {
	convinces := white && run.Stop == optim.Converged && run.RelError < onlyNoise.at.mostError && p.uses(onlyNoise.Rule)
	if convinces {
		p.decide(onEvidence, oneStart, onlyNoise.Rule)
	}
	return convinces
}

const oneStart = "one start"

// RecordWitnesses records how many rivals were heard, and how many starts were made for that.
func (p *Plan) RecordWitnesses(heard, further int) {
	switch {
	case further > 0:
		p.decide(onEvidence, "further starts", furtherStarts.Rule)
	case p.NoRoomForRivals:
		p.follow(onEvidence, "none", "the memory limit does not hold the models of other starts")
	case heard > 0:
		p.follow(onEvidence, "other starts", "the search had made enough to check the terms against")
	default:
		p.follow(onEvidence, "none", "only one start was made, and it does not convince by itself")
	}
}
