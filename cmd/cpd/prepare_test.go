package main

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestFluorescencePage(t *testing.T) {
	commands := regexp.MustCompile(`(?m)^cpd (.*)$`).FindAllStringSubmatch(textOf("../../docs/fluorescence.md"), -1)
	commands = slices.DeleteFunc(commands, func(c []string) bool { return strings.Contains(c[1], "dom.npz") }) // it has a test of its own
	t.Chdir(t.TempDir())
	last := map[string]map[string]any{}
	for _, c := range commands {
		last[strings.Fields(c[1])[0]] = succeed(t, c[1])
	}
	if last["rank"]["suggested_rank"] != 3.0 || len(last["fit"]["warnings"].([]any)) > 0 || !strings.Contains(textOf("report.html"), "Subtracted the blank") {
		t.Errorf("rank %v, warnings %v, or no steps in the report", last["rank"]["suggested_rank"], last["fit"]["warnings"])
	}
	if !strings.Contains(textOf("first.html"), "The largest is at s07") {
		t.Error("the first report does not point to the spoilt sample")
	}
	file := ref.Must(tensorio.Read("components.csv", nil))
	found := file.Value.(*tensor.CP[float64]).Factors[0]
	for r := range 3 {
		var truth []float64
		for _, label := range file.Axes[0].Labels {
			truth = append(truth, last["demo"]["concentrations"].(map[string]any)[label].([]any)[r].(float64))
		}
		best := 0.0
		for s := range 3 {
			best = max(best, stat.Correlation(truth, found.Col(s), nil))
		}
		if !(best > 0.999) {
			t.Errorf("fluorophore %d has correlation %v", r, best)
		}
	}
	for _, sample := range last["score"]["samples"].([]any)[1:] {
		if s := sample.(map[string]any); (s["rel_error"].(float64) > 0.3) != (s["label"] == "s07") {
			t.Errorf("scored %v", s)
		}
	}
	if masked := succeed(t, "fit scans --rank 1 --scatter 60"); strings.Contains(fmt.Sprint(masked["warnings"]), "every entry") || !strings.Contains(fmt.Sprint(masked["preparation"]), "covers all of 290") {
		t.Errorf("an emptied slice: %v, %v", masked["warnings"], masked["preparation"])
	}
	for flags, cause := range map[string]string{
		"--drop 0:nobody": "no such label", "--drop 2:0..999": "leaves nothing", "--drop 2:1..2": "from 240 to 400", "--drop 0:@13": "@0 to @12",
		"--drop 3:@0": "no mode 3", "--drop s07": "a colon", "--scatter 900": "leaves no entry", "--raman -1": "positive", "--interpolate": "--scatter or --raman", "--blank x": "not found", "--scale 5": "no mode 5",
	} {
		if status, _, message := invoke(t, "fit scans --rank 1 "+flags); status == 0 || !strings.Contains(message, cause) {
			t.Errorf("%s: status %d, %s", flags, status, message)
		}
	}
}

func TestStoredSteps(t *testing.T) {
	ref.Both(t, testStoredSteps[float64], testStoredSteps[complex128])
}

// Centering across a mode and scaling keep the rank, so the model is exact.
func testStoredSteps[T tensor.Scalar](t *testing.T) {
	x := planted.Random[T]([]int{7, 6, 5}, 2, 0, 1).Tensor
	inScratch(t, x)
	ref.Must(0, tensorio.Write(t.Context(), "one.npy", ref.Must(tensor.FromSlice(x.Data()[60:90], 6, 5))))
	ref.Must(0, tensorio.Write(t.Context(), "w.npy", ref.Must(tensor.FromSlice([]float64{1, 2, 3, 4, 5}, 5))))
	for _, model := range []string{"m.npz", "m.mat"} {
		succeed(t, "fit x.npy --rank 2 --drop 0:@0 --drop 2:@4 --blank one.npy --center 0 --scale 1,2 --weights w.npy --out "+model)
		succeed(t, "convert "+model+" back.npy")
		back := ref.Must(tensorio.Read("back.npy", nil)).Value.(*tensor.Dense[T])
		var want []T
		ref.Each([]int{6, 6, 4}, func(_ int, i []int) { want = append(want, x.At(i[0]+1, i[1], i[2])) })
		ref.Near(t, "distance in the original units", ref.Distance(back.Data(), want), 0, 1e-7)
		score := succeed(t, "score "+model+" one.npy")["samples"].([]any)[0].(map[string]any)["scores"].([]any)[0].(float64)
		row := ref.Must(tensorio.Read(model, nil)).Value.(*tensor.CP[T]).Factors[0].Row(1)
		ref.Near(t, "score of a fitted sample", score, num.Real(row[0]), 1e-7)
		if again := succeed(t, "fit x.npy --rank 2 --init "+model); math.Abs(again["rel_error"].(float64)) > 1e-7 || len(again["preparation"].([]any)) != 6 {
			t.Errorf("from the model: %v", again)
		}
	}
	for line, cause := range map[string]string{"score m.npz x.npy --mode 1": "cannot apply", "fit x.npy --rank 1 --scatter 5": "axis values", "fit m.npz --rank 1 --center 0": "is a model"} {
		if status, _, message := invoke(t, line); status == 0 || !strings.Contains(message, cause) {
			t.Errorf("%s: status %d, %s", line, status, message)
		}
	}
}
