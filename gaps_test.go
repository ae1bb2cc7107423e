package cpd_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// withGaps returns a copy in which about a share of the entries is missing.
// Of a complex entry, only the real part says so.
func withGaps[T tensor.Scalar](x *tensor.Dense[T], share float64, seed uint64) *tensor.Dense[T] {
	x, rng := x.Clone(), num.NewRand(seed, 7)
	for i := range x.Data() {
		if rng.Float64() < share {
			x.Data()[i] = num.From[T](math.NaN())
		}
	}
	return x
}

// observedError is the relative error over observed entries, by plain loops.
func observedError[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T]) float64 {
	got, want := ref.Expand(m.Weights, m.Factors), slices.Clone(x.Data())
	for i, v := range want {
		if num.IsNaN(v) {
			got[i], want[i] = 0, 0
		}
	}
	return ref.Distance(got, want)
}

func warns(r *cpd.Report, text string) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func TestEveryMethodAndStartFillsGaps(t *testing.T) {
	ref.Both(t, testFillsGaps[float64], testFillsGaps[complex128])
}

func testFillsGaps[T tensor.Scalar](t *testing.T) {
	var options []cpd.Options
	for _, method := range solvers.Methods() {
		options = append(options, cpd.Options{Method: method})
	}
	for _, init := range solvers.Inits() {
		options = append(options, cpd.Options{Init: init})
	}
	for _, shape := range [][]int{{9, 12, 8}, {6, 5, 7, 6}} {
		for _, share := range []float64{0.03, 0.3} { // gaps that are listed, and masked
			p := bench.Random[T](shape, 3, 1e-4, 2)
			x := withGaps(p.Tensor, share, 1)
			for _, o := range append(options, cpd.Options{CoreShape: slices.Repeat([]int{4}, len(shape))}) {
				t.Run(fmt.Sprint(shape, share, o.Method, o.Init, o.CoreShape), func(t *testing.T) {
					res := ref.Must(cpd.Decompose(t.Context(), x, 3, &o))
					if res.RelError > 1.1e-4 || res.Missing == 0 || len(res.Warnings) > 0 {
						t.Fatalf("error %.3g with %d missing: %q", res.RelError, res.Missing, res.Warnings)
					}
					ref.Near(t, "reported error", res.RelError, observedError(x, res.Model), 1e-12)
					ref.Close(t, "entries", ref.Expand(res.Model.Weights, res.Model.Factors), p.Tensor.Data(), 2e-4)
				})
			}
		}
	}
}

func TestNinetyPercentMissing(t *testing.T) {
	p := bench.Random[float64]([]int{50, 50, 50}, 4, 0, 5)
	res := ref.Must(cpd.Decompose(t.Context(), withGaps(p.Tensor, 0.9, 5), 4, nil))
	ref.Close(t, "entries", ref.Expand(res.Model.Weights, res.Model.Factors), p.Tensor.Data(), 1e-12)
	if res.Iterations > 200 {
		t.Errorf("%d iterations", res.Iterations)
	}
}

func TestMissingSlicesAreNamed(t *testing.T) {
	p := bench.Random[float64]([]int{7, 8, 9}, 2, 0, 1)
	x := p.Tensor.Clone()
	ref.Each(x.Shape(), func(offset int, index []int) {
		if index[1] == 3 || index[2] >= 7 {
			x.Data()[offset] = math.NaN()
		}
	})
	for _, o := range []*cpd.Options{nil, {Start: p.Truth}} {
		res := ref.Must(cpd.Decompose(t.Context(), x, 2, o))
		if !warns(&res.Report, "slice 3 of mode 1") || !warns(&res.Report, "slices 7, 8 of mode 2") || len(res.Warnings) != 2 {
			t.Errorf("warnings %q", res.Warnings)
		}
		if e := observedError(x, res.Model); e > 1e-13 || ref.Norm(res.Model.Factors[1].Row(3)) != 0 || res.Missing != 7*8*9-7*7*7 {
			t.Errorf("error %g, %d missing, row %v", e, res.Missing, res.Model.Factors[1].Row(3))
		}
	}
	if _, err := cpd.Decompose(t.Context(), withGaps(x, 1, 0), 2, nil); !errors.Is(err, tensor.ErrNotFinite) {
		t.Errorf("nothing observed: %v", err)
	}
}

// Two blocks that share no entry can be scaled against each other, which the
// terms' own condition number does not show.
func TestGapsThatHideTheTermsAreReported(t *testing.T) {
	x := bench.Random[float64]([]int{8, 8, 8}, 2, 0, 3).Tensor
	ref.Each(x.Shape(), func(offset int, index []int) {
		if index[0]/4 != index[1]/4 {
			x.Data()[offset] = math.NaN()
		}
	})
	res := ref.Must(cpd.Decompose(t.Context(), x, 2, nil))
	if res.ObservedCondition < 1e5 || len(res.Warnings) == 0 {
		t.Errorf("condition %g, observed %g, warnings %q", res.Condition, res.ObservedCondition, res.Warnings)
	}
}

// sparseModel has factors of which half the entries are zero, and the rest
// positive in the listed modes.
func sparseModel(shape []int, rank int, positive ...int) *tensor.CP[float64] {
	factors := ref.Factors[float64](num.NewRand(4, 0), shape, rank)
	for _, k := range positive {
		for i := range factors[k].Rows {
			for j, v := range factors[k].Row(i) {
				factors[k].Set(i, j, max(v, 0))
			}
		}
	}
	return ref.Must(tensor.NewCP(factors...))
}

func noisy(m *tensor.CP[float64], level float64) *tensor.Dense[float64] {
	x := ref.Must(m.Full())
	noise := ref.Normal[float64](num.NewRand(9, 0), len(x.Data()))
	scale := level * x.Norm() / ref.Norm(noise)
	for i, e := range noise {
		x.Data()[i] += scale * e
	}
	return x
}

// checkOptimal tests the Karush-Kuhn-Tucker conditions with plain loops.
func checkOptimal(t *testing.T, x *tensor.Dense[float64], m *tensor.CP[float64], bounded []int) {
	t.Helper()
	residual := ref.Expand(m.Weights, m.Factors)
	for i, v := range x.Data() {
		if residual[i] -= v; math.IsNaN(v) {
			residual[i] = 0
		}
	}
	for k, f := range m.Factors {
		gradient, isBounded := ref.MTTKRP(residual, m.Factors, k), slices.Contains(bounded, k)
		for i := range f.Rows {
			for j, v := range f.Row(i) {
				g := gradient.At(i, j) / ref.Norm(residual)
				if isBounded && v == 0 {
					g = min(g, 0)
				}
				if isBounded && (v < 0 || math.Signbit(v)) || math.Abs(g) > 1e-4 {
					t.Fatalf("mode %d, entry %d,%d is %g with gradient %g", k, i, j, v, g)
				}
			}
		}
	}
}

func TestNonNegative(t *testing.T) {
	for _, modes := range [][]int{{0, 1, 2}, {0}, {0, 2}, {1}} {
		truth := sparseModel([]int{14, 20, 17}, 3, modes...)
		for _, share := range []float64{0, 0.02, 0.3} {
			x := withGaps(noisy(truth, 0.05), share, 1)
			for _, method := range []solvers.Method{"", solvers.ProjLM, solvers.ALS, solvers.ALSLS, solvers.RALS} {
				t.Run(fmt.Sprint(modes, share, method), func(t *testing.T) {
					res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{NonNegModes: modes, Method: method, NoRidge: share > 0}))
					checkOptimal(t, x, res.Model, modes)
					ref.Near(t, "reported error", res.RelError, observedError(x, res.Model), 1e-11)
					ref.Near(t, "match", ref.Must(diagnose.Match(truth, res.Model)).Score, 1, 0.03)
				})
			}
		}
	}
}

func TestNonNegativeRefusals(t *testing.T) {
	x := bench.Random[float64]([]int{4, 5, 6}, 2, 0, 1).Tensor
	for want, o := range map[string]*cpd.Options{"dgn": {NonNeg: true, Method: solvers.DGN}, "mode 3": {NonNegModes: []int{3}}} {
		if _, err := cpd.Decompose(t.Context(), x, 2, o); !errors.Is(err, tensor.ErrOption) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
	ref.NeedLAPACK[complex128](t)
	z := bench.Random[complex128]([]int{4, 5, 6}, 2, 0, 1).Tensor
	if _, err := cpd.Decompose(t.Context(), z, 2, &cpd.Options{NonNeg: true}); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("complex: %v", err)
	}
}

func TestNonNegativeFitOfNegativeData(t *testing.T) {
	x := ref.Must(tensor.FromSlice(slices.Repeat([]float64{-1}, 60), 3, 4, 5))
	res := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{NonNeg: true}))
	if ref.Near(t, "error", res.RelError, 1, 1e-9); len(res.Warnings) == 0 {
		t.Errorf("no warning for weights %v", res.Model.Weights)
	}
}
