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
	// Lost is the squared norm that the stage's tensor lacks of the caller's, over its own.
	Lost float64
	// OnCore marks a core that the tensor is refined after, and Refining the tensor itself then.
	OnCore, Refining bool
	// Streamed reports that a sweep reads the tensor from its source for each mode, and a gradient once.
	Streamed bool
}

// Method is the one that the caller named, or else the family's default.
func (s *Stage) Method() string {
	if s.Plan.Method != "" {
		return s.Plan.Method
	}
	return s.Choices.Method
}

// takesTurns reports whether runs choose between two methods.
func (s *Stage) takesTurns() bool {
	return s.Plan.Method == "" && s.Choices.Sweeps != "" && s.Choices.Sweeps != s.Choices.Method && !s.Streamed && s.Plan.uses(fasterMethod)
}

// RecordMethod records the method that the last run ended with.
func (s *Stage) RecordMethod(method string) {
	switch {
	case s.Plan.Method != "":
		s.Plan.follow(onMethod, method, asked)
	case method != s.Choices.Method:
		s.Plan.decide(onMethod, method, fasterMethod)
	default:
		s.Plan.follow(onMethod, method, "it is the default for this model, its loss and its constraints")
	}
}

// pace sets the laps of a run, and the share of the squared error that it must gain for the work of a sweep.
// It returns the method to begin with: the one that was faster before, or the default if that is empty.
func (s *Stage) pace(run *family.Settings, gain float64, faster string) (method string) {
	sweep, step := s.sweepWork(), s.stepWork()
	run.LapSteps, run.LapWork, run.LeastPace = lapSteps, max(min(lapSweeps*sweep, s.allowance()), lapSteps*sweep), gain/sweep/s.Plan.Patience()
	if s.Refining {
		run.LapSteps, run.LapWork = refiningLapSteps, min(lapSweeps*sweep, s.allowance()/lapSteps)
	}
	if s.Choices.Sweeps == "" {
		run.StepWork = step
	}
	switch {
	case !s.takesTurns():
		return s.Method()
	case faster == s.Choices.Sweeps:
		run.OtherMethod, run.OtherLap = s.Choices.Method, max(float64(run.LapSteps)*step, run.LapWork)
		return faster
	}
	run.OtherMethod, run.OtherLap = s.Choices.Sweeps, max(float64(run.LapSteps)*sweep, run.LapWork)
	return s.Choices.Method
}

// MethodAfter is the method that is likely to be faster from the end of a run, or empty for the default.
func (s *Stage) MethodAfter(run *family.Result) string {
	if run.Stop == optim.Converged && !s.Facts.Structured { // sweeps may only seem to have
		return ""
	}
	return run.Method
}

// IsUnfinished reports whether a rough run is to go on to full accuracy.
func (s *Stage) IsUnfinished(run *family.Result) bool {
	return run.Stop != optim.Converged && s.Plan.MaxIterations == 0
}

// LastRun sets how a run to full accuracy is made, and returns its first method. faster is the method that was so in
// the run before, and leftover the share of the squared error that one more term would take, or NaN if that is not known.
func (s *Stage) LastRun(run *family.Settings, faster string, leftover float64) (method string) {
	p, at := s.Plan, lastPace.at
	if p.Method != "" {
		return p.Method
	}
	if math.IsNaN(leftover) {
		if leftover = s.Facts.NoiseShare(s.Size); s.Facts.Structured || !(leftover > 0) {
			leftover = 1
		}
	}
	haste := min(max(at.mostSteps*s.sweepWork()/budget.at.work, 1), s.thrift()) // a small core is no burden, however large its tensor
	method = s.pace(run, at.ofLeftover*haste*min(leftover, usualLeftover), faster)
	run.Grace, run.Persists = s.allowance(), p.MaxIterations > 0 || p.Tol > 0 || !p.uses(lastPace.Rule)
	if run.Persists {
		return method
	}
	run.MostWork = at.mostSteps * s.stepWork() * max(p.effort(), 1)
	if s.Facts.Structured { // it seldom has a minimum to converge to, which is what Gauss-Newton steps are for
		if run.Grace = briefLook.at.work * p.effort() / s.thrift(); method == s.Choices.Sweeps && run.OtherLap > run.Grace {
			run.OtherLap = 0
		}
	}
	return method
}
