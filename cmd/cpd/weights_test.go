package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestWeightsAndLossFlags(t *testing.T) {
	x := planted.Random[float64]([]int{9, 10, 8}, 2, 0.01, 1).Tensor
	x.Set(100*x.Norm(), 0, 3, 5)
	inScratch(t, x)
	w := ref.Must(tensor.FromSlice(slices.Repeat([]float64{1, 2}, 40), 10, 8))
	w.Set(0, 3, 5)
	ref.Must(0, tensorio.Write(t.Context(), "w.npy", w))
	want := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Weights: w}))
	w.Set(-1, 3, 5)
	ref.Must(0, tensorio.Write(t.Context(), "negative.npy", w))

	if fit := succeed(t, "fit x.npy --rank 2 --weights w.npy --out m.npz"); fit["weighted"] != true || fit["missing"] != 9.0 || math.Abs(fit["rel_error"].(float64)-want.RelError) > 1e-9 {
		t.Error(fit)
	}
	if first := succeed(t, "score m.npz x.npy --weights w.npy")["samples"].([]any)[0].(map[string]any); first["rel_error"].(float64) > 0.1 {
		t.Error(first)
	}
	for _, flags := range []string{"--weights w.npy", "--loss huber"} {
		if choice := succeed(t, "rank x.npy --max 3 "+flags); choice["suggested_rank"] != 2.0 {
			t.Error(flags, choice)
		}
	}
	if fit := succeed(t, "fit x.npy --rank 2 --loss huber"); fit["loss"] != "huber" || fit["noise_scale"] == nil || fit["downweighted_share"] == nil {
		t.Error(fit)
	}
	spoilt := x.Clone()
	spoilt.Set(math.Inf(1), 0, 3, 5)
	ref.Must(0, tensorio.Write(t.Context(), "spoilt.npy", spoilt))
	succeed(t, "fit spoilt.npy --rank 2 --weights w.npy --report r.html")
	for flags, want := range map[string]string{
		"--weights negative.npy": "[3 5] is negative", "--weights m.npz": "dense array", "--weights none.npy": "--weights",
		"--loss cauchy": "gaussian, huber", "--weights w.npy --loss huber": "clipped residuals",
	} {
		if _, stdout, stderr := invoke(t, "fit x.npy --rank 2 "+flags); !strings.Contains(stdout+stderr, want) {
			t.Errorf("%s: %s%s", flags, stdout, stderr)
		}
	}
}

func TestWeightsGoThroughThePreparation(t *testing.T) {
	x := planted.Random[float64]([]int{9, 10, 8}, 2, 0.01, 1).Tensor
	w := ref.Must(tensor.FromSlice(slices.Repeat([]float64{1}, 720), 9, 10, 8))
	w.Set(0, 4, 3, 5)
	x.Set(math.NaN(), 4, 3, 5)
	inScratch(t, x)
	ref.Must(0, tensorio.Write(t.Context(), "w.npy", w))
	const steps = " --rank 3 --drop 1:@2 --center=0 --scale=2"
	gap := succeed(t, "fit x.npy --out m.npz"+steps)["rel_error"].(float64)
	sample := func(line string) float64 {
		return succeed(t, line)["samples"].([]any)[4].(map[string]any)["rel_error"].(float64)
	}
	for _, spoilt := range []float64{1e6, math.Inf(1)} {
		x.Set(spoilt, 4, 3, 5)
		ref.Must(0, tensorio.Write(t.Context(), "spoilt.npy", x))
		ref.Near(t, "error with a weight of 0", succeed(t, "fit spoilt.npy --weights w.npy"+steps)["rel_error"].(float64), gap, 1e-9)
		ref.Near(t, "that sample's error", sample("score m.npz spoilt.npy --weights w.npy"), sample("score m.npz x.npy"), 1e-12)
	}
	if _, _, stderr := invoke(t, "fit spoilt.npy"+steps); !strings.Contains(stderr, "index [4 3 5]") {
		t.Errorf("the infinite entry is not named by its raw index: %s", stderr)
	}
}
