package pipeline

import (
	"math"

	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// How each run is made, and when it stops.

// A run on a large sparse tensor ends when so many steps gain less than this share. Its noise lies in a
// few heavy entries, so the count of all entries says nothing of it.
const listedLap, listedGain = 10, 2e-5

// method is the one that the caller named, or the one that suits the stage.
func (on stage[M]) method(j *job[M]) string {
	if j.Method == "" && on.measured && (!on.refining || on.cheapSweeps) {
		return j.family.Choices(on.shape).Measured.Method
	}
	return j.method(on.shape)
}

// trialRidge begins as large as the squared error, which keeps a rough start
// out of swamps. One that is likely to be near the answer gets none at first.
func (s *search[M]) trialRidge(init string) constraint.Ridge {
	r := s.watchfulRidge()
	nearAnswer := init == "" || init == family.Fade || init == s.choices.Algebraic && s.mayStandAlone()
	if !nearAnswer && !s.measured {
		r.Share = 1
	}
	return r
}

// limitTrial makes start i give way to the next once it stalls. A first start
// that is all or nothing gets few steps, unless gaps had to be guessed for it.
func (s *search[M]) limitTrial(rule *optim.Rule, i int, init string) {
	rule.Tol = max(rule.Tol, 1e-8)
	switch {
	case rule.MaxIterations > 0:
	case s.measured && s.facts.Listed > 0:
		rule.LapSteps, rule.NoiseTol, rule.MaxIterations = listedLap, 10*listedGain, 1000
	case s.measured:
		rule.LapSteps, rule.NoiseTol, rule.MaxIterations = 20, 2e-4, 1000
	case s.choices.Method == s.choices.Measured.Method: // sweeps take more steps, and cheaper ones, to agree
		rule.LapSteps, rule.NoiseTol, rule.MaxIterations = 15, 1e-6, 300
	case i == 0 && s.Init == "" && init == s.choices.Algebraic && s.choices.AllOrNothing && s.facts.even():
		rule.Patience, rule.StallTol = 8, 0.75
	default:
		rule.Patience, rule.StallTol, rule.LapSteps = 30, 0.05, 8
		if i >= 8 { // quick tries have failed
			rule.Patience, rule.LapSteps = 60, 20
		}
	}
}

// limitFinish bounds the last runs, unless the caller has. Each parameter takes
// about 1/entries of the squared error from noise alone, more or less by
// chance. A run ends when it gains far less than those chances add up to.
func (on stage[M]) limitFinish(rule *optim.Rule, o *Options) {
	if o.Method != "" || o.MaxIterations > 0 || o.Tol > 0 {
		return
	}
	chance := math.Sqrt(2*on.facts.Size.Parameters()) / on.facts.Observed()
	rule.MaxIterations = 1000
	switch {
	case on.measured && on.facts.Listed > 0:
		rule.LapSteps, rule.NoiseTol = listedLap, listedGain
	case on.measured && on.refining:
		rule.LapSteps, rule.NoiseTol = 4, chance
	case on.measured:
		rule.LapSteps, rule.NoiseTol = 20, 2*chance
	case o.Survey:
		rule.MaxIterations, rule.LapSteps, rule.NoiseTol = 100, 10, min(chance/10, 1e-4)
	default:
		rule.LapSteps, rule.NoiseTol = 20, min(chance/1000, 1e-4)
		if size := on.facts.Size; size.Unknowns <= 1000 {
			rule.MaxIterations = int(min(4e10/stepFlops(size), 1000))
		}
	}
}

// stepFlops is about the cost of a Gauss-Newton step that factors its system.
func stepFlops(s family.Size) float64 { return math.Pow(float64(s.Unknowns), 3)/3 + 1e6 }
