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
	"github.com/cpd/cpd/compress"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestChooseRankFindsThePlantedOne(t *testing.T) {
	for _, c := range []struct {
		shape       []int
		rank        int
		noise, gaps float64
	}{
		{[]int{20, 18, 16}, 1, 0.1, 0},
		{[]int{20, 18, 16}, 4, 0, 0},
		{[]int{20, 18, 16}, 5, 0.3, 0},
		{[]int{30, 4, 25}, 6, 0.01, 0},
		{[]int{20, 18, 16}, 3, 0.05, 0.2},
		{[]int{9, 8, 7, 10}, 3, 0.05, 0},
		{[]int{24, 24, 24}, 13, 0.01, 0},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			x := withGaps(bench.Random[float64](c.shape, c.rank, c.noise, 11).Tensor, c.gaps, 1)
			if choice := ref.Must(cpd.ChooseRank(t.Context(), x, 0, nil)); choice.Rank != c.rank || choice.PredictionRank != c.rank {
				t.Errorf("%d, and %d to predict with, after %d ranks: %s", choice.Rank, choice.PredictionRank, len(choice.Fits), choice.Reason)
			}
		})
	}
}

func TestChooseRankKeepsToItsLimit(t *testing.T) {
	x := bench.Random[float64]([]int{12, 11, 10}, 2, 0.01, 1).Tensor
	if choice := ref.Must(cpd.ChooseRank(t.Context(), x, 6, nil)); choice.Rank != 2 || len(choice.Fits) != 6 {
		t.Errorf("rank %d of %d", choice.Rank, len(choice.Fits))
	}
	for _, limit := range []int{-1, 1e6} {
		if _, err := cpd.ChooseRank(t.Context(), x, limit, nil); !errors.Is(err, tensor.ErrRank) {
			t.Errorf("%d: %v", limit, err)
		}
	}
}

func TestScore(t *testing.T) { ref.Both(t, testScore[float64], testScore[complex128]) }

func testScore[T tensor.Scalar](t *testing.T) {
	p := bench.Random[T]([]int{6, 7, 8}, 3, 0, 1)
	model := p.Truth.Clone()
	model.Weights[1] *= -2
	full := ref.Must(model.Full())
	for mode := range 3 {
		for _, share := range []float64{0, 0.4} {
			scores := ref.Must(cpd.Score(t.Context(), withGaps(full, share, 2), model, mode, nil))
			ref.Close(t, "scores", scores.Factor.Data, model.Factors[mode].Clone().Data, 1e-12)
			if ref.Norm(scores.RelErrors) > 1e-13 || scores.Warnings != nil {
				t.Errorf("errors %v, warnings %q", scores.RelErrors, scores.Warnings)
			}
		}
	}

	one := ref.Must(tensor.FromSlice(ref.Must(model.Full()).Data()[2*56:3*56], 7, 8))
	one.Data()[5] += 3
	scores := ref.Must(cpd.Score(t.Context(), one, model, 0, nil))
	placed := &tensor.CP[T]{Weights: model.Weights, Factors: []tensor.Matrix[T]{scores.Factor, model.Factors[1], model.Factors[2]}}
	ref.Near(t, "a sample's error", scores.RelErrors[0], observedError(one, placed), 1e-13)
	if blank := ref.Must(cpd.Score(t.Context(), withGaps(one, 1, 0), model, 0, nil)); len(blank.Warnings) != 1 || math.IsNaN(ref.Norm(blank.Factor.Data)) {
		t.Errorf("an empty sample: %+v", blank)
	}
	if _, err := cpd.Score(t.Context(), one, model, 1, nil); !errors.Is(err, tensor.ErrShape) {
		t.Errorf("the wrong mode: %v", err)
	}
	if _, err := cpd.Score(t.Context(), one, model, 0, &cpd.Options{Loss: cpd.Huber}); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("Huber's loss: %v", err)
	}
	model.Weights[2] = 0
	scores = ref.Must(cpd.Score(t.Context(), one, model, 0, nil))
	placed.Factors[0] = scores.Factor
	ref.Near(t, "the error with a term of no weight", scores.RelErrors[0], observedError(one, placed), 1e-13)
	checkScorer(t, one, model, 0, cpd.ScorerOptions[T]{})
}

func TestNonNegativeScoresAreThoseOfTheFit(t *testing.T) {
	x, o := withGaps(noisy(sparseModel([]int{14, 20, 17}, 3, 0, 1, 2), 0.1), 0.1, 3), &cpd.Options{NonNeg: true, NoRidge: true}
	model := ref.Must(cpd.Decompose(t.Context(), x, 3, o)).Model
	ref.Close(t, "scores", ref.Must(cpd.Score(t.Context(), x, model, 0, o)).Factor.Data, model.Factors[0].Data, 1e-6)
}

func TestChooseRankOnAwkwardData(t *testing.T) {
	single := bench.Random[float64]([]int{25, 25, 6}, 1, 0, 1).Tensor
	for i, v := range single.Data() {
		single.Data()[i] = float64(float32(v))
	}
	for name, c := range map[string]struct {
		x    *tensor.Dense[float64]
		rank int
	}{
		"an exact matrix":    {bench.Random[float64]([]int{20, 15}, 3, 0, 1).Tensor, 3},
		"a noisy matrix":     {bench.Random[float64]([]int{20, 15}, 3, 0.01, 1).Tensor, 3},
		"a matrix with gaps": {withGaps(bench.Random[float64]([]int{6, 25}, 1, 0.01, 1).Tensor, 0.2, 1), 1},
		"single precision":   {single, 1},
		"order five":         {withGaps(bench.Random[float64]([]int{4, 6, 6, 3, 3}, 4, 0.05, 1).Tensor, 0.2, 1), 4},
	} {
		if choice := ref.Must(cpd.ChooseRank(t.Context(), c.x, 0, nil)); choice.Rank != c.rank {
			t.Errorf("%s: %d: %s", name, choice.Rank, choice.Reason)
		}
	}
}

func TestChooseRankOnASmallCore(t *testing.T) {
	amino := ref.Must(tensorio.Read(ref.Shared(t, "data", "amino.npy"), nil)).Value.(*tensor.Dense[float64])
	for n := 2; n <= 5; n++ {
		core := ref.Must(compress.Dense(t.Context(), amino, &compress.Options{Ranks: []int{n, n, n}})).Tucker
		if choice := ref.Must(cpd.ChooseRank(t.Context(), core, 0, nil)); choice.Rank != min(n, 3) || strings.Contains(choice.Reason, "compress less") != (n <= 3) {
			t.Errorf("a core of %d: %d: %s", n, choice.Rank, choice.Reason)
		}
	}
}

func TestChooseRankUnderUnevenNoise(t *testing.T) {
	for seed, kind := range []bench.Uncertain{{Factors: "normal", Noise: "proportional"}, {Factors: "uniform", Noise: "proportional", NonNeg: true}} {
		p := kind.Problem(uint64(seed))
		choice := ref.Must(cpd.ChooseRank(t.Context(), p.Tensor, 0, &cpd.Options{NonNeg: kind.NonNeg}))
		if !slices.Equal(choice.Plausible, []int{p.Truth.Rank()}) || !(choice.Fits[choice.Rank-1].HeldOutError > choice.Fits[choice.Rank-1].RelError) {
			t.Errorf("%v of rank %d: %v: %s", kind, p.Truth.Rank(), choice.Plausible, choice.Reason)
		}
	}
}

func TestChooseRankSurvivesAnOddSample(t *testing.T) {
	x := bench.Random[float64]([]int{30, 14, 12}, 3, 0.05, 1).Tensor
	odd := x.Data()[7*14*12:][:14*12]
	kernels.Combine(odd, 1, odd, 0.4, bench.Random[float64]([]int{14, 12}, 2, 0, 2).Tensor.Data())
	choice := ref.Must(cpd.ChooseRank(t.Context(), x, 0, nil))
	if choice.Rank != 3 || len(choice.Outliers) != 1 || choice.Outliers[0].Index != 7 || !slices.Equal(choice.Fits[2].Model.Shape(), x.Shape()) {
		t.Errorf("rank %d without %v: %s", choice.Rank, choice.Outliers, choice.Reason)
	}
}

// Both parts of a thinned count would share its excess, and make every term seem to predict.
func TestChooseRankOfOverdispersedCounts(t *testing.T) {
	x := countsOf(peakedModel(20, 2, 24, 20, 18), 1, 1, 1)
	if choice := ref.Must(cpd.ChooseRank(t.Context(), x, 0, &cpd.Options{Loss: cpd.Poisson})); choice.Rank != 2 || !(choice.Fits[2].HeldOutError > choice.Fits[1].HeldOutError) {
		t.Errorf("rank %d, with held-out errors of %.3g and %.3g: %s", choice.Rank, choice.Fits[1].HeldOutError, choice.Fits[2].HeldOutError, choice.Reason)
	}
}

func TestAChoiceOfRankAdvisesNoOther(t *testing.T) {
	x, o := countsOf(peakedModel(5, 2, 14, 12, 10), 0.5, 1, 1), &cpd.Options{Loss: cpd.Poisson}
	advises := func(warning string) bool { return strings.Contains(warning, "try rank") }
	if alone := ref.Must(cpd.Decompose(t.Context(), x, 3, o)); !slices.ContainsFunc(alone.Warnings, advises) {
		t.Fatalf("a single fit warns %q", alone.Warnings)
	}
	for _, fit := range ref.Must(cpd.ChooseRank(t.Context(), x, 3, o)).Fits {
		if slices.ContainsFunc(fit.Warnings, advises) {
			t.Errorf("rank %d warns %q", fit.Model.Rank(), fit.Warnings)
		}
	}
}

func TestPublishedRanksArePlausible(t *testing.T) {
	for file, c := range map[string]struct {
		rank   int
		nonNeg bool
	}{"amino.npy": {3, false}, "COVID19_data.npy": {2, false}, "brod.mat": {2, false}, "IL2_Response_Tensor.npy": {3, true}} {
		x := ref.Must(tensorio.Read(ref.Shared(t, "data", file), nil)).Value.(*tensor.Dense[float64])
		if choice := ref.Must(cpd.ChooseRank(t.Context(), x, 0, &cpd.Options{NonNeg: c.nonNeg})); !slices.Contains(choice.Plausible, c.rank) || len(choice.Plausible) > 3 {
			t.Errorf("%s: %v: %s", file, choice.Plausible, choice.Reason)
		}
	}
}
