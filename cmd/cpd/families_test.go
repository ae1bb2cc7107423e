package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// arraysIn lists a stored model's arrays, with their shapes, but not those of its verdict.
func arraysIn(path string) string {
	var list []string
	for _, v := range ref.Must(tensorio.List(path, nil)) {
		if stem, _, _ := strings.Cut(v.Name, "_"); slices.Contains([]string{"core", "weights", "factor", "axis", "labels", "mode"}, stem) {
			list = append(list, fmt.Sprint(v.Name, v.Shape))
		}
	}
	slices.Sort(list)
	return strings.Join(list, " ")
}

// checkStored runs a fit for each format. The model has some arrays, and is a start that needs next to no step.
func checkStored(t *testing.T, line, kind, arrays string) (result map[string]any) {
	t.Helper()
	for _, model := range []string{"m.mat", "m.npz"} {
		result = succeed(t, line+" --report r.html --out "+model)
		again := succeed(t, line+" --compress off --init "+model)
		ref.Near(t, "error from "+model, again["rel_error"].(float64), result["rel_error"].(float64), 1e-6)
		if info := succeed(t, "info "+model); info["kind"] != kind || again["iterations"].(float64) > 8 {
			t.Errorf("%s is %v, and took %v steps", model, info["kind"], again["iterations"])
		}
	}
	if got := arraysIn("m.npz"); got != arrays {
		t.Errorf("the arrays are %s", got)
	}
	if page := string(ref.Must(os.ReadFile("r.html"))); !strings.Contains(page, "can be trusted") || !strings.Contains(page, "<svg") {
		t.Error("the report has no verdict, or no plot")
	}
	if _, text, _ := invoke(t, line); !strings.Contains(text, "trusted") || strings.Contains(text, "%!") {
		t.Error(text)
	}
	return result
}

func TestBlocksCommand(t *testing.T) {
	x, _ := planted.Blocks[float64]([]int{12, 11, 10}, [][]int{{2, 2, 1}, {3, 3, 1}}, 0, 0.01, 1)
	inScratch(t, x)
	result := checkStored(t, "blocks x.npy --terms 2x2x1,3x3x1", "blocks",
		"core_0[2 2 1] core_1[3 3 1] factor_0_0[12 2] factor_0_1[11 2] factor_0_2[10 1] factor_1_0[12 3] factor_1_1[11 3] factor_1_2[10 1]")
	succeed(t, "convert m.mat fitted.npy")
	ref.Near(t, "error", ref.Distance(entriesIn("fitted.npy"), x.Data()), result["rel_error"].(float64), 1e-12)
	for _, line := range []string{"blocks x.npy", "blocks x.npy --terms 2xx1", "blocks x.npy --terms 2x2x1 --out m.csv"} {
		if status, _, message := invoke(t, line); status != 2 {
			t.Errorf("%s: status %d, %s", line, status, message)
		}
	}
}

func TestCoupleCommand(t *testing.T) {
	p, rng := planted.Random[float64]([]int{12, 11, 10}, 2, 0.01, 1), num.NewRand(1, 1)
	inScratch(t, p.Tensor)
	matrix := ref.Mul(ref.Matrix[float64](rng, 8, 2), ref.Adjoint(p.Truth.Factors[1]))
	kernels.Combine(matrix.Data, 1, matrix.Data, 0.003, ref.Normal[float64](rng, 88))
	ref.Must(0, tensorio.Write(t.Context(), "y.npy", ref.Must(tensor.FromSlice(matrix.Data, 8, 11))))
	result := checkStored(t, "couple x.npy y.npy --rank 2 --share 1,1 --set-weights 1,0.5", "coupled",
		"factor_0_0[12 2] factor_0_1[11 2] factor_0_2[10 2] factor_1_0[8 2] factor_1_1[11 2] weights_0[2] weights_1[2]")
	m := ref.Must(tensorio.Read("m.mat", nil)).Value.(*tensor.Coupled[float64])
	ref.Close(t, "shared factor", m.Parts[1].Factors[1].Data, m.Parts[0].Factors[1].Data, 0)
	ref.Near(t, "error", ref.Distance(ref.Must(m.Parts[1].Full()).Data(), matrix.Data), result["inputs"].([]any)[1].(map[string]any)["rel_error"].(float64), 1e-10)
	for line, want := range map[string]string{"couple x.npy y.npy --rank 2": "12", "couple x.npy y.npy --rank 2 --share 0,2": "y.npy", "convert m.npz z.npy": "several"} {
		if status, _, message := invoke(t, line); status != 1 || !strings.Contains(message, want) {
			t.Errorf("%s: status %d, %s", line, status, message)
		}
	}
}

func TestParafac2Command(t *testing.T) {
	rng, truth := num.NewRand(1, 1), &tensor.Parafac2[float64]{Weights: []float64{2, 1}}
	truth.Slices, truth.Columns = ref.Matrix[float64](rng, 6, 2), ref.Matrix[float64](rng, 9, 2)
	for i := range 6 {
		turn := ref.Matrix[float64](rng, 10+i, 2)
		linalg.Orthonormalize(nil, turn)
		truth.Profiles = append(truth.Profiles, turn)
	}
	x := ref.Must(truth.Full())
	kernels.Combine(x.Data(), 1, x.Data(), 0.003, ref.Normal[float64](rng, len(x.Data())))
	inScratch(t, x)
	result := checkStored(t, "parafac2 x.npy --rank 2", "parafac2", "factor_0[6 2] factor_1[6 15 2] factor_2[9 2] weights[2]")
	succeed(t, "convert m.mat fitted.npy")
	observed := func(entries []float64) []float64 { return slices.DeleteFunc(slices.Clone(entries), math.IsNaN) }
	ref.Near(t, "error", ref.Distance(observed(entriesIn("fitted.npy")), observed(x.Data())), result["rel_error"].(float64), 1e-10)
	succeed(t, "parafac2 x.npy --rank 1 --out one.mat")
	if info := succeed(t, "info one.mat"); info["kind"] != "parafac2" {
		t.Error(info)
	}
}

func TestRidgeFlagOfSetsAndSlices(t *testing.T) {
	rng, shape := num.NewRand(1, 0), []int{8, 9, 10}
	entries := ref.Expand(nil, ref.Factors[float64](rng, shape, 2))
	kernels.Combine(entries, 1, entries, 0.1, ref.Normal[float64](rng, len(entries)))
	entries[7] = math.NaN()
	inScratch(t, ref.Must(tensor.FromSlice(entries, shape...)))
	for _, line := range []string{"couple x.npy x.npy --rank 2", "parafac2 x.npy --rank 2"} {
		none, learnt, given := succeed(t, line+" --ridge 0"), succeed(t, line+" --out m.npz"), succeed(t, line+" --ridge 0.05")
		if none["ridge"] != 0.0 || !(learnt["ridge"].(float64) > 0) || given["ridge"] != 0.05 || !(given["rel_error"].(float64) > 1.1*none["rel_error"].(float64)) {
			t.Errorf("%s: the ridges are %v, %v and %v", line, none["ridge"], learnt["ridge"], given["ridge"])
		}
		ref.Near(t, "the error from the stored model", succeed(t, line+" --init m.npz")["rel_error"].(float64), learnt["rel_error"].(float64), 1e-6)
	}
}
