package solvers_test

import (
	"math"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func (w twin[T]) sweep(f factors[T], pull float64) factors[T] {
	for mode := range f {
		f = w.refit(f, mode, pull)
	}
	return f
}

func TestALSRefitsEachFactor(t *testing.T) {
	ref.Both(t, testALSRefitsEachFactor[float64], testALSRefitsEachFactor[complex128])
}

func testALSRefitsEachFactor[T tensor.Scalar](t *testing.T) {
	for _, missing := range []float64{0, 0.2} {
		w, start := planted[T]([]int{3, 5, 2, 4}, 0.05, missing, 0.3, 1)
		w.follow(t, start, solvers.ALS, solvers.Settings{MaxIter: 7}, func(f factors[T]) factors[T] { return w.sweep(f, 0) })
	}
}

func TestRALSHasAFadingPull(t *testing.T) {
	ref.Both(t, testRALSHasAFadingPull[float64], testRALSHasAFadingPull[complex128])
}

func testRALSHasAFadingPull[T tensor.Scalar](t *testing.T) {
	for _, missing := range []float64{0, 0.2} {
		w, start := planted[T]([]int{4, 6, 5}, 1e-3, missing, 0.1, 1)
		pull, faded := 1.0, 1.0
		w.follow(t, start, solvers.RALS, solvers.Settings{MaxIter: 12}, func(f factors[T]) factors[T] {
			f = w.sweep(f, pull)
			pull, faded = min(0.95*pull, 100*w.squaredError(f)), 0.95*faded
			return f
		})
		if pull == faded {
			t.Error("the error never bounded the pull, so that rule is untested")
		}
	}
}

func TestLineSearchExtrapolates(t *testing.T) {
	ref.Both(t, testLineSearchExtrapolates[float64], testLineSearchExtrapolates[complex128])
}

func testLineSearchExtrapolates[T tensor.Scalar](t *testing.T) {
	shape := []int{3, 5, 4}
	w, start := newTwin(bench.Swamp[T](shape, 3, 0.7, 40, 1).Tensor, 0), ref.Factors[T](num.NewRand(1, 0), shape, 3)
	sweeps, jumps, failures := 0, 0, 0
	w.follow(t, start, solvers.ALSLS, solvers.Settings{MaxIter: 40}, func(before factors[T]) factors[T] {
		before = before.weightsIn(before.longest())
		swept := w.sweep(before, 0).weightsIn(before.longest())
		sweeps++
		if sweeps <= 5 {
			return swept
		}
		reach := math.Pow(float64(sweeps), 1/float64(2+failures/4))
		jumped := before.shifted(reach, plus(swept.entries(), -1, before.entries()))
		if w.squaredError(jumped) >= w.squaredError(swept) {
			failures++
			return swept
		}
		jumps++
		return jumped
	})
	if jumps == 0 || failures <= 4 {
		t.Errorf("%d jumps and %d failures do not test every rule", jumps, failures)
	}
}

func TestREALSRotatesWithinTheSpans(t *testing.T) {
	ref.Both(t, testREALSRotatesWithinTheSpans[float64], testREALSRotatesWithinTheSpans[complex128])
}

func testREALSRotatesWithinTheSpans[T tensor.Scalar](t *testing.T) {
	rotations, shortened := 0, 0
	for seed := range uint64(4) {
		w, start := planted[T]([]int{4, 6, 5}, 0.1, 0, 1, seed)
		w.follow(t, start, solvers.REALS, solvers.Settings{MaxIter: 3}, func(f factors[T]) factors[T] {
			f = w.sweep(f, 0).weightsIn(f.longest())
			step := leastSquares(ref.Mul(w.jacobian(f), f.tangents(true)), w.residual(f), 0)
			for _, length := range []float64{1, 1. / 4, 1. / 16, 1. / 64} {
				if rotated := f.shifted(length, step); w.squaredError(rotated) < w.squaredError(f) {
					rotations++
					return rotated
				}
				shortened++
			}
			return f
		})
	}
	if rotations == 0 || shortened == 0 {
		t.Errorf("%d rotations and %d shortenings do not test every rule", rotations, shortened)
	}
}
