package cpd_test

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// noBestFit is a⊗a⊗b + a⊗b⊗a + b⊗a⊗a with a faint b, a term, and noise. At rank 3,
// two terms cancel ever more to fit the first part, for a gain that is small beside the noise.
func noBestFit[T tensor.Scalar](n int) *tensor.Dense[T] {
	rng := num.NewRand(4, 0)
	u := blas.NewMatrix(n, 3, ref.Normal[T](rng, 3*n))
	linalg.Orthonormalize(nil, u)
	a, b, c := ref.Column(u.Col(0)), ref.Column(u.Col(1)), ref.Column(u.Col(2))
	x := ref.Normal[T](rng, n*n*n)
	kernels.Scale(x, num.From[T](0.4/ref.Norm(x)))
	for _, term := range [][]tensor.Matrix[T]{{a, a, b}, {a, b, a}, {b, a, a}, {c, c, c}} {
		kernels.Combine(x, 1, x, 1, ref.Expand(nil, term))
	}
	return ref.Must(tensor.FromSlice(x, n, n, n))
}

func saysBounded(r cpd.Report) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, "keeps them bounded") })
}

// checkBounded compares the default's report with that of plain least squares.
func checkBounded[T tensor.Scalar](t *testing.T, fit func(*cpd.Options) (*cpd.Result[T], error), o cpd.Options) {
	t.Helper()
	bounded := ref.Must(fit(&o))
	o.NoRidge, o.Effort = true, cpd.Thorough
	plain := ref.Must(fit(&o))
	if plain.TermMass < 10 || plain.Ridge != 0 || saysBounded(plain.Report) {
		t.Fatalf("least squares is not degenerate: mass %g, ridge %g", plain.TermMass, plain.Ridge)
	}
	if bounded.TermMass > 10 || bounded.RelError > 1.005*plain.RelError || !(bounded.Ridge > 0) || !saysBounded(bounded.Report) {
		t.Errorf("mass %g, error %g against %g, ridge %g, warnings %q", bounded.TermMass, bounded.RelError, plain.RelError, bounded.Ridge, bounded.Warnings)
	}
}

func checkBoundedByPrior(t *testing.T, r cpd.Report) {
	t.Helper()
	if r.TermMass > 10 || !(r.Ridge > 0) || !isLearnt(r) {
		t.Errorf("mass %g, ridge %g, plan %v", r.TermMass, r.Ridge, r.Plan)
	}
}

func TestBoundedByDefault(t *testing.T) {
	ref.Both(t, testBoundedByDefault[float64], testBoundedByDefault[complex128])
}

func testBoundedByDefault[T tensor.Scalar](t *testing.T) {
	x := noBestFit[T](14)
	of := func(x tensor.Tensor[T]) func(*cpd.Options) (*cpd.Result[T], error) {
		return func(o *cpd.Options) (*cpd.Result[T], error) { return cpd.Decompose(t.Context(), x, 3, o) }
	}
	t.Run("dense", func(t *testing.T) { checkBounded(t, of(x), cpd.Options{}) })
	t.Run("several starts", func(t *testing.T) { checkBounded(t, of(x), cpd.Options{Starts: 2}) })
	t.Run("gaps", func(t *testing.T) {
		gapped := x.Clone()
		for i := 0; i < len(gapped.Data()); i += 11 {
			gapped.Data()[i] = num.FromComplex[T](cmplx.NaN())
		}
		if num.IsComplex[T]() {
			checkBounded(t, of(gapped), cpd.Options{})
		} else {
			checkBoundedByPrior(t, ref.Must(of(gapped)(nil)).Report)
		}
	})
	t.Run("tucker", func(t *testing.T) {
		checkBounded(t, of(ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{5, 5, 5}})).Tucker), cpd.Options{})
	})
	t.Run("streamed", func(t *testing.T) {
		path := t.TempDir() + "/x.npy"
		ref.Must(0, tensorio.Write(t.Context(), path, x))
		stream := ref.Must(tensorio.Open(path, nil))
		defer stream.Close()
		checkBounded(t, func(o *cpd.Options) (*cpd.Result[T], error) {
			return cpd.DecomposeSource(t.Context(), stream.Source.(tensor.Source[T]), 3, o)
		}, cpd.Options{})
	})
}

func TestPublishedSetsEndBounded(t *testing.T) {
	for _, c := range []struct {
		file string
		rank int
		o    cpd.Options
	}{
		{file: "COVID19_data.npy", rank: 3}, {file: "COVID19_data.npy", rank: 5},
		{"COVID19_data.npy", 3, cpd.Options{NonNegModes: []int{1}}},
	} {
		x := published(t, c.file)
		checkBounded(t, func(o *cpd.Options) (*cpd.Result[float64], error) { return cpd.Decompose(t.Context(), x, c.rank, o) }, c.o)
	}
	checkBoundedByPrior(t, ref.Must(cpd.Decompose(t.Context(), published(t, "IL2_Response_Tensor.npy"), 3, nil)).Report)
}

// stationarity returns the gradient of ‖X − M‖² + λ Σ‖Aₖ‖², for X of unit norm and balanced factors.
func stationarity[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T], lambda float64) float64 {
	m, norm := m.Clone(), x.Norm()
	var factors []T
	for _, a := range m.Factors {
		for i := range a.Data {
			a.Data[i] *= num.From[T](math.Pow(m.Weights[i%a.Cols]/norm, 1/float64(len(m.Factors))))
		}
		factors = append(factors, a.Data...)
	}
	residual := ref.Expand(nil, m.Factors)
	kernels.Combine(residual, 1, residual, num.From[T](-1/norm), x.Data())
	gradient := ref.Mul(ref.Adjoint(ref.Jacobian(m.Factors)), ref.Column(residual)).Data
	kernels.Combine(gradient, 1, gradient, num.From[T](lambda), factors)
	return ref.Norm(gradient)
}

func TestFixedRidge(t *testing.T) { ref.Both(t, testFixedRidge[float64], testFixedRidge[complex128]) }

func testFixedRidge[T tensor.Scalar](t *testing.T) {
	const lambda = 0.01
	for _, shape := range [][]int{{9, 11, 10}, {4, 5, 3, 4}} {
		x := bench.Random[T](shape, 2, 0.2, 1).Tensor
		kernels.Scale(x.Data(), 37)
		for _, method := range append(solvers.Methods(), cpd.Auto) {
			res := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Method: method, Ridge: lambda, Tol: 1e-13}))
			if g := stationarity(x, res.Model, lambda); g > 1e-6 || res.Ridge != lambda || saysBounded(res.Report) {
				t.Errorf("%s on %v: gradient %g, ridge %g", method, shape, g, res.Ridge)
			}
			ref.Near(t, "error", res.RelError, observedError(x, res.Model), 1e-10)
		}
	}
}

// The ridge that a start begins with must leave no trace.
func TestBestFitIsNotBiased(t *testing.T) {
	for _, p := range []bench.Problem[float64]{
		bench.Random[float64]([]int{9, 8, 7}, 3, 0.5, 1), bench.Swamp[float64]([]int{9, 9, 9}, 3, 0.3, 40, 2), bench.Model2(7, 2, 1e-3, 3),
	} {
		res := ref.Must(cpd.Decompose(t.Context(), p.Tensor, p.Truth.Rank(), nil))
		plain := ref.Must(cpd.Decompose(t.Context(), p.Tensor, p.Truth.Rank(), &cpd.Options{NoRidge: true}))
		if g := stationarity(p.Tensor, res.Model, 0); g > 1e-5*res.RelError || res.Ridge != 0 {
			t.Errorf("%s: gradient %g, ridge %g", p.Name, g, res.Ridge)
		}
		ref.Near(t, p.Name, res.RelError, plain.RelError, 1e-9*plain.RelError)
	}
}

func TestBadRidge(t *testing.T) {
	x := bench.Random[float64]([]int{4, 4, 4}, 2, 0.1, 1).Tensor
	for _, o := range []cpd.Options{{Ridge: -1}, {Ridge: math.NaN()}, {Ridge: math.Inf(1)}, {Ridge: 1, NoRidge: true}} {
		if _, err := cpd.Decompose(t.Context(), x, 2, &o); !errors.Is(err, tensor.ErrOption) {
			t.Errorf("ridge %g: %v", o.Ridge, err)
		}
	}
	if _, err := cpd.DecomposeSymmetric(t.Context(), ref.Must(tensor.Symmetrize(x)), 2, &cpd.Options{Ridge: 1}); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("symmetric: %v", err)
	}
}
