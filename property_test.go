package cpd_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestResultFollowsTheTensor(t *testing.T) {
	ref.Both(t, testFollows[float64], testFollows[complex128])
}

// Permuting modes, scaling and turning each mode's basis do the same to the
// model, and leave its error and its condition number as they are.
func testFollows[T tensor.Scalar](t *testing.T) {
	ref.Property(t, func(t *rapid.T) {
		shape, rank := rapid.SliceOfN(rapid.IntRange(4, 9), 3, 4).Draw(t, "shape"), rapid.IntRange(1, 3).Draw(t, "rank")
		seed := rapid.Uint64().Draw(t, "seed")
		x := bench.Random[T](shape, rank, 1e-3, seed).Tensor
		res := ref.Must(cpd.Decompose(t.Context(), x, rank, nil))

		order, scale := rapid.Permutation(num.Range(len(shape))).Draw(t, "order"), math.Pow10(rapid.IntRange(-60, 60).Draw(t, "decades"))
		want, data := &tensor.CP[T]{}, x.Data()
		for _, w := range res.Model.Weights {
			want.Weights = append(want.Weights, scale*w)
		}
		for _, k := range order {
			q := ref.Matrix[T](num.NewRand(seed, uint64(k)), shape[k], shape[k])
			linalg.Orthonormalize(nil, q)
			data, _ = ref.ModeProduct(data, shape, k, q)
			want.Factors = append(want.Factors, ref.Mul(q, res.Model.Factors[k]))
		}
		for i := range data {
			data[i] *= num.From[T](scale)
		}
		moved := ref.Must(cpd.Decompose(t.Context(), ref.Must(ref.Must(tensor.FromSlice(data, shape...)).Permute(order...)), rank, nil))
		match := ref.Must(diagnose.Match(want, moved.Model)).Score
		if math.Abs(moved.RelError/res.RelError-1) > 1e-8 || math.Abs(moved.Condition/res.Condition-1) > 1e-4 || match < 1-1e-6 {
			t.Fatalf("errors %g and %g, conditions %g and %g, match %g", res.RelError, moved.RelError, res.Condition, moved.Condition, match)
		}
	})
}

func TestReportedErrorIsTheTrueOne(t *testing.T) {
	ref.Both(t, testTrueError[float64], testTrueError[complex128])
}

// However far from low rank the tensor is, and however early the fit ends, the
// model is canonical and has the error that is reported.
func testTrueError[T tensor.Scalar](t *testing.T) {
	ref.Property(t, func(t *rapid.T) {
		shape := rapid.SliceOfN(rapid.IntRange(1, 7), 2, 4).Draw(t, "shape")
		x := bench.Random[T](shape, rapid.IntRange(1, 4).Draw(t, "planted"), rapid.SampledFrom([]float64{0, 1e-9, 0.1, 10}).Draw(t, "noise"), 1).Tensor
		first := x.Data()[0]
		x = withGaps(x, rapid.SampledFrom([]float64{0, 0, 0.05, 0.6}).Draw(t, "gaps"), 1)
		x.Data()[0] = first
		o := rapid.SampledFrom(everyWay()).Draw(t, "way")
		o.MaxIter, o.Seed = rapid.IntRange(1, 20).Draw(t, "iterations"), rapid.Uint64().Draw(t, "seed")
		o.NonNeg = o.Method == "" && !num.IsComplex[T]() && rapid.Bool().Draw(t, "non-negative")
		res, err := cpd.Decompose(t.Context(), x, rapid.IntRange(1, 4).Draw(t, "rank"), &o)
		if doesNotApply(o, err) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		weights := res.Model.Weights
		rounding := 4e-15 * (1 + weights[0]/num.Abs(first))
		if truth := observedError(x, res.Model); !(math.Abs(res.RelError-truth) <= 1e-9*truth+rounding) {
			t.Fatalf("reported %g, and truly %g", res.RelError, truth)
		}
		for r, w := range weights {
			for _, f := range res.Model.Factors {
				if w < 0 || r > 0 && w > weights[r-1] || math.Abs(ref.Norm(f.Col(r))-1) > 1e-14 || o.NonNeg && slices.Min(num.Floats(f.Col(r))) < 0 {
					t.Fatalf("not canonical: %v, %v", weights, f.Col(r))
				}
			}
		}
	})
}
