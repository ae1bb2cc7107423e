package main

import (
	"fmt"
	"math"
	"os"
	"regexp"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func cpIn(path string) *tensor.CP[float64] {
	return ref.Must(tensorio.Read(path, nil)).Value.(*tensor.CP[float64])
}

// checkSpectra wants a term of its own for each column of a file's factor_1 and factor_2, at a congruence in both.
func checkSpectra(t *testing.T, model, truth string, least float64) {
	t.Helper()
	m := cpIn(model)
	congruences := slices.Repeat([]float64{1}, m.Rank()*m.Rank())
	for k := 1; k <= 2; k++ {
		want := ref.Must(tensorio.Read(truth, &tensorio.Options{Var: fmt.Sprint("factor_", k)})).Value.(*tensor.Dense[float64])
		ref.Each([]int{m.Rank(), m.Rank()}, func(at int, pair []int) {
			a, b := make([]float64, want.Size(0)), m.Factors[k].Col(pair[1])
			for i := range a {
				a[i] = want.At(i, pair[0])
			}
			congruences[at] = min(congruences[at], floats.Dot(a, b)/ref.Norm(a)/ref.Norm(b))
		})
	}
	var taken []int
	for row := range slices.Chunk(congruences, m.Rank()) {
		best := floats.MaxIdx(row)
		if !(row[best] >= least) || slices.Contains(taken, best) {
			t.Errorf("spectrum %d has the congruences %.3f", len(taken)+1, row)
		}
		taken = append(taken, best)
	}
}

func TestRecipeGivesThePublishedSpectra(t *testing.T) {
	recipe := regexp.MustCompile(`(?m)^cpd (fit dom\.npz .*)$`).FindStringSubmatch(textOf("../../docs/fluorescence.md"))[1]
	scans, published := textOf(ref.Shared(t, "corpus", "dom.npz")), textOf(ref.Shared(t, "corpus", "dom_published.npz"))
	t.Chdir(t.TempDir())
	ref.Must(0, os.WriteFile("dom.npz", []byte(scans), 0o600))
	ref.Must(0, os.WriteFile("published.npz", []byte(published), 0o600))
	for seed := range 3 {
		succeed(t, fmt.Sprint(recipe, " --seed ", seed))
		checkSpectra(t, "dom_model.npz", "published.npz", 0.95)
	}
}

func TestInterpolationKeepsSpikesOutOfTheMask(t *testing.T) {
	scans, right := textOf(ref.Shared(t, "cases", "jobs", "masked_scatter", "scans.npz")), textOf(ref.Shared(t, "cases", "jobs", "masked_scatter", "right.npz"))
	t.Chdir(t.TempDir())
	ref.Must(0, os.WriteFile("scans.npz", []byte(scans), 0o600))
	ref.Must(0, os.WriteFile("right.npz", []byte(right), 0o600))
	succeed(t, "fit scans.npz --rank 3 --nonneg --scatter 15 --interpolate --out m.npz")
	checkSpectra(t, "m.npz", "right.npz", math.Cos(2*math.Pi/180))
}

func TestModelRepeatsItsInterpolation(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "demo --scans scans")
	firstScores := func(line string) (scores []float64) {
		for _, sample := range succeed(t, line)["samples"].([]any)[1:] { // after the blank
			scores = append(scores, sample.(map[string]any)["scores"].([]any)[0].(float64))
		}
		return scores
	}
	for _, model := range []string{"m.npz", "m.mat"} {
		fit := succeed(t, "fit scans --rank 3 --blank blank --scatter 12 --raman 6 --interpolate --out "+model)
		if r := ref.Must(tensorio.Read(model, nil)).Preparation; fit["missing"] != 0.0 || !r.Interpolate || !r.SecondRaman {
			t.Errorf("%v entries are missing, and the record is %+v", fit["missing"], r)
		}
		ref.Close(t, "scores of the fitted samples", firstScores("score "+model+" scans"), cpIn(model).Factors[0].Col(0), 1e-5)
	}

	// A spike of weight 0 is beside a band: 322 nm is the first emission outside the scatter of 310 nm.
	file := ref.Must(tensorio.Read("scans", nil))
	x, w := file.Value.(*tensor.Dense[float64]), ref.Must(tensor.FromSlice(slices.Repeat([]float64{1}, 66*33), 66, 33))
	em, ex := slices.Index(file.Axes[1].Values, 322), slices.Index(file.Axes[2].Values, 310)
	w.Set(0, em, ex)
	ref.Must(0, tensorio.Write(t.Context(), "w.npy", w))
	x.Set(1e6, 1, em, ex)
	ref.Must(0, tensorio.Write(t.Context(), "spiked.npz", x, file.Axes...))
	ref.Close(t, "scores with the spike", firstScores("score m.npz spiked.npz --weights w.npy"), firstScores("score m.npz scans --weights w.npy"), 1e-12)
}

// Another scan holds most of a term, and is not odd for that.
func TestOnlyTheDemosContaminatedScanIsOdd(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "demo --scans scans")
	odd := succeed(t, "fit scans --rank 3 --blank blank --scatter 12 --nonneg")["outliers"].([]any)
	if len(odd) != 1 || odd[0].(map[string]any)["index"] != 7.0 {
		t.Errorf("odd slices: %v", odd)
	}
}
