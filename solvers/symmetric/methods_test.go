package symmetric_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

// randomModel has random unit vectors.
func randomModel[T tensor.Scalar](seed uint64, dimension, order int, weights ...float64) *tensor.SymmetricCP[T] {
	vectors := ref.Matrix[T](num.NewRand(seed, 1), dimension, len(weights))
	for r := range weights {
		ref.ScaleColumn(vectors, r, num.From[T](1/ref.Norm(vectors.Col(r))))
	}
	return &tensor.SymmetricCP[T]{Weights: weights, Vectors: vectors, Order: order}
}

// shaken returns a copy whose vectors have noise of the given size in each entry.
func shaken[T tensor.Scalar](m *tensor.SymmetricCP[T], size float64) *tensor.SymmetricCP[T] {
	m = m.Clone()
	for i, v := range ref.Normal[T](num.NewRand(9, 0), len(m.Vectors.Data)) {
		m.Vectors.Data[i] += num.From[T](size) * v
	}
	return m
}

func expand[T tensor.Scalar](m *tensor.SymmetricCP[T]) []T {
	return ref.Expand(m.Weights, m.CP().Factors)
}

func problemOf[T tensor.Scalar](m *tensor.SymmetricCP[T]) *symmetric.Problem[T] {
	return ref.Must(symmetric.NewProblem(ref.Must(m.Symmetric())))
}

func TestRGNVTRIsGaussNewton(t *testing.T) {
	ref.Both(t, testRGNVTRIsGaussNewton[float64], testRGNVTRIsGaussNewton[complex128])
}

// At a symmetric model the Gauss-Newton step among all models is symmetric too,
// and so is its T-HOSVD. So within both trust regions, RGN-HR takes the same step.
func testRGNVTRIsGaussNewton[T tensor.Scalar](t *testing.T) {
	for _, sizes := range [][2]int{{5, 3}, {3, 4}} {
		truth := randomModel[T](1, sizes[0], sizes[1], 3, -2, 1)
		start := shaken(truth, 0.005)
		s := &solvers.Settings{MaxIter: 1, Retraction: solvers.RetractHOSVD}
		got := ref.Must(problemOf(truth).Solve(t.Context(), start, symmetric.RGNVTR, s))
		want := ref.Must(ref.Must(solvers.NewProblem(ref.Must(truth.Full()))).Solve(t.Context(), start.CP(), solvers.RGNHR, s))
		ref.Close(t, "model", expand(got.Model), ref.Expand(want.Model.Weights, want.Model.Factors), 1e-11)
		ref.Near(t, "error", got.RelError, ref.Distance(expand(got.Model), expand(truth)), 1e-12)
	}
}

// The best single term leaves the others as a large residual, whose curvature
// Gauss-Newton ignores.
func TestOnlyNewtonConvergesQuadratically(t *testing.T) {
	truth := randomModel[float64](1, 5, 3, 1, 0.9, -0.8, 0.7)
	problem := problemOf(truth)
	start := ref.Must(problem.Start(t.Context(), 1, solvers.Grow, nil))
	best := ref.Must(problem.Solve(t.Context(), start, symmetric.RNENTR, nil)).Model
	distance := func(method solvers.Method) float64 {
		res := ref.Must(problem.Solve(t.Context(), shaken(best, 1e-4), method, &solvers.Settings{MaxIter: 1}))
		return ref.Distance(expand(res.Model), expand(best))
	}
	if newton, gaussNewton := distance(symmetric.RNENTR), distance(symmetric.RGNVTR); newton > 1e-6 || gaussNewton < 1e-5 {
		t.Errorf("a step from 1e-4 away ends %.3g away, and %.3g without the curvature", newton, gaussNewton)
	}
}

// Most real random starts lead to terms that collide, where the plain method creeps.
func TestRestartsRescueRandomStarts(t *testing.T) {
	const starts = 12
	problem := problemOf(randomModel[float64](1, 5, 3, 1, 2, 4, 8, 16, 32))
	solved, rescued := 0, 0
	for seed := range uint64(starts) {
		s := &solvers.Settings{Seed: seed, MaxIter: 500}
		start := ref.Must(problem.Start(t.Context(), 6, solvers.Random, s))
		if res := ref.Must(problem.Solve(t.Context(), start, symmetric.RGNVTR, s)); res.RelError < 1e-10 {
			solved, rescued = solved+1, rescued+min(res.Restarts, 1)
		}
		if res := ref.Must(problem.Solve(t.Context(), start, symmetric.RNENTR, s)); res.Restarts > 0 {
			t.Errorf("Newton's method restarted %d times", res.Restarts)
		}
	}
	if solved < starts-2 || rescued < starts/3 {
		t.Errorf("%d of %d starts are solved, %d of them after a restart", solved, starts, rescued)
	}
}

// x²y has rank 3, and is a limit of models of rank 2 whose terms collide.
func TestRestartsKeepTheBestPoint(t *testing.T) {
	x := ref.Must(tensor.FromPolynomial(tensor.Monomial[float64]{Coefficient: 1, Exponents: []int{2, 1}}))
	for seed := range uint64(4) {
		var errors []float64
		s := &solvers.Settings{Seed: seed, MaxRestarts: 2, Progress: func(it solvers.Iteration) { errors = append(errors, it.RelError) }}
		res := ref.Must(ref.Must(symmetric.NewProblem(x)).Solve(t.Context(), randomModel[float64](seed, 2, 3, 1, -1), symmetric.RGNVTR, s))
		if res.Stop != solvers.RestartLimit || res.Restarts != 2 {
			t.Fatalf("%s after %d restarts", res.Stop, res.Restarts)
		}
		ref.Near(t, "error", ref.Distance(expand(res.Model), ref.Must(x.Full()).Data()), slices.Min(errors), 1e-9)
	}
}

func TestStarts(t *testing.T) { ref.Both(t, testStarts[float64], testStarts[complex128]) }

func testStarts[T tensor.Scalar](t *testing.T) {
	start := func(truth *tensor.SymmetricCP[T], init solvers.Init) []T {
		return expand(ref.Must(problemOf(truth).Start(t.Context(), truth.Rank(), init, nil)))
	}
	for _, sizes := range [][3]int{{4, 3, 1}, {4, 3, 4}, {5, 4, 3}, {3, 5, 5}} {
		truth := randomModel[T](2, sizes[0], sizes[1], []float64{3, -2, 1, 4, 2}[:sizes[2]]...)
		ref.Close(t, fmt.Sprint("smd on ", sizes), start(truth, symmetric.SMD), expand(truth), 1e-9)
		// With the best weights, the model is orthogonal to its residual.
		random := start(truth, solvers.Random)
		ref.Near(t, "random", math.Hypot(ref.Distance(random, expand(truth)), ref.Norm(random)/truth.Norm()), 1, 1e-10)
	}
	// Rank 5 is beyond the reach of SMD. Grow has to come nearer than the weakest term.
	truth := randomModel[T](2, 4, 4, 1, 0.1, 0.01, 1e-3, 1e-4)
	for _, init := range []solvers.Init{solvers.Grow, symmetric.SMD} {
		ref.Close(t, string(init), start(truth, init), expand(truth), 1e-4)
	}
}

func TestLeftover(t *testing.T) { ref.Both(t, testLeftover[float64], testLeftover[complex128]) }

// Of orthogonal terms, the strongest that a model lacks is the best fit of its residual.
func testLeftover[T tensor.Scalar](t *testing.T) {
	model := &tensor.SymmetricCP[T]{Weights: []float64{12, -4, 3}, Vectors: ref.OrthogonalFactors[T](1, []int{5}, 3)[0], Order: 4}
	problem := problemOf(model)
	model.Weights = []float64{12, 0, 0}
	ref.Near(t, "leftover", ref.Must(problem.Leftover(t.Context(), model, nil)), 4./13, 1e-5)
}
