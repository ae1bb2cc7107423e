package solvers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func TestDampedMethods(t *testing.T) {
	ref.Both(t, testDampedMethods[float64], testDampedMethods[complex128])
}

// The damping begins as in (4.27) of Phan, Tichavský and Cichocki, and follows Nielsen's rule.
func testDampedMethods[T tensor.Scalar](t *testing.T) {
	refusals := 0
	for seed := range uint64(3) {
		w, start := planted[T]([]int{3, 5, 4}, 0.3, 0, 0.5, seed)
		_, weights := start.normalized()
		for _, method := range []solvers.Method{solvers.DGN, solvers.FLMA, solvers.FLMB} {
			damping, growth := 0.01*max(1, math.Pow(slices.Max(weights), 4./3)), 2.0
			w.follow(t, start, method, solvers.Settings{MaxIter: 10}, func(f factors[T]) factors[T] {
				j, move := w.entryChart(f)
				step := leastSquares(j, w.residual(f), damping)
				ratio := w.gainRatio(f, move(step), j, step)
				if ratio <= 0 {
					damping, growth, refusals = growth*damping, 2*growth, refusals+1
					return f
				}
				excess := 2*ratio - 1
				damping, growth = damping*max(1./3, 1-excess*excess*excess), 2
				return move(step)
			})
		}
	}
	if refusals == 0 {
		t.Error("no step was refused, so that rule is untested")
	}
}

func TestRGNLMRefitsTheLongestFactor(t *testing.T) {
	ref.Both(t, testRGNLMRefitsTheLongestFactor[float64], testRGNLMRefitsTheLongestFactor[complex128])
}

// A refit is skipped only where it would add less than 2% to the step's gain.
func testRGNLMRefitsTheLongestFactor[T tensor.Scalar](t *testing.T) {
	for name, c := range map[string]struct {
		missing float64
		memory  int64
	}{"direct": {}, "matrix-free": {memory: 1}, "with gaps": {missing: 0.3}} {
		refits := 0
		for seed, shape := range [][]int{{7, 4, 5}, {4, 7, 5}, {4, 5, 7}} {
			w, start := planted[T](shape, 0.01, c.missing, 0.3, uint64(seed))
			start = w.refit(start, start.longest(), 0)
			res, _ := w.solve(t, start, solvers.RGNLM, solvers.Settings{MaxIter: 1, MaxMemory: c.memory})
			f := factorsOf(res.Model)
			gained, left := w.squaredError(start)-w.squaredError(f), w.squaredError(f)-w.squaredError(w.refit(f, f.longest(), 0))
			if left > 0.02*gained+1e-14 {
				t.Errorf("%s, shape %v: the step gains %.3g, and a refit would gain %.3g more", name, shape, gained, left)
			}
			if gained > 1e-6 && left < 1e-14 {
				refits++
			}
		}
		if refits == 0 {
			t.Errorf("%s: no step ended in a refit", name)
		}
	}
}

// The longest factor is as good as undamped, so that its refit follows the others' step.
func TestRGNLMDampsTheOtherFactors(t *testing.T) {
	for _, retraction := range []solvers.Retraction{"", solvers.RetractHOSVD} {
		w, start := planted[float64]([]int{4, 7, 5}, 0.01, 0, 0.15, 1)
		w.follow(t, w.refit(start, 1, 0), solvers.RGNLM, solvers.Settings{MaxIter: 1, Retraction: retraction}, func(f factors[float64]) factors[float64] {
			j, move := w.segreChart(retraction)(f)
			residual := w.residual(f)
			damping := 0.01 * math.Pow(ref.Norm(times(ref.Adjoint(j), residual)), 2) / ref.Norm(residual)
			// Stretching a coordinate by 1e3 leaves it 1e-6 of the damping.
			stretch := ref.Identity[float64](j.Cols)
			for i := range f[1].Data {
				ref.ScaleColumn(stretch, len(f[0].Data)+i, 1e3)
			}
			return w.refit(move(times(stretch, leastSquares(ref.Mul(j, stretch), residual, damping))), 1, 0)
		})
	}
}

// On collinear factors, ALS gains only a small share at each sweep.
func TestGaussNewtonMethodsConvergeFast(t *testing.T) {
	for _, missing := range []float64{0, 0.3} {
		p := bench.Swamp[float64]([]int{7, 9, 8}, 3, 0.6, math.Inf(1), 1)
		w, truth := newTwin(p.Tensor, missing), factorsOf(p.Truth).weightsIn(everyMode)
		start := truth.shifted(0.003, ref.Normal[float64](num.NewRand(1, 0), len(truth.entries())))
		reached := func(method solvers.Method, memory int64) float64 {
			res, _ := w.solve(t, start, method, solvers.Settings{MaxIter: 15, MaxMemory: memory})
			return res.RelError
		}
		for _, method := range []solvers.Method{solvers.RGNLM, solvers.RGNHR, solvers.RGNReg, solvers.GN, solvers.GNCG, solvers.DGN, solvers.FLMA, solvers.FLMB, solvers.ProjLM} {
			ref.Near(t, fmt.Sprintf("the error of %s with %v missing", method, missing), reached(method, 0), 0, 1e-10)
		}
		ref.Near(t, "the error of rgn-lm without a matrix", reached(solvers.RGNLM, 1), 0, 1e-10)
		if slow := reached(solvers.ALS, 0); slow < 1e-5 {
			t.Errorf("ALS reaches %.3g, so the problem is too easy", slow)
		}
	}
}

// Near the floor of a swamp, the first damping allows only steps of little gain.
func TestDampingIsNotTakenForConvergence(t *testing.T) {
	p := bench.Swamp[float64]([]int{7, 9, 8}, 3, 0.2, 80, 1)
	w, truth := newTwin(p.Tensor, 0), factorsOf(p.Truth).weightsIn(everyMode)
	start := truth.shifted(0.02, ref.Normal[float64](num.NewRand(1, 0), len(truth.entries())))
	swamped, _ := w.solve(t, start, solvers.ALS, solvers.Settings{MaxIter: 30})
	floor := ref.Norm(w.residual(truth))
	for _, method := range []solvers.Method{solvers.DGN, solvers.FLMA} {
		res, _ := w.solve(t, factorsOf(swamped.Model), method, solvers.Settings{Tol: 0.01})
		if res.RelError > 1.05*floor || swamped.RelError < 2*floor {
			t.Errorf("%s goes from %.3g to %.3g, and the truth's error is %.3g", method, swamped.RelError, res.RelError, floor)
		}
	}
}
