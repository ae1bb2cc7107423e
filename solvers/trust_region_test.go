package solvers_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// chart gives coordinates to the models near one: the model's Jacobian in
// them, and the model that a step leads to.
type chart[T tensor.Scalar] func(factors[T]) (tensor.Matrix[T], func(step []T) factors[T])

// entryChart has the entries of the balanced factors as its coordinates.
func (w twin[T]) entryChart(f factors[T]) (tensor.Matrix[T], func([]T) factors[T]) {
	f = f.weightsIn(everyMode)
	return w.jacobian(f), func(step []T) factors[T] { return f.shifted(1, step) }
}

// segreChart adds a tangent tensor to each term, and truncates the sum to rank one.
func (w twin[T]) segreChart(retraction solvers.Retraction) chart[T] {
	return func(f factors[T]) (tensor.Matrix[T], func([]T) factors[T]) {
		unit, _ := f.normalized()
		j := ref.Mul(w.jacobian(unit), f.tangents(false))
		return j, func(step []T) factors[T] {
			next := f.shifted(0, nil)
			for r := range f.rank() {
				own, only := make([]T, len(step)), make([]float64, f.rank())
				for i := r; i < len(step); i += f.rank() {
					own[i] = step[i]
				}
				only[r] = 1
				for k, v := range truncate(plus(ref.Expand(only, f), 1, times(j, own)), ref.Shape(f), retraction) {
					next[k].Block(0, r, v.Rows, 1).CopyFrom(v)
				}
			}
			return next
		}
	}
}

// truncate is the HOSVD of rank one, sequential or not.
func truncate[T tensor.Scalar](x []T, shape []int, retraction solvers.Retraction) (term factors[T]) {
	core, coreShape := x, shape
	for k := range shape {
		if retraction != solvers.RetractHOSVD {
			x, shape = core, coreShape
		}
		u, _, _ := ref.SVD(ref.Unfold(x, shape, k))
		term = append(term, ref.Column(u.Col(0)))
		core, coreShape = ref.ModeProduct(core, coreShape, k, ref.Adjoint(term[k]))
	}
	ref.ScaleColumn(term[0], 0, core[0])
	return term
}

// gainRatio is what a step gained, over what the linear model promised.
func (w twin[T]) gainRatio(f, next factors[T], j tensor.Matrix[T], step []T) float64 {
	promised := math.Pow(ref.Norm(plus(w.residual(f), -1, times(j, step))), 2)
	return (w.squaredError(f) - w.squaredError(next)) / (w.squaredError(f) - promised)
}

// dogleg walks from zero to the Cauchy point, and on to the Gauss-Newton step of
// the shifted system, until it meets the radius. It also says on which leg it
// ended: 2 is the far end.
func dogleg[T tensor.Scalar](j tensor.Matrix[T], residual []T, shift, radius float64) (step []T, leg int) {
	downhill, from := times(ref.Adjoint(j), residual), make([]T, j.Cols)
	cauchy := times(ref.Column(downhill), leastSquares(blas.NewMatrix(j.Rows, 1, times(j, downhill)), residual, 0))
	for leg, to := range [][]T{cauchy, leastSquares(j, residual, shift)} {
		if ref.Norm(to) > radius {
			direction := plus(to, -1, from)
			for stride := 0.5; stride > 1e-15; stride /= 2 {
				if further := plus(from, stride, direction); ref.Norm(further) <= radius {
					from = further
				}
			}
			return from, leg
		}
		from = to
	}
	return from, 2
}

// trustRegion returns the iteration of section 4.3 of Breiding and
// Vannieuwenhoven. It notes in seen the legs that steps ended on, and -1 for
// a refusal. The shift is that of their section 7.3, with the given coefficient.
func (w twin[T]) trustRegion(at chart[T], regularization, radius, largest float64, seen map[int]bool) func(factors[T]) factors[T] {
	return func(f factors[T]) factors[T] {
		j, move := at(f)
		shift := regularization * math.Pow(ref.Norm(w.residual(f)), 0.75) * ref.Norm(ref.Mul(ref.Adjoint(j), j).Data)
		step, leg := dogleg(j, w.residual(f), shift, radius)
		next := move(step)
		ratio := w.gainRatio(f, next, j, step)
		if ratio <= 0.2 {
			next, radius, leg = f, ref.Norm(step), -1
		}
		if ratio > 0.6 {
			radius = min(2*ref.Norm(step), largest)
		} else {
			radius *= (1 + 2/(1+math.Exp(14./3-14*ratio))) / 3
		}
		seen[leg] = true
		return next
	}
}

func TestDoglegMethods(t *testing.T) {
	ref.Both(t, testDoglegMethods[float64], testDoglegMethods[complex128])
}

func testDoglegMethods[T tensor.Scalar](t *testing.T) {
	seen := map[int]bool{}
	for seed := range uint64(3) {
		w, start := planted[T]([]int{3, 5, 4}, 0.3, 0, 0.3, seed)
		size := ref.Norm(start.weightsIn(everyMode).entries())
		w.follow(t, start, solvers.GN, solvers.Settings{MaxIter: 8}, w.trustRegion(w.entryChart, 0, 0.3*size, math.Inf(1), seen))
		for method, regularization := range map[solvers.Method]float64{solvers.RGNHR: 0, solvers.RGNReg: 1e-10} {
			for _, retraction := range []solvers.Retraction{"", solvers.RetractHOSVD} {
				step := w.trustRegion(w.segreChart(retraction), regularization, 0.1*size/math.Sqrt(3), 0.5, seen)
				w.follow(t, start, method, solvers.Settings{MaxIter: 8, Retraction: retraction}, step)
			}
		}
	}
	if len(seen) < 4 {
		t.Errorf("the steps were of the kinds %v, which do not test every rule", seen)
	}
}

// Two equal terms make the system singular.
func TestOnlyRGNHRRestarts(t *testing.T) {
	w, start := planted[float64]([]int{4, 6, 5}, 1e-3, 0, 0.1, 1)
	for _, a := range start {
		a.Block(0, 1, a.Rows, 1).CopyFrom(a.Block(0, 0, a.Rows, 1))
	}
	for _, method := range solvers.Methods() {
		res, _ := w.solve(t, start, method, solvers.Settings{MaxIter: 100})
		if restarts := method == solvers.RGNHR; restarts != (res.Restarts > 0) || restarts && res.RelError > 1e-3 {
			t.Errorf("%s: error %.3g after %d restarts", method, res.RelError, res.Restarts)
		}
	}
}

// This tensor has rank 3, and is a limit of ever worse conditioned models of rank 2.
func TestRestartsKeepTheBestPoint(t *testing.T) {
	w := newTwin(ref.Must(tensor.FromSlice([]float64{0, 1, 1, 0, 1, 0, 0, 0}, 2, 2, 2)), 0)
	for seed := range uint64(4) {
		start := ref.Factors[float64](num.NewRand(seed, 0), []int{2, 2, 2}, 2)
		res, errors := w.solve(t, start, solvers.RGNHR, solvers.Settings{MaxRestarts: 3, Seed: seed})
		if res.Stop != solvers.RestartLimit || res.Restarts != 3 {
			t.Fatalf("%s after %d restarts", res.Stop, res.Restarts)
		}
		ref.Near(t, "error", math.Sqrt(w.squaredError(factorsOf(res.Model))), slices.Min(errors), 1e-9)
	}
}

// No model with its best weights is worse than none, whatever the start's scale.
func TestARestartRefitsTheWeights(t *testing.T) {
	w, start := planted[float64]([]int{4, 6, 5}, 1e-3, 0, 0.1, 1)
	start = start.shifted(4, start.entries())
	for _, a := range start {
		a.Block(0, 1, a.Rows, 1).CopyFrom(a.Block(0, 0, a.Rows, 1))
	}
	if res, _ := w.solve(t, start, solvers.RGNHR, solvers.Settings{MaxIter: 1}); res.Restarts == 0 || res.RelError >= 1 {
		t.Errorf("error %.3g after %d restarts", res.RelError, res.Restarts)
	}
}
