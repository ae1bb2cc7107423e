package solvers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func TestFitsWithGapsAreStationary(t *testing.T) {
	ref.Both(t, testFitsWithGapsAreStationary[float64], testFitsWithGapsAreStationary[complex128])
}

func testFitsWithGapsAreStationary[T tensor.Scalar](t *testing.T) {
	w, start := planted[T]([]int{5, 7, 6}, 0.05, 0.3, 0.1, 1)
	for _, method := range solvers.Methods() {
		res, _ := w.solve(t, start, method, solvers.Settings{})
		f := factorsOf(res.Model).weightsIn(everyMode)
		ref.Near(t, fmt.Sprint("the gradient after ", method), ref.Norm(w.descent(f)), 0, 1e-5)
		ref.Near(t, fmt.Sprint("the error of ", method), res.RelError, ref.Norm(w.residual(f)), 1e-10)
	}
}

func TestObservedCondition(t *testing.T) {
	w, start := planted[float64]([]int{5, 7, 6}, 0.01, 0.4, 0.01, 1)
	res, _ := w.solve(t, start, solvers.RGNLM, solvers.Settings{Condition: true})
	unit, _ := factorsOf(res.Model).normalized()
	condition := func(j tensor.Matrix[float64]) float64 {
		_, values, _ := ref.SVD(ref.Mul(j, unit.tangents(false)))
		return 1 / values[3*(5+7+6-2)-1] // the last of the tangent space's dimensions
	}
	observed := len(slices.DeleteFunc(slices.Clone(w.x.Data()), math.IsNaN))
	ref.Near(t, "condition", res.Condition, condition(ref.Jacobian(unit)), 1e-5)
	ref.Near(t, "observed condition", res.ObservedCondition, math.Sqrt(float64(observed)/(5*7*6))*condition(w.jacobian(unit)), 1e-4)
}

// nonNegative returns a noisy tensor whose factors have many zeros, and a positive start.
func nonNegative(missing float64) (twin[float64], factors[float64]) {
	shape, rng := []int{7, 9, 8}, num.NewRand(3, 0)
	truth := factors[float64](ref.Factors[float64](rng, shape, 3))
	start := truth.shifted(0, nil)
	for k, a := range truth {
		for i, v := range a.Data {
			a.Data[i], start[k].Data[i] = max(v+0.3, 0), (max(v, 0)+rng.Float64())/4
		}
	}
	x := plus(ref.Expand(nil, truth), 0.2, ref.Normal[float64](rng, num.Product(shape)))
	return newTwin(ref.Must(tensor.FromSlice(x, shape...)), missing), start
}

// At a minimum the gradient is zero, but for entries that it presses against their bound.
func TestBoundedFitsMeetTheKKTConditions(t *testing.T) {
	for _, missing := range []float64{0, 0.2} {
		w, start := nonNegative(missing)
		for _, modes := range [][]int{{0, 1, 2}, {0, 2}} {
			for _, method := range []solvers.Method{solvers.ProjLM, solvers.ALS, solvers.ALSLS, solvers.RALS} {
				res, _ := w.solve(t, start, method, solvers.Settings{NonNegModes: modes})
				f, pressed := factorsOf(res.Model).weightsIn(everyMode), 0
				descent := w.descent(f)
				for k, a := range f {
					for i, v := range a.Data {
						bounded, slope := slices.Contains(modes, k), descent[len(f[:k].entries())+i]
						if bounded && v == 0 && slope < 0 {
							pressed++
						} else if bounded && v < 0 || math.Abs(slope) > 1e-5 {
							t.Fatalf("%s on modes %v with %v missing: an entry %.3g of mode %d has slope %.3g", method, modes, missing, v, k, slope)
						}
					}
				}
				if pressed == 0 {
					t.Errorf("%s: no bound is active, so the problem is too easy", method)
				}
			}
		}
	}
}

func TestEveryIterateKeepsTheBounds(t *testing.T) {
	w, start := nonNegative(0)
	for _, method := range []solvers.Method{solvers.ProjLM, solvers.ALS, solvers.ALSLS, solvers.RALS} {
		for iterations := 1; iterations <= 12; iterations++ {
			res, _ := w.solve(t, start, method, solvers.Settings{NonNegModes: []int{0, 1, 2}, MaxIter: iterations})
			if least := slices.Min(factorsOf(res.Model).entries()); least < 0 {
				t.Errorf("%s: an entry is %.3g after %d iterations", method, least, iterations)
			}
		}
	}
}

// Turning two of a term's columns over leaves the model as it is.
func TestSignsOfABoundedStartDoNotMatter(t *testing.T) {
	w, start := nonNegative(0)
	s := solvers.Settings{NonNegModes: []int{0, 1, 2}, MaxIter: 2}
	_, want := w.solve(t, start, solvers.ALS, s)
	ref.ScaleColumn(start[1], 2, -1)
	ref.ScaleColumn(start[2], 2, -1)
	_, got := w.solve(t, start, solvers.ALS, s)
	ref.Close(t, "errors", got, want, 1e-12)
}

// The start is a minimum whose zeros are lifted, so that the free step crosses
// the bounds by far. Merely cutting it off would spoil it for the other entries.
func TestProjLMSolvesAgainAtTheBounds(t *testing.T) {
	truth := factors[float64](ref.Factors[float64](num.NewRand(1, 0), []int{7, 9, 8}, 3))
	truth = truth.shifted(0.7, slices.Repeat([]float64{1}, len(truth.entries())))
	w, s := newTwin(ref.Must(ref.Must(tensor.NewCP(truth...)).Full()), 0), solvers.Settings{NonNegModes: []int{0, 1, 2}}
	best, _ := w.solve(t, truth, solvers.ProjLM, s)
	start := factorsOf(best.Model).weightsIn(everyMode)
	for _, a := range start {
		for i, v := range a.Data {
			a.Data[i] = max(v, 1e-3)
		}
	}
	s.MaxIter = 1
	res, _ := w.solve(t, start, solvers.ProjLM, s)
	if left := (res.RelError - best.RelError) / (ref.Norm(w.residual(start)) - best.RelError); !(left < 0.1) {
		t.Errorf("a step leaves %.3g of the excess error", left)
	}
}
