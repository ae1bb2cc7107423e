package solvers_test

import (
	"math"
	"testing"

	"github.com/cpd/cpd/solvers"
)

// Each rule is applied by hand to the errors of a run that has none of them.
func TestRulesStopAtTheFirstChance(t *testing.T) {
	w, start := planted[float64]([]int{4, 6, 5}, 0.05, 0, 0.4, 1)
	_, errors := w.solve(t, start, solvers.ALS, solvers.Settings{})
	squares := []float64{w.squaredError(start)}
	for _, e := range errors {
		squares = append(squares, e*e)
	}
	gain := func(i int) float64 { return squares[i-1] - squares[i] }
	mark := 0
	for name, c := range map[string]struct {
		settings solvers.Settings
		stop     solvers.Stop
		holds    func(iteration int) bool
	}{
		"Tol":         {solvers.Settings{Tol: 1e-4}, solvers.Converged, func(i int) bool { return gain(i) <= 1e-4*squares[i] }},
		"InitialTol":  {solvers.Settings{InitialTol: 1e-4}, solvers.Converged, func(i int) bool { return gain(i) <= 1e-4*squares[0] }},
		"TargetError": {solvers.Settings{TargetError: 0.06}, solvers.TargetReached, func(i int) bool { return math.Sqrt(squares[i]) <= 0.06 }},
		"MaxIter":     {solvers.Settings{MaxIter: 4}, solvers.IterationLimit, func(i int) bool { return i == 4 }},
		"Patience": {solvers.Settings{Patience: 3, StallTol: 0.1}, solvers.Stalled, func(i int) bool {
			if squares[i] < 0.9*squares[mark] {
				mark = i
			}
			return i-mark == 3
		}},
	} {
		want := 1
		for !c.holds(want) {
			want++
		}
		if res, _ := w.solve(t, start, solvers.ALS, c.settings); res.Stop != c.stop || res.Iterations != want {
			t.Errorf("%s: %q after %d iterations, want %q after %d", name, res.Stop, res.Iterations, c.stop, want)
		}
	}
}

func TestShortStepsStopARun(t *testing.T) {
	w, start := planted[float64]([]int{4, 6, 5}, 0.1, 0, 0.1, 1)
	for _, method := range []solvers.Method{solvers.RGNLM, solvers.RGNHR, solvers.GN, solvers.DGN} {
		whole, _ := w.solve(t, start, method, solvers.Settings{})
		res, _ := w.solve(t, start, method, solvers.Settings{StepTol: 1e-3})
		if res.Stop != solvers.SmallStep || res.Iterations >= whole.Iterations || res.RelError > 1.001*whole.RelError {
			t.Errorf("%s: %+v, and without StepTol %+v", method, res.Outcome, whole.Outcome)
		}
	}
}
