package solvers_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func trueError[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T]) float64 {
	return ref.Distance(ref.Expand(m.Weights, m.Factors), x.Data())
}

func TestEveryMethod(t *testing.T) {
	ref.Both(t, testEveryMethod[float64], testEveryMethod[complex128])
}

func testEveryMethod[T tensor.Scalar](t *testing.T) {
	for _, shape := range [][]int{{9, 12, 7}, {5, 3, 7, 6}, {4, 5, 3, 4, 3}} {
		for _, noise := range []float64{1e-3, 0} {
			p := bench.Random[T](shape, 4, noise, 1)
			before, problem := p.Tensor.Clone(), ref.Must(solvers.NewProblem(p.Tensor))
			start := ref.Must(problem.Start(t.Context(), 4, solvers.HOSVD, nil))
			for _, method := range solvers.Methods() {
				t.Run(fmt.Sprint(method, shape, noise), func(t *testing.T) {
					steps := 0
					res := ref.Must(problem.Solve(t.Context(), start, method, &solvers.Settings{Condition: true, Progress: func(solvers.Iteration) { steps++ }}))
					if res.RelError > max(noise, 1e-14) || res.Stop != solvers.Converged || steps != res.Iterations {
						t.Fatalf("error %.3g, %s after %d iterations and %d reports", res.RelError, res.Stop, res.Iterations, steps)
					}
					ref.Near(t, "reported error", res.RelError, trueError(p.Tensor, res.Model), 1e-9*noise+5e-16)
					ref.Near(t, "match", ref.Must(diagnose.Match(p.Truth, res.Model)).Score, 1, 10*noise+1e-12)
					ref.Near(t, "condition", res.Condition, ref.Must(diagnose.Condition(t.Context(), res.Model)), 1e-4)
					ref.Close(t, "input", p.Tensor.Data(), before.Data(), 0)
				})
			}
		}
	}
}

func TestHotRestartsSolveHardProblems(t *testing.T) {
	for _, retraction := range []solvers.Retraction{solvers.RetractSTHOSVD, solvers.RetractHOSVD} {
		p, solved, restarts := bench.Model2(7, 2, 1e-5, 3), 0, 0
		problem := ref.Must(solvers.NewProblem(p.Tensor))
		for seed := range uint64(6) {
			s := &solvers.Settings{Seed: seed, Retraction: retraction}
			res := ref.Must(problem.Solve(t.Context(), ref.Must(problem.Start(t.Context(), 7, solvers.Random, s)), solvers.RGNHR, s))
			if restarts += res.Restarts; res.RelError < 1e-5 {
				solved++
			}
		}
		if solved < 4 || restarts == 0 {
			t.Errorf("%s: %d of 6 solved, with %d restarts", retraction, solved, restarts)
		}
	}
}

func TestStoppingRules(t *testing.T) {
	p := bench.Swamp[float64]([]int{8, 8, 8}, 4, 0.1, 80, 1)
	problem := ref.Must(solvers.NewProblem(p.Tensor))
	start := ref.Must(problem.Start(t.Context(), 4, solvers.Random, nil))
	for _, method := range solvers.Methods() {
		for want, s := range map[solvers.Stop]*solvers.Settings{
			solvers.IterationLimit: {MaxIter: 2},
			solvers.TargetReached:  {TargetError: 0.1},
			solvers.Converged:      {InitialTol: 0.5},
			solvers.Stalled:        {Patience: 2, StallTol: 0.9999},
		} {
			if res := ref.Must(problem.Solve(t.Context(), start, method, s)); res.Stop != want {
				t.Errorf("%s: %q after %d iterations, want %q", method, res.Stop, res.Iterations, want)
			}
		}
		ctx, cancel := context.WithCancel(t.Context())
		res, err := problem.Solve(ctx, start, method, &solvers.Settings{Progress: func(solvers.Iteration) { cancel() }})
		if !errors.Is(err, context.Canceled) || res.Stop != solvers.Cancelled || res.Iterations != 1 {
			t.Fatalf("%s: %v, %+v", method, err, res)
		}
		ref.Near(t, "error when cancelled", res.RelError, trueError(p.Tensor, res.Model), 1e-12)
	}
}

func TestIterationsDoNotAllocate(t *testing.T) {
	if kernels.CurrentLevel() == kernels.Generic {
		t.Skip("calls of BLAS allocate")
	}
	p := bench.Swamp[float64]([]int{9, 8, 7}, 5, 0.1, 80, 1)
	problem := ref.Must(solvers.NewProblem(p.Tensor))
	start, ws := ref.Must(problem.Start(t.Context(), 5, solvers.Random, nil)), kernels.NewWorkspace(1)
	for _, method := range solvers.Methods() {
		if method == solvers.FLMA || method == solvers.FLMB {
			continue // their systems are solved by LAPACK
		}
		count := func(iterations int) float64 {
			return ref.Allocations(func() {
				if res := ref.Must(problem.Solve(t.Context(), start, method, &solvers.Settings{MaxIter: iterations, Workspace: ws})); res.Iterations != iterations {
					t.Fatalf("%s stopped after %d iterations", method, res.Iterations)
				}
			})
		}
		if long, short := count(12), count(2); long > short {
			t.Errorf("%s: %v allocations in 12 iterations, %v in 2", method, long, short)
		}
	}
}

func TestPencilIsExact(t *testing.T) {
	ref.Both(t, testPencilIsExact[float64], testPencilIsExact[complex128])
}

func testPencilIsExact[T tensor.Scalar](t *testing.T) {
	for _, shape := range [][]int{{5, 5, 2}, {3, 9, 6}, {2, 7, 3, 5}, {6, 1, 2, 5, 2}} {
		p := bench.Random[T](shape, 5, 0, 2)
		start := ref.Must(ref.Must(solvers.NewProblem(p.Tensor)).Start(t.Context(), 5, solvers.GEVD, nil))
		ref.Near(t, fmt.Sprint("error on ", shape), trueError(p.Tensor, start), 0, 1e-10)
	}
}

func TestPencilRefuses(t *testing.T) {
	cube := func(x ...float64) *tensor.Dense[float64] { return ref.Must(tensor.FromSlice(x, 2, 2, 2)) }
	for name, c := range map[string]struct {
		x    *tensor.Dense[float64]
		rank int
	}{
		"rank above two modes": {bench.Random[float64]([]int{9, 4, 4}, 5, 0, 1).Tensor, 5},
		"rank too high":        {bench.Random[float64]([]int{6, 6, 6}, 2, 0, 1).Tensor, 4},
		"matrix":               {bench.Random[float64]([]int{6, 6}, 2, 0, 1).Tensor, 2},
		"complex eigenvalues":  {cube(1, 0, 0, 1, 0, -1, 1, 0), 2},
		"no best fit":          {cube(0, 1, 1, 0, 1, 0, 0, 0), 2},
	} {
		if _, err := ref.Must(solvers.NewProblem(c.x)).Start(t.Context(), c.rank, solvers.GEVD, nil); !errors.Is(err, solvers.ErrStart) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestCentroid(t *testing.T) { ref.Both(t, testCentroid[float64], testCentroid[complex128]) }

func testCentroid[T tensor.Scalar](t *testing.T) {
	f := ref.Factors[T](num.NewRand(1, 0), []int{5, 6, 4}, 3)
	for _, modes := range [][]int{{0, 1, 2}, {0, 0, 0}, {0, 1, 0}, {1, 2, 1, 2}, {0, 0, 0, 0}} {
		truth := &tensor.CP[T]{Weights: []float64{1, -2, 3}}
		for _, k := range modes {
			truth.Factors = append(truth.Factors, f[k])
		}
		x := ref.Must(truth.Full())
		problem := ref.Must(solvers.NewProblem(x))
		start := ref.Must(problem.Start(t.Context(), 3, solvers.Centroid, nil))
		for k, factor := range modes {
			ref.Close(t, fmt.Sprint("equal factors of ", modes), start.Factors[k].Data, start.Factors[slices.Index(modes, factor)].Data, 0)
		}
		if bound := ref.Must(diagnose.ErrorBounds(t.Context(), x, 3)).Upper; modes[2] == 2 && trueError(x, start) > bound {
			t.Errorf("the start has error %g, above its bound %g", trueError(x, start), bound)
		}
		for _, method := range []solvers.Method{solvers.ALS, solvers.RALS, solvers.REALS} {
			ref.Near(t, fmt.Sprint(method, modes), ref.Must(problem.Solve(t.Context(), start, method, nil)).RelError, 0, 1e-12)
		}
	}
}

func TestRefusals(t *testing.T) {
	p := bench.Random[float64]([]int{30, 30, 30}, 25, 0, 1)
	problem := ref.Must(solvers.NewProblem(p.Tensor))
	solve := func(start *tensor.CP[float64], method solvers.Method, s *solvers.Settings) error {
		_, err := problem.Solve(t.Context(), start, method, s)
		return err
	}
	for _, c := range [][2]error{
		{solve(p.Truth, "newton", nil), tensor.ErrOption},
		{solve(p.Truth, solvers.ALS, &solvers.Settings{Tol: math.NaN()}), tensor.ErrOption},
		{solve(p.Truth, solvers.DGN, &solvers.Settings{MaxMemory: 1 << 20}), tensor.ErrMemory},
		{solve(nil, solvers.ALS, nil), tensor.ErrShape},
		{solve(bench.Mixture(0).Truth, solvers.ALS, nil), tensor.ErrShape},
	} {
		if !errors.Is(c[0], c[1]) {
			t.Errorf("got %v, want %v", c[0], c[1])
		}
	}
}
