package compress_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

var methods = []compress.Method{compress.STHOSVD, compress.HOSVD, compress.Randomized, compress.HOOI}

// graded returns a tensor whose singular values fall evenly over some decades.
func graded[T tensor.Scalar](seed uint64, shape []int, terms int, decades float64) *tensor.Dense[T] {
	m := ref.Must(tensor.NewCP(ref.Factors[T](num.NewRand(seed, 0), shape, terms)...))
	for r := range m.Weights {
		m.Weights[r] = math.Pow(10, -decades*float64(r)/float64(terms-1))
	}
	return ref.Must(m.Full())
}

// check verifies a result's factors, and its error against the expansion.
func check[T tensor.Scalar](t *testing.T, x *tensor.Dense[T], res *compress.Result[T]) float64 {
	t.Helper()
	for k, f := range res.Tucker.Factors {
		if !linalg.IsOrthonormal(f) || len(res.SingularValues[k]) < f.Cols {
			t.Fatalf("mode %d: factor not orthonormal, or %d singular values", k, len(res.SingularValues[k]))
		}
	}
	actual := ref.Distance(ref.Must(res.Tucker.Full()).Data(), x.Data())
	ref.Near(t, "reported error", res.RelError, actual, 1e-5*actual+5e-15)
	ref.Near(t, "source norm", res.Tucker.SourceNorm/x.Norm(), 1, 1e-13)
	return actual
}

func TestAgainstSVD(t *testing.T) { ref.Both(t, testAgainstSVD[float64], testAgainstSVD[complex128]) }

func testAgainstSVD[T tensor.Scalar](t *testing.T) {
	for _, shape := range [][]int{{9, 8, 7}, {90, 5, 6}, {5, 1100, 4}, {5, 6, 90}, {4, 5, 6, 7}, {30, 20}} {
		x, ranks := graded[T](1, shape, 12, 2), slices.Repeat([]int{3}, len(shape))
		res := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: ranks}))
		check(t, x, res)
		want := x.Data()
		for _, mode := range res.Order {
			u, s, _, err := lapack.SVD(ref.Unfold(want, shape, mode))
			if err != nil {
				t.Fatal(err)
			}
			ref.Close(t, "singular values", res.SingularValues[mode][:3], s[:3], 1e-12)
			u = u.Block(0, 0, u.Rows, 3)
			reduced, smaller := ref.ModeProduct(want, shape, mode, ref.Adjoint(u))
			want, _ = ref.ModeProduct(reduced, smaller, mode, u)
		}
		ref.Close(t, fmt.Sprint("approximation of ", shape), ref.Must(res.Tucker.Full()).Data(), want, 1e-11)
	}
}

func TestTolerance(t *testing.T) { ref.Both(t, testTolerance[float64], testTolerance[complex128]) }

func testTolerance[T tensor.Scalar](t *testing.T) {
	for _, shape := range [][]int{{30, 32, 34}, {6, 250, 7}, {210, 15, 16}} {
		x := graded[T](2, shape, 26, 13)
		for _, method := range methods {
			for _, tol := range []float64{1e-2, 1e-5, 1e-7, 1e-9, 1e-12} {
				res := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Tol: tol, Method: method, Threads: 2}))
				if actual := check(t, x, res); actual > tol || actual < tol/100 {
					t.Errorf("%s on %v: error %.3g at ranks %v for tolerance %g", method, shape, actual, res.Tucker.Ranks(), tol)
				}
			}
		}
	}
}

func TestRanksBelowGramResolution(t *testing.T) {
	x := graded[float64](3, []int{20, 21, 22}, 10, 11)
	res := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{10, 10, 10}}))
	ref.Near(t, "error", check(t, x, res), 0, 1e-14)
}

func TestMethodsCompared(t *testing.T) {
	ref.Both(t, testMethodsCompared[float64], testMethodsCompared[complex128])
}

func testMethodsCompared[T tensor.Scalar](t *testing.T) {
	x, errs := graded[T](4, []int{160, 6, 170}, 30, 2), map[compress.Method]float64{}
	for _, method := range methods {
		o := &compress.Options{Ranks: []int{4, 3, 4}, Method: method, Seed: 5}
		res := ref.Must(compress.Dense(t.Context(), x, o))
		errs[method] = check(t, x, res)
		ref.Close(t, "a second run", ref.Must(compress.Dense(t.Context(), x, o)).Tucker.Core.Data(), res.Tucker.Core.Data(), 0)
	}
	plain := errs[compress.STHOSVD]
	if errs[compress.HOOI] >= plain || math.Abs(errs[compress.Randomized]/plain-1) > 1e-3 || errs[compress.HOSVD] > 1.1*plain {
		t.Fatalf("errors %v", errs)
	}
}

func TestScalesAndZeros(t *testing.T) {
	x := graded[float64](5, []int{6, 7, 8}, 6, 2)
	for _, o := range []*compress.Options{{Ranks: []int{3, 3, 3}}, {Tol: 1e-10}} {
		want := ref.Must(compress.Dense(t.Context(), x, o))
		for _, scale := range []float64{1e200, 1e-200, 0} {
			y := x.Clone()
			for i := range y.Data() {
				y.Data()[i] *= scale
			}
			got := ref.Must(compress.Dense(t.Context(), y, o))
			ref.Near(t, "core norm", got.Tucker.Core.Norm(), scale*want.Tucker.Core.Norm(), 1e-10*scale)
			ref.Near(t, "error", got.RelError, math.Ceil(min(scale, 1))*want.RelError, 1e-12)
		}
	}
}

func TestClampsRanks(t *testing.T) {
	x := graded[float64](6, []int{2, 3, 40}, 8, 1)
	res := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{5, 3, 30}}))
	if !slices.Equal(res.Tucker.Ranks(), []int{2, 3, 6}) || len(res.Warnings) != 2 || check(t, x, res) > 1e-14 {
		t.Fatalf("ranks %v, warnings %q, error %g", res.Tucker.Ranks(), res.Warnings, res.RelError)
	}
}

func TestBadInput(t *testing.T) {
	x := graded[float64](7, []int{4, 5, 6}, 3, 1)
	for _, c := range []struct {
		o    *compress.Options
		want error
	}{
		{nil, tensor.ErrOption},
		{&compress.Options{Tol: 2}, tensor.ErrOption},
		{&compress.Options{Tol: 0.1, Method: "svd"}, tensor.ErrOption},
		{&compress.Options{Ranks: []int{2, 2}}, tensor.ErrRank},
		{&compress.Options{Ranks: []int{2, 0, 2}}, tensor.ErrRank},
	} {
		if _, err := compress.Dense(t.Context(), x, c.o); !errors.Is(err, c.want) {
			t.Errorf("%+v: got %v, want %v", c.o, err, c.want)
		}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := compress.Dense(cancelled, x, &compress.Options{Tol: 0.1}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	for _, bad := range []float64{math.Inf(-1), math.NaN()} {
		x.Set(bad, 1, 2, 3)
		for _, tol := range []float64{0.1, 1e-12} {
			if _, err := compress.Dense(t.Context(), x, &compress.Options{Tol: tol}); !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), "[1 2 3]") {
				t.Errorf("got %v", err)
			}
		}
	}
}

func TestSeparatedSpectrum(t *testing.T) {
	ref.Both(t, testSeparatedSpectrum[float64], testSeparatedSpectrum[complex128])
}

// Gram matrices are the reference: with a tolerance, STHOSVD always uses them.
func testSeparatedSpectrum[T tensor.Scalar](t *testing.T) {
	for _, hidden := range []T{0, 0.9} { // one entry, which a sample misses, may outweigh a term
		x := bench.Random[T]([]int{130, 128, 132}, 4, 1e-3, 1).Tensor
		x.Data()[len(x.Data())/3] += hidden
		order := []int{1, 2, 0}
		all := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Tol: 0.5, Order: order, Method: compress.STHOSVD})).SingularValues[1]
		for method, tolerance := range map[compress.Method]float64{compress.STHOSVD: 1e-8, compress.Randomized: 1e-2} {
			res := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{130, 4, 132}, Order: order, Method: method}))
			if shortcut := len(res.SingularValues[1]) == 4; method == compress.STHOSVD && shortcut != (hidden == 0) {
				t.Errorf("hidden entry %v: shortcut %t", hidden, shortcut)
			}
			ref.Close(t, "singular values", res.SingularValues[1][:4], all[:4], tolerance)
			want := ref.Norm(all[4:]) / x.Norm()
			ref.Near(t, "error", check(t, x, res), want, tolerance*want)
		}
	}
}
