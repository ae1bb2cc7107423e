package solvers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func (w twin[T]) start(t *testing.T, rank int, init solvers.Init, seed uint64) factors[T] {
	t.Helper()
	return factorsOf(ref.Must(ref.Must(solvers.NewProblem(w.x)).Start(t.Context(), rank, init, &solvers.Settings{Seed: seed})))
}

// withBestWeights expands the best combination of a model's terms.
func (w twin[T]) withBestWeights(f factors[T]) []T {
	terms := blas.NewMatrix[T](len(w.x.Data()), f.rank(), nil)
	for r := range f.rank() {
		terms.Block(0, r, terms.Rows, 1).CopyFrom(ref.Column(ref.Expand(ref.Identity[float64](f.rank()).Row(r), f)))
	}
	return times(terms, leastSquares(terms, w.x.Data(), 0))
}

func TestStartsByDefinition(t *testing.T) {
	ref.Both(t, testStartsByDefinition[float64], testStartsByDefinition[complex128])
}

func testStartsByDefinition[T tensor.Scalar](t *testing.T) {
	const rank = 2
	for seed := range uint64(4) {
		shape := []int{4, 6, 5}
		w, _ := planted[T](shape, 0.3, 0, 0, seed)
		random := w.start(t, rank, solvers.Random, seed)
		ref.Close(t, "random", ref.Expand(nil, random), w.withBestWeights(random), 1e-10)
		if slices.Equal(random.entries(), w.start(t, rank, solvers.Random, seed+1).entries()) {
			t.Error("two seeds give one start")
		}

		var leading, best factors[T]
		for mode, n := range shape {
			u, _, _ := ref.SVD(ref.Unfold(w.x.Data(), shape, mode))
			leading = append(leading, u.Block(0, 0, n, rank).Clone())
			left, _, right := ref.SVD(ref.Centroid(w.x.Data(), shape, mode))
			others := factors[T]{left.Block(0, 0, left.Rows, rank).Clone(), right.Block(0, 0, right.Rows, rank).Clone()}
			if f := w.refit(slices.Insert(others, mode, leading[mode]), mode, 0); best == nil || w.squaredError(f) < w.squaredError(best) {
				best = f
			}
		}
		ref.Close(t, "hosvd", ref.Expand(nil, w.start(t, rank, solvers.HOSVD, seed)), w.withBestWeights(leading), 1e-9)
		ref.Close(t, "centroid", ref.Expand(nil, w.start(t, rank, solvers.Centroid, seed)), ref.Expand(nil, best), 1e-9)
	}
}

// Subtracting one best term after another would leave errors of the size of
// the terms' products, which hide the weak ones.
func TestGrowFindsWeakTerms(t *testing.T) {
	for seed := range uint64(5) {
		truth := bench.Random[float64]([]int{7, 9, 8}, 4, 0, seed).Truth
		truth.Weights = []float64{1, 0.1, 0.01, 0.001}
		w := newTwin(ref.Must(truth.Full()), 0)
		ref.Near(t, "error", ref.Norm(w.residual(w.start(t, 4, solvers.Grow, seed))), 0, 0.001)
	}
}

// A tensor of equal entries is what its mean makes of it.
func TestStartsFillGapsWithTheMean(t *testing.T) {
	w := newTwin(ref.Must(tensor.FromSlice(slices.Repeat([]float64{1}, 120), 4, 6, 5)), 0.3)
	for _, init := range []solvers.Init{solvers.HOSVD, solvers.GEVD, solvers.Centroid} {
		ref.Near(t, fmt.Sprint("the error of ", init), ref.Norm(w.residual(w.start(t, 1, init, 0))), 0, 1e-12)
	}
}

func TestStartsAreMended(t *testing.T) {
	w, start := planted[float64]([]int{4, 6, 5}, 0.01, 0, 0.1, 1)
	huge, dead := start.shifted(1e10, start.entries()), start.shifted(0, nil)
	for _, a := range dead {
		ref.ScaleColumn(a, 1, 0)
	}
	// No model with its best weights is worse than none, so these runs end at once.
	s := solvers.Settings{TargetError: 0.9999}
	res, _ := w.solve(t, huge, solvers.GN, s)
	ref.Close(t, "the rescaled start", ref.Expand(nil, factorsOf(res.Model)), w.withBestWeights(start), 1e-10)
	res, _ = w.solve(t, dead, solvers.GN, s)
	if res.Iterations > 0 || res.Model.Weights[2] < 1e-6 {
		t.Errorf("weights %v after %d iterations", res.Model.Weights, res.Iterations)
	}
}

func TestLeftover(t *testing.T) { ref.Both(t, testLeftover[float64], testLeftover[complex128]) }

// Of orthogonal terms, the strongest that a model lacks is the best fit of its residual.
func testLeftover[T tensor.Scalar](t *testing.T) {
	shape := []int{16, 18, 17}
	model := &tensor.CP[T]{Weights: []float64{12, 4, 3}, Factors: ref.OrthogonalFactors[T](1, shape, 3)}
	x := ref.Must(model.Full())
	model.Weights = []float64{12, 0, 0}
	leftover := func() float64 { return ref.Must(ref.Must(solvers.NewProblem(x)).Leftover(t.Context(), model, nil)) }
	ref.Near(t, "leftover", leftover(), 4./13, 1e-10)
	rng := num.NewRand(1, 0)
	for _, i := range rng.Perm(len(x.Data()))[:len(x.Data())/2] {
		x.Data()[i] = num.From[T](math.NaN())
	}
	ref.Near(t, "leftover with half missing", leftover(), 4./13, 0.04)
}

// With few entries observed, a rough model could fit them by growing in the gaps.
func TestGrowStaysBoundedInTheGaps(t *testing.T) {
	for seed := range uint64(8) {
		p := bench.Random[float64]([]int{12, 12, 12}, 3, 0.01, seed)
		const missing = 0.88
		size := ref.Norm(ref.Expand(nil, newTwin(p.Tensor, missing).start(t, 3, solvers.Grow, seed))) * math.Sqrt(1-missing)
		if size > 1.5 {
			t.Errorf("seed %d: the start is %.3g times the size that the observed entries suggest", seed, size)
		}
	}
}
