package cpd_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func addNoiseOf[T tensor.Scalar](m *tensor.CP[T], seed uint64, size func(at int, signal T) float64) *tensor.Dense[T] {
	x := ref.Must(m.Full())
	noise := make([]T, len(x.Data()))
	num.FillNormal(num.NewRand(seed, 7), noise)
	for at, v := range x.Data() {
		x.Data()[at] += noise[at] * num.From[T](size(at, v))
	}
	return x
}

// calibration repeats a fit under fresh noise. It returns the true angles over the predicted
// ones, by mode, as a ratio of root mean squares, and the same for the loadings.
func calibration[T tensor.Scalar](truth *tensor.CP[T], fit func(seed uint64) *cpd.Result[T]) (ratios []float64) {
	order := len(truth.Factors)
	actual, predicted := make([]float64, order+1), make([]float64, order+1)
	for seed := range uint64(12) {
		res := fit(seed)
		match := ref.Must(diagnose.Match(truth, res.Model))
		for k, angles := range match.Angles {
			for r, term := range match.Terms {
				actual[k], predicted[k] = actual[k]+num.Abs2(angles[r]*180/math.Pi), predicted[k]+num.Abs2(res.AngleErrors[term][k])
				right, found := truth.Factors[k].Col(r), res.Model.Factors[k].Col(term)
				turn := num.Phase(kernels.Dot(found, right))
				for i := range right {
					actual[order], predicted[order] = actual[order]+num.Abs2(turn*found[i]-right[i])/math.Pow(res.StdErrors[k].At(i, term), 2), predicted[order]+1
				}
			}
		}
	}
	for k := range actual {
		ratios = append(ratios, math.Sqrt(actual[k]/predicted[k]))
	}
	return ratios
}

func TestErrorsMatchThoseOfRepeatedFits(t *testing.T) {
	ref.Both(t, testCalibration[float64], testCalibration[complex128])
}

func testCalibration[T tensor.Scalar](t *testing.T) {
	shape := []int{24, 17, 20}
	truth := bench.Swamp[T](shape, 3, 0.7, 40, 1).Truth
	even := func(seed uint64) *tensor.Dense[T] {
		return addNoiseOf(truth, seed, func(int, T) float64 { return 2e-4 })
	}
	loud := func(at int) float64 { return 1 + 9*float64(at/20%17/14) }
	weights := ref.Must(tensor.New[float64](shape...))
	for at := range weights.Data() {
		weights.Data()[at] = 1 / loud(at) / loud(at)
	}
	fit := func(x tensor.Tensor[T], o cpd.Options) *cpd.Result[T] {
		return ref.Must(cpd.Decompose(t.Context(), x, 3, &o))
	}
	for name, fit := range map[string]func(seed uint64) *cpd.Result[T]{
		"even noise":        func(seed uint64) *cpd.Result[T] { return fit(even(seed), cpd.Options{}) },
		"samples come last": func(seed uint64) *cpd.Result[T] { return fit(even(seed), cpd.Options{SampleMode: 2}) },
		"gaps":              func(seed uint64) *cpd.Result[T] { return fit(withGaps(even(seed), 0.7, 1), cpd.Options{}) },
		"a missing corner": func(seed uint64) *cpd.Result[T] {
			x := even(seed)
			for at := range x.Data() {
				if at%20 > at/20%17+5 {
					x.Data()[at] = num.From[T](math.NaN())
				}
			}
			return fit(x, cpd.Options{})
		},
		"proportional noise": func(seed uint64) *cpd.Result[T] {
			return fit(addNoiseOf(truth, seed, func(_ int, v T) float64 { return 0.02 * num.Abs(v) }), cpd.Options{})
		},
		"weights": func(seed uint64) *cpd.Result[T] {
			return fit(addNoiseOf(truth, seed, func(at int, _ T) float64 { return 1e-4 * loud(at) }), cpd.Options{Weights: weights})
		},
		"compressed": func(seed uint64) *cpd.Result[T] {
			return fit(ref.Must(compress.Dense(t.Context(), even(seed), &compress.Options{Ranks: []int{5, 5, 5}})).Tucker, cpd.Options{})
		},
		"streamed": func(seed uint64) *cpd.Result[T] {
			return ref.Must(cpd.DecomposeSource(t.Context(), ref.NewSource(even(seed).Data(), shape, false), 3, nil))
		},
	} {
		if ratios := calibration(truth, fit); slices.Min(ratios) < 0.7 || slices.Max(ratios) > 1.4 {
			t.Errorf("%s: true over predicted errors are %.2f", name, ratios)
		}
	}
}

func TestErrorsOfAListMatchThoseOfRepeatedFits(t *testing.T) {
	truth := bench.Swamp[float64]([]int{44, 37, 40}, 3, 0.7, 40, 1).Truth
	ratios := calibration(truth, func(seed uint64) *cpd.Result[float64] {
		x := listed(withGaps(addNoiseOf(truth, seed, func(int, float64) float64 { return 1e-4 }), 0.9, 1))
		res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Absent: cpd.AbsentMissing, NoRidge: true}))
		if choice := decided(&res.Report, "data").Choice; choice != "sparse" {
			t.Fatalf("the list was fitted as %s", choice)
		}
		return res
	})
	if slices.Min(ratios) < 0.7 || slices.Max(ratios) > 1.4 {
		t.Errorf("true over predicted errors are %.2f", ratios)
	}
}

// A term that is one entry fits it exactly, so no residual shows that it may be noise with a heavy tail.
func TestATermOfOneNoisyEntryIsDoubted(t *testing.T) {
	const noise = 1e-3
	truth := bench.Random[float64]([]int{12, 12, 12}, 2, 0, 1).Truth
	for size, why := range map[float64]finding.Code{34: finding.WeakTerms, 300: finding.NarrowTerms} {
		x := addNoiseOf(truth, 1, func(int, float64) float64 { return noise })
		x.Data()[777] += size * noise
		res := ref.Must(cpd.Decompose(t.Context(), x, 3, nil))
		if !slices.Equal(res.Trusted, []bool{true, true, false}) || !slices.ContainsFunc(res.Findings, func(f finding.Finding) bool { return f.Code == why }) {
			t.Errorf("with an entry of %g times the noise: trusted %v at %.1f, warnings %q", size, res.Trusted, res.AngleErrors, res.Warnings)
		}
	}
}

func TestErrorsOfLargeAndOfNonNegativeFits(t *testing.T) {
	large, sparse := bench.Random[float64]([]int{120, 40, 30, 2}, 2, 0, 1).Truth, sparseModel([]int{20, 22, 18}, 3, 0, 1, 2)
	sparse.Normalize()
	for truth, o := range map[*tensor.CP[float64]]cpd.Options{large: {}, sparse: {NonNeg: true}} {
		ratios := calibration(truth, func(seed uint64) *cpd.Result[float64] {
			return ref.Must(cpd.Decompose(t.Context(), addNoiseOf(truth, seed, func(int, float64) float64 { return 2e-4 * truth.Norm() }), truth.Rank(), &o))
		})
		if slices.Min(ratios) < 0.7 || slices.Max(ratios) > 1.4 {
			t.Errorf("shape %v: true over predicted errors are %.2f", truth.Shape(), ratios)
		}
	}
}

// Each sample has its own slightly different vectors, so its residuals are far from independent.
func TestErrorsWidenWithCorrelatedResiduals(t *testing.T) {
	shape := []int{40, 30, 30}
	truth := bench.Random[float64](shape, 2, 0, 1).Truth
	ratios := calibration(truth, func(seed uint64) *cpd.Result[float64] {
		var entries []float64
		for i := range shape[0] {
			own, shifts := truth.Clone(), bench.Random[float64](shape, 2, 0, 100*seed+uint64(i)+2).Truth
			own.Factors[0] = own.Factors[0].RowRange(i, 1)
			for k := 1; k < 3; k++ {
				kernels.Combine(own.Factors[k].Data, 1, own.Factors[k].Data, 0.1, shifts.Factors[k].Data)
			}
			entries = append(entries, entriesOf(own)...)
		}
		return ref.Must(cpd.Decompose(t.Context(), ref.Must(tensor.FromSlice(entries, shape...)), 2, nil))
	})
	if ratios = ratios[1:3]; slices.Min(ratios) < 0.7 || slices.Max(ratios) > 1.4 {
		t.Errorf("true over predicted errors are %.2f", ratios)
	}
}

func TestOddSlicesAreNamed(t *testing.T) {
	shape := []int{40, 12, 10}
	truth := bench.Random[float64](shape, 3, 0, 1).Truth
	for _, i := range []int{30, 31, 32} { // alike, so that they share their leverage
		copy(truth.Factors[0].Row(i), []float64{3, -3, 0})
	}
	x := addNoiseOf(truth, 1, func(at int, _ float64) float64 {
		if i := at / 120; i == 11 || i == 12 {
			return 5e-3
		}
		return 5e-4
	})
	clear(x.Data()[8*120:][:120])
	num.Fill(x.Data()[2*120:][:120], math.NaN())
	num.Fill(x.Data()[5*120:][:118], math.NaN())
	res := ref.Must(cpd.Decompose(t.Context(), x, 3, nil))
	want := []cpd.Outlier{
		{0, 2, cpd.TooFewEntries}, {0, 5, cpd.TooFewEntries}, {0, 8, cpd.AllZeros}, {0, 11, cpd.LargeResidual}, {0, 12, cpd.LargeResidual},
		{0, 30, cpd.HighLeverage}, {0, 31, cpd.HighLeverage}, {0, 32, cpd.HighLeverage},
	}
	if !slices.Equal(res.Outliers, want) || slices.Contains(res.Trusted, false) || len(res.Warnings) != 1 || res.StdErrors[0].At(5, 0) != 1 {
		t.Errorf("odd slices %v, trusted %v, warnings %q", res.Outliers, res.Trusted, res.Warnings)
	}
	sum := 0.0
	for _, leverage := range res.Influence[0].Leverage {
		sum += leverage
	}
	ref.Near(t, "the sum of the leverages", sum, 3, 1e-6)
	if off := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{NoVerdict: true})); off.Trusted != nil || off.Outliers != nil || off.RelError != res.RelError {
		t.Errorf("without a verdict: %+v", off.Report)
	}
}

func TestEachDoubtHasItsAdvice(t *testing.T) {
	shape := []int{20, 20, 20}
	negative := ref.Must(sparseModel(shape, 2, 0, 1, 2).Full())
	kernels.Scale(negative.Data(), -1)
	alike := bench.Random[float64](shape, 2, 0, 1).Truth // in one mode, which lets the others turn
	alike.Factors[0] = bench.Swamp[float64](shape, 2, 0.001, 40, 1).Truth.Factors[0]
	for name, c := range map[string]struct {
		x       *tensor.Dense[float64]
		rank    int
		o       cpd.Options
		trusted int
		advice  string
		code    finding.Code
	}{
		"a term of noise": {bench.Random[float64](shape, 2, 0.3, 1).Tensor, 3, cpd.Options{}, 2, "clear of the noise; try rank 2", finding.WeakTerms},
		"alike and noisy": {addNoiseOf(alike, 1, func(int, float64) float64 { return 3e-3 }), 2, cpd.Options{}, 0, "too like other terms", finding.SimilarTerms},
		"negative":        {negative, 2, cpd.Options{NonNeg: true}, 0, "no non-negative model fits", finding.NoFeasibleModel},
		"cut short":       {bench.Swamp[float64](shape, 1, 0.2, 0, 1).Tensor, 1, cpd.Options{Method: solvers.ALS, MaxIter: 1}, 1, "Options.MaxIter 1000", finding.NotConverged},
	} {
		res := ref.Must(cpd.Decompose(t.Context(), c.x, c.rank, &c.o))
		if !warns(&res.Report, c.advice) || slices.Index(append(res.Trusted, false), false) != c.trusted {
			t.Errorf("%s: trusted %v at %.1f, warnings %q", name, res.Trusted, res.AngleErrors, res.Warnings)
		}
		if !slices.Equal(finding.Sentences(res.Findings), res.Warnings) || !slices.ContainsFunc(res.Findings, func(f finding.Finding) bool { return f.Code == c.code }) {
			t.Errorf("%s: findings %#v", name, res.Findings)
		}
	}
}

// uniformModel has loadings between 0 and 1, so its terms overlap and it has no zeros.
func uniformModel(seed uint64, rank int, shape ...int) *tensor.CP[float64] {
	rng := num.NewRand(seed, 3)
	factors := ref.Factors[float64](rng, shape, rank)
	for k, f := range factors {
		factors[k] = f.Clone()
		for i := range factors[k].Data {
			factors[k].Data[i] = rng.Float64()
		}
	}
	return ref.Must(tensor.NewCP(factors...))
}

func TestSplitNonNegativeTermsAreDoubted(t *testing.T) {
	const tensors = 20
	var single, coupled [5]int // by rank, the fits with no doubt
	for seed := range uint64(tensors) {
		m, noise := uniformModel(seed, 3, 20, 15, 10, 12), func(int, float64) float64 { return 0.01 }
		x := addNoiseOf(&tensor.CP[float64]{Weights: []float64{15, 15, 15}, Factors: m.Factors[:3]}, seed, noise)
		y := addNoiseOf(&tensor.CP[float64]{Weights: []float64{6, 6, 6}, Factors: []tensor.Matrix[float64]{m.Factors[0], m.Factors[3]}}, seed+tensors, noise)
		sets := []cpd.Dataset[float64]{{Tensor: x, Factors: []string{"a", "", ""}}, {Tensor: y, Factors: []string{"a", ""}}}
		for _, rank := range []int{3, 4} {
			if !slices.Contains(ref.Must(cpd.Decompose(t.Context(), x, rank, &cpd.Options{NonNeg: true})).Trusted, false) {
				single[rank]++
			}
			if !slices.Contains(ref.Must(cpd.DecomposeCoupled(t.Context(), sets, rank, &cpd.Options{NonNeg: true})).Trusted, false) {
				coupled[rank]++
			}
		}
	}
	if min(single[3], coupled[3]) < tensors || max(single[4], coupled[4]) > tensors/5 {
		t.Errorf("of %d, at ranks 3 and 4: %v fits and %v coupled ones had no doubt", tensors, single[3:], coupled[3:])
	}
}

func TestSplitHalf(t *testing.T) { ref.Both(t, testSplitHalf[float64], testSplitHalf[complex128]) }

func testSplitHalf[T tensor.Scalar](t *testing.T) {
	x := bench.Random[T]([]int{5, 12, 30}, 2, 0.1, 1).Tensor
	for _, x := range []tensor.Tensor[T]{x, withGaps(x, 0.1, 1), ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{5, 10, 20}})).Tucker} {
		res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{SplitHalf: true, SampleMode: 2}))
		if h := res.SplitHalf; len(h) != 3 || min(h[0], h[1]) < 0.99 || h[2] > 0.9 || !warns(&res.Report, "do not agree on some terms (term 3)") {
			t.Fatalf("halves agree to %v; %q", h, res.Warnings)
		}
		for _, half := range res.Halves {
			ref.Close(t, "a half's vector", half.Factors[1].Col(0), res.Model.Factors[1].Col(0), 0.1)
		}
	}
	if res := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{SplitHalf: true})); res.SplitHalf != nil || !warns(&res.Report, "too few to split") {
		t.Errorf("five samples: %v, %q", res.SplitHalf, res.Warnings)
	}
	if _, err := cpd.Decompose(t.Context(), x, 2, &cpd.Options{SampleMode: 3}); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("no such mode: %v", err)
	}
}
