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
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// randomWeights are log-normal.
func randomWeights(seed uint64, shape ...int) *tensor.Dense[float64] {
	w, rng := ref.Must(tensor.New[float64](shape...)), num.NewRand(seed, 11)
	for i := range w.Data() {
		w.Data()[i] = math.Exp(rng.NormFloat64())
	}
	return w
}

// spelledOut gives each entry of a shape its weight, index by index.
func spelledOut(w *tensor.Dense[float64], shape []int) (all []float64) {
	sizes := w.Shape()
	ref.Each(shape, func(_ int, index []int) {
		at := slices.Clone(index[len(shape)-len(sizes):])
		for k, n := range sizes {
			at[k] %= n
		}
		all = append(all, w.At(at...))
	})
	return all
}

// weightedFigures returns a model's weighted relative error, and the cosine
// of its weighted residual with the dense Jacobian, which is 0 at a stationary point.
func weightedFigures[T tensor.Scalar](x *tensor.Dense[T], w []float64, m *tensor.CP[T]) (relError, slope float64) {
	pull := ref.Expand(m.Weights, m.Factors)
	var loss, norm float64
	for i, v := range x.Data() {
		if num.IsNaN(v) {
			pull[i] = 0
			continue
		}
		loss, norm = loss+w[i]*num.Abs2(pull[i]-v), norm+w[i]*num.Abs2(v)
		pull[i] = (pull[i] - v) * num.From[T](w[i])
	}
	gradient := ref.Mul(ref.Adjoint(ref.Jacobian(m.Factors)), ref.Column(pull))
	return math.Sqrt(loss / norm), ref.Norm(gradient.Data) / ref.Norm(pull)
}

func entriesOf[T tensor.Scalar](m *tensor.CP[T]) []T { return ref.Expand(m.Weights, m.Factors) }

func TestWeightedFitsAreStationary(t *testing.T) {
	ref.Both(t, testWeightedStationary[float64], testWeightedStationary[complex128])
}

func testWeightedStationary[T tensor.Scalar](t *testing.T) {
	options := []cpd.Options{{}}
	for _, method := range solvers.Methods() {
		options = append(options, cpd.Options{Method: method})
	}
	for _, init := range solvers.Inits() {
		options = append(options, cpd.Options{Init: init})
	}
	for i, shape := range [][]int{{9, 12, 8}, {6, 5, 7, 6}} {
		p, w := bench.Random[T](shape, 3, 0.02, 2), randomWeights(1, shape...)
		x := withGaps(p.Tensor, 0.2*float64(i), 1)
		for _, o := range append(options, cpd.Options{CoreShape: slices.Repeat([]int{4}, len(shape))}) {
			t.Run(fmt.Sprint(shape, o.Method, o.Init, o.CoreShape), func(t *testing.T) {
				o.Weights, o.Tol = w, 1e-13
				res := ref.Must(cpd.Decompose(t.Context(), x, 3, &o))
				relError, slope := weightedFigures(x, w.Data(), res.Model)
				ref.Near(t, "reported error", res.RelError, relError, 1e-12)
				if relError > 0.021 || slope > 1e-5 || len(res.Warnings) > 0 {
					t.Errorf("error %.3g, slope %.3g, %q", relError, slope, res.Warnings)
				}
			})
		}
	}
}

// Weights along one mode are the same as scaling its slices by their roots.
func TestSeparableWeightsRescale(t *testing.T) {
	for _, c := range []struct {
		shape, sizes []int
		nonNeg       bool
	}{
		{[]int{9, 12, 8}, []int{8}, false},
		{[]int{9, 12, 8}, []int{12, 1}, true},
		{[]int{9, 12, 8}, []int{9, 1, 1}, false},
		{[]int{30, 20}, []int{30, 1}, false},
		{[]int{4, 5, 1100}, []int{1100}, false},      // rows are cut into blocks
		{[]int{120, 110, 110}, []int{110, 1}, false}, // searched on a core
	} {
		rng := num.NewRand(3, 0)
		factors := ref.Factors[float64](rng, c.shape, 3)
		for _, f := range factors {
			for i := 0; c.nonNeg && i < len(f.Data); i++ {
				f.Data[i] = max(f.Data[i], 0)
			}
		}
		x, w := ref.Must(ref.Must(tensor.NewCP(factors...)).Full()), randomWeights(2, c.sizes...)
		scaled, all := x.Clone(), spelledOut(w, c.shape)
		for i := range all {
			x.Data()[i] += 0.05 * rng.NormFloat64()
			scaled.Data()[i] = x.Data()[i] * math.Sqrt(all[i])
		}
		got := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Weights: w, NonNeg: c.nonNeg, Tol: 1e-13}))
		want := ref.Must(cpd.Decompose(t.Context(), scaled, 3, &cpd.Options{NonNeg: c.nonNeg, Tol: 1e-13}))
		entries := entriesOf(got.Model)
		for i := range entries {
			entries[i] *= math.Sqrt(all[i])
		}
		ref.Near(t, fmt.Sprint("error of ", c), got.RelError, want.RelError, 1e-10)
		ref.Close(t, fmt.Sprint("entries of ", c), entries, entriesOf(want.Model), 1e-6)
	}
}

func TestZeroWeightIsAGapAndScaleIsNothing(t *testing.T) {
	shape := []int{9, 12, 8}
	gapped := withGaps(bench.Random[float64](shape, 3, 0.02, 2).Tensor, 0.2, 1)
	num.Fill(gapped.Data()[2*96:3*96], math.NaN()) // an empty slice
	for _, w := range []*tensor.Dense[float64]{nil, randomWeights(1, shape...)} {
		want := ref.Must(cpd.Decompose(t.Context(), gapped, 3, &cpd.Options{Weights: w, Ridge: 1e-4}))
		if w != nil {
			relError, _ := weightedFigures(gapped, w.Data(), want.Model)
			ref.Near(t, "error without a slice", want.RelError, relError, 1e-12)
		}
		for _, scale := range []float64{1e-300, 3, 1e300} {
			x, zeros := gapped.Clone(), gapped.Clone()
			for i, v := range gapped.Data() {
				zeros.Data()[i] = scale
				if math.IsNaN(v) {
					x.Data()[i], zeros.Data()[i] = math.Inf(1), 0
				} else if w != nil {
					zeros.Data()[i] *= w.Data()[i]
				}
			}
			got := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Weights: zeros, Ridge: 1e-4}))
			ref.Close(t, "entries", entriesOf(got.Model), entriesOf(want.Model), 1e-6)
			ref.Near(t, "term mass", got.TermMass, want.TermMass, 1e-5)
			if got.Missing != want.Missing || !warns(&got.Report, "slice 2 of mode 0") || slices.ContainsFunc(x.Data(), math.IsNaN) {
				t.Errorf("%d missing for %d, %q, or the input changed", got.Missing, want.Missing, got.Warnings)
			}
		}
	}
}

// A tenth of the entries are noise a thousand times the signal, and the weights say so.
func TestWeightsHideNoisyEntries(t *testing.T) {
	shape := []int{14, 12, 13}
	p, w, rng := bench.Random[float64](shape, 3, 0.01, 4), randomWeights(1, shape...), num.NewRand(5, 0)
	x, size := p.Tensor.Clone(), p.Tensor.Norm()/math.Sqrt(num.Entries(shape))
	for i := range w.Data() {
		w.Data()[i] = 1
		if rng.IntN(10) == 0 {
			x.Data()[i], w.Data()[i] = x.Data()[i]+1e3*size*rng.NormFloat64(), 1e-10
		}
	}
	choice := ref.Must(cpd.ChooseRank(t.Context(), x, 4, &cpd.Options{Weights: w}))
	fit := choice.Fits[2]
	if choice.Rank != 3 || fit.CoreConsistency < 99 || len(fit.Warnings) > 0 {
		t.Fatalf("rank %d, consistency %.3g, %q", choice.Rank, fit.CoreConsistency, fit.Warnings)
	}
	ref.Close(t, "entries", entriesOf(fit.Model), p.Tensor.Data(), 0.011)

	scores := ref.Must(cpd.Score(t.Context(), x, fit.Model, 0, &cpd.Options{Weights: w}))
	ref.Close(t, "scores", scores.Factor.Data, fit.Model.Factors[0].Data, 1e-4)
	first := fit.Model.Clone()
	first.Factors[0] = scores.Factor.RowRange(0, 1)
	want, _ := weightedFigures(ref.Must(tensor.FromSlice(x.Data()[:12*13], 1, 12, 13)), w.Data(), first)
	ref.Near(t, "a sample's error", scores.RelErrors[0], want, 1e-12)
}

// Under weights that are not the inverse variances, a surplus term takes more of the noise.
func TestArbitraryWeightsLeaveNoise(t *testing.T) {
	shape := []int{20, 21, 22}
	x := bench.Random[float64](shape, 3, 0.05, 1).Tensor
	choice := ref.Must(cpd.ChooseRank(t.Context(), x, 4, &cpd.Options{Weights: randomWeights(1, shape...)}))
	if choice.Rank != 3 || !strings.Contains(choice.Reason, "noise") {
		t.Errorf("rank %d: %s", choice.Rank, choice.Reason)
	}
}

func TestBadWeights(t *testing.T) {
	x := bench.Random[float64]([]int{4, 3, 2}, 1, 0.1, 1).Tensor
	weights := func(values []float64, shape ...int) *cpd.Options {
		return &cpd.Options{Weights: ref.Must(tensor.FromSlice(values, shape...))}
	}
	refused := func(_ any, err error) func(error, string) {
		return func(cause error, text string) {
			t.Helper()
			if !errors.Is(err, cause) || !strings.Contains(err.Error(), text) {
				t.Errorf("got %v, want %q", err, text)
			}
		}
	}
	ctx := t.Context()
	refused(cpd.Decompose(ctx, x, 1, weights([]float64{1, 1, -2}, 3, 1)))(tensor.ErrOption, "[2 0] is negative")
	refused(cpd.Decompose(ctx, x, 1, weights([]float64{1, math.NaN()}, 2)))(tensor.ErrNotFinite, "[1] is NaN")
	refused(cpd.Decompose(ctx, x, 1, weights([]float64{math.Inf(1), 1}, 2)))(tensor.ErrNotFinite, "[0] is +Inf")
	refused(cpd.Decompose(ctx, x, 1, weights([]float64{0, 0}, 2)))(tensor.ErrOption, "every weight is zero")
	refused(cpd.Decompose(ctx, x, 1, weights([]float64{1, 2, 3, 4}, 4)))(tensor.ErrShape, "do not broadcast")
	refused(cpd.Decompose(ctx, x, 1, weights([]float64{1, 2}, 1, 1, 1, 2)))(tensor.ErrShape, "do not broadcast")
	refused(cpd.Decompose(ctx, x, 1, &cpd.Options{Weights: new(tensor.Dense[float64])}))(tensor.ErrShape, "the weights")
	refused(cpd.Decompose(ctx, withGaps(x, 1, 1), 1, weights([]float64{1, 2}, 2)))(tensor.ErrOption, "missing or has weight zero")
	refused(cpd.Decompose(ctx, x, 1, &cpd.Options{Loss: "cauchy"}))(tensor.ErrOption, "no loss")

	tucker := &tensor.Tucker[float64]{Core: x, Factors: []tensor.Matrix[float64]{ref.Identity[float64](4), ref.Identity[float64](3), ref.Identity[float64](2)}}
	for _, o := range []*cpd.Options{weights([]float64{1, 2}, 2), {Loss: cpd.Huber}} {
		refused(cpd.Decompose(ctx, tucker, 1, o))(tensor.ErrOption, "Tucker")
		refused(cpd.DecomposeSource(ctx, ref.NewSource(x.Data(), x.Shape(), false), 1, o))(tensor.ErrOption, "slabs")
		refused(cpd.DecomposeSymmetric(ctx, ref.Must(tensor.NewSymmetric[float64](2, 3)), 1, o))(tensor.ErrOption, "symmetric")
		o.MaxMemory = ref.Must(cpd.Memory[float64](x.Shape(), 1, o))
		ref.Must(cpd.Decompose(ctx, x, 1, o))
		o.MaxMemory--
		refused(cpd.Decompose(ctx, x, 1, o))(tensor.ErrMemory, "needs")
	}
}
