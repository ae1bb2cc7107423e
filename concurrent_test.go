package cpd_test

import (
	"context"
	"encoding/json"
	"reflect"
	"sync"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

// Each caller has its own sizes and entries, so anything that two of them
// share shows as a result that differs from the same call alone.
func TestConcurrentCallersWithDifferentInputs(t *testing.T) {
	ref.Both(t, testDifferentInputs[float64], testDifferentInputs[complex128])
}

func testDifferentInputs[T tensor.Scalar](t *testing.T) {
	noGoroutineOutlives(t)
	for name, calls := range map[string]func(context.Context, bench.Problem[T]) []any{
		"cpd": frontDoorCalls[T], "solvers": solverCalls[T], "compress and diagnose": analysisCalls[T], "tensor": valueCalls[T], "algebra": algebraCalls[T],
	} {
		call := func(i int) []any {
			n := 5 + i%4
			return calls(t.Context(), bench.Random[T]([]int{n, n, n}, 2, 0.01, uint64(i)))
		}
		results := make([][]any, 24)
		var all sync.WaitGroup
		for i := range results {
			all.Go(func() { results[i] = call(i) })
		}
		all.Wait()
		for i, together := range results {
			for j, alone := range call(i) {
				if !reflect.DeepEqual(together[j], alone) {
					t.Errorf("%s: result %d of caller %d differs from the same call alone", name, j, i)
				}
			}
		}
	}
}

func results(values ...any) []any {
	if err, _ := values[len(values)-1].(error); err != nil {
		panic(err)
	}
	return values
}

func sourceOf[T tensor.Scalar](x *tensor.Dense[T]) tensor.Source[T] {
	return ref.NewSource(x.Data(), x.Shape(), true)
}

func frontDoorCalls[T tensor.Scalar](ctx context.Context, p bench.Problem[T]) []any {
	x, s := p.Tensor, ref.Must(tensor.Symmetrize(p.Tensor))
	tucker := ref.Must(compress.Dense(ctx, x, &compress.Options{Ranks: []int{3, 3, 3}})).Tucker
	return []any{
		results(cpd.Decompose(ctx, tucker, 2, &cpd.Options{NonNeg: !num.IsComplex[T]()})), results(cpd.DecomposeSource(ctx, sourceOf(x), 2, nil)),
		results(cpd.DecomposeSymmetric(ctx, s, 2, &cpd.Options{Starts: 2})), results(cpd.SpectralNorm(ctx, s, nil)),
		results(json.Marshal(ref.Must(cpd.ChooseRank(ctx, x, 2, nil)))), results(cpd.Score(ctx, withGaps(x, 0.1, 1), p.Truth, 1, nil)),
		results(cpd.Memory[T](x.Shape(), 2, nil)), results(cpd.SymmetricMemory[T](s.Dimension(), 3, 2, nil)),
	}
}

func solverCalls[T tensor.Scalar](ctx context.Context, p bench.Problem[T]) (all []any) {
	few := &solvers.Settings{MaxIter: 3, Condition: true}
	tucker := ref.Must(compress.Dense(ctx, p.Tensor, &compress.Options{Ranks: []int{3, 3, 3}})).Tucker
	for _, problem := range []*solvers.Problem[T]{
		ref.Must(solvers.NewProblem(p.Tensor)), ref.Must(solvers.NewTuckerProblem(tucker)), ref.Must(solvers.NewSourceProblem(ctx, sourceOf(p.Tensor), nil)),
	} {
		start := ref.Must(problem.Start(ctx, 2, solvers.Grow, nil))
		all = append(all, results(problem.Solve(ctx, start, solvers.FLMB, few)), results(problem.Leftover(ctx, start, nil)))
	}
	problem := ref.Must(symmetric.NewProblem(ref.Must(tensor.Symmetrize(p.Tensor))))
	start := ref.Must(problem.Start(ctx, 2, symmetric.SMD, nil))
	return append(all, results(problem.Solve(ctx, start, symmetric.RNENTR, few)), results(problem.Leftover(ctx, start, nil)))
}

func analysisCalls[T tensor.Scalar](ctx context.Context, p bench.Problem[T]) []any {
	x, m, o := p.Tensor, p.Truth, &compress.Options{Tol: 0.1}
	return []any{
		results(compress.Dense(ctx, x, &compress.Options{Ranks: []int{2, 3, 2}, Method: compress.HOOI})), results(compress.Stream(ctx, sourceOf(x), o)),
		results(compress.Symmetric(ctx, ref.Must(tensor.Symmetrize(x)), o)), results(compress.Memory[T](x.Shape(), o)),
		results(diagnose.CRIB(ctx, m, 0.1)), results(diagnose.Condition(ctx, m)), results(diagnose.CoreConsistency(ctx, x, m)),
		results(diagnose.ErrorBounds(ctx, x, 2)), results(diagnose.Match(m, m)), results(diagnose.SliceErrors(ctx, x, m)), results(diagnose.TermConditions(m, 2)),
		results(diagnose.SymmetricCondition(ctx, &tensor.SymmetricCP[T]{Weights: m.Weights, Vectors: m.Factors[0], Order: 3})),
	}
}

func valueCalls[T tensor.Scalar](_ context.Context, p bench.Problem[T]) []any {
	x, m, s := p.Tensor, p.Truth, ref.Must(tensor.Symmetrize(p.Tensor))
	tucker := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(x.Data()[:8], 2, 2, 2)), Factors: m.Factors}
	return []any{
		results(x.Unfold(1)), results(x.Permute(2, 0, 1)), results(m.Full()), m.Norm(), results(tensor.KhatriRao(m.Factors...)),
		results(tucker.Full()), tucker.Orthonormal(), results(tensor.SymmetricFromDense(ref.Must(s.Full()))), results(s.Apolar(s)),
		results(s.Catalecticant(1)), results(s.Evaluate(m.Factors[0], true)), results(json.Marshal(tucker)),
	}
}

func algebraCalls[T tensor.Scalar](_ context.Context, p bench.Problem[T]) []any {
	x, factors := p.Tensor.Data(), p.Truth.Factors
	a := ref.Must(tensor.KhatriRao(ref.Must(p.Tensor.Unfold(0)), ref.Must(p.Tensor.Unfold(1)))) // square, and large enough for LAPACKE
	gram, product, solved, hermitian, r := a.Clone(), a.Clone(), a.Clone(), a.Clone(), a.Clone()
	ref.Must(0, blas.Herk(blas.NoTrans, 1, a, 0, gram))
	ref.Must(0, blas.Gemm(blas.NoTrans, blas.ConjTrans, 1, a, a, 0, product))
	ref.Must(0, lapack.Solve(a.Clone(), solved))
	ref.Must(0, lapack.SolveHermitian(a.Clone(), hermitian))
	ref.Must(0, lapack.QR(r))
	gradient, cholesky := p.Truth.Clone().Factors, gram.Clone()
	return []any{
		gram, product, solved, hermitian, r, lapack.Cholesky(cholesky), cholesky,
		results(lapack.EigenHermitian(gram.Clone())), results(lapack.Eigen(a.Clone())), results(lapack.SVD(a.Clone())), results(lapack.SingularValues(a.Clone())),
		kernels.ResidualGradient(nil, gradient, x, nil, factors), gradient, kernels.Cholesky(nil, gram.Clone()),
	}
}
