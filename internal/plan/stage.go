package plan

import (
	"math"

	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// Stage is what the rules know of a tensor that runs are made on: a core, or the tensor itself.
type Stage struct {
	Plan  *Plan
	Facts *family.Facts // of the caller's tensor
	// Choices and Size are the family's, for this stage's Shape.
	Shape   []int
	Choices family.Choices
	Size    family.Size
	// Refining marks the tensor itself, after a search on its core. CheapSweeps reports that a sweep costs no more than a gradient there.
	Refining, CheapSweeps bool
}

// Method is the one that the caller named, or the one that suits the stage.
func (s *Stage) Method() string {
	switch {
	case s.Plan.Method != "":
		return s.Plan.Method
	case s.sweeps():
		return s.Choices.Structured.Method
	}
	return s.Choices.Method
}

func (s *Stage) sweeps() bool {
	return s.Facts.Structured && (!s.Refining || s.CheapSweeps) && s.Plan.uses(structuredSweeps)
}

// RecordMethod records the method of the last stage.
func (s *Stage) RecordMethod() {
	switch method := s.Method(); {
	case s.Plan.Method != "":
		s.Plan.follow(onMethod, method, asked)
	case method != s.Choices.Method:
		s.Plan.decide(onMethod, method, structuredSweeps)
	default:
		s.Plan.follow(onMethod, method, "it is the default for this model, its loss and its constraints")
	}
}

// LimitLastRun bounds a run to full accuracy, unless the caller has. Each parameter takes about 1/entries of the
// squared error from noise alone, more or less by chance. A run ends when it gains far less than those chances add up to.
func (s *Stage) LimitLastRun(rule *optim.Rule) {
	p, f := s.Plan, s.Facts
	if p.Method != "" || p.MaxIterations > 0 || p.Tol > 0 || !p.uses(noiseFloor.Rule) {
		return
	}
	chance, structured := math.Sqrt(2*f.Size.Parameters())/f.Observed(), f.Structured && p.uses(structuredFinish.Rule)
	rule.MaxIterations = int(noiseFloor.at.steps)
	switch at := structuredFinish.at; {
	case structured && f.Listed > 0:
		endByLaps(rule, at.sparseLap, at.sparseGain)
	case structured && s.Refining:
		endByLaps(rule, at.lap, chance)
	case structured:
		endByLaps(rule, at.coreLap, at.coreTimesChance*chance)
	case p.Survey && p.uses(surveyFinish.Rule):
		endByLaps(rule, surveyFinish.at.lap, min(chance/surveyFinish.at.belowChance, noiseFloor.at.mostGain))
		rule.MaxIterations = int(surveyFinish.at.steps)
	default:
		endByLaps(rule, noiseFloor.at.lap, min(chance/noiseFloor.at.belowChance, noiseFloor.at.mostGain))
		if p.uses(finalBudget.Rule) && float64(f.Size.Unknowns) <= finalBudget.at.mostUnknowns {
			rule.MaxIterations = int(min(finalBudget.at.flops/stepFlops(f.Size), noiseFloor.at.steps))
		}
	}
}

// endByLaps makes a run end when a lap of so many steps gains less than a share of the squared error.
func endByLaps(rule *optim.Rule, steps, gain float64) {
	rule.LapSteps, rule.NoiseTol = int(steps), gain
}

// stepFlops is about the cost of a Gauss-Newton step that factors its system.
func stepFlops(s family.Size) float64 {
	return math.Pow(float64(s.Unknowns), 3)/3 + workBudget.at.flopsOfAnyStep
}
