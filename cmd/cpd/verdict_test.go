package main

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensorio"
)

func TestAdviceOnAnOddSampleCanBePasted(t *testing.T) {
	x := planted.Random[float64]([]int{20, 9, 8}, 2, 0.05, 1).Tensor
	kernels.Combine(x.Data()[6*72:][:72], 1, x.Data()[6*72:][:72], 0.1, planted.Random[float64]([]int{9, 8}, 8, 0, 2).Tensor.Data())
	t.Chdir(t.TempDir())
	axes := []tensorio.Axis{{Labels: strings.Split("abcdefghijklmnopqrst", "")}, {}, {}}
	ref.Must(0, tensorio.Write(t.Context(), "x.npz", x, axes...))

	const line = "fit x.npz --rank 2 --drop 0:b --split-half "
	result := succeed(t, line)
	if odd := fmt.Sprint(result["outliers"]); odd != "[map[index:6 label:g mode:0 reason:large residual]]" || fmt.Sprint(result["trusted"]) != "[true true]" {
		t.Errorf("odd slices %s, trusted %v", odd, result["trusted"])
	}
	if len(result["angle_errors"].([]any)[1].([]any)) != 3 || len(result["split_half"].([]any)) != 2 {
		t.Errorf("angles %v, halves %v", result["angle_errors"], result["split_half"])
	}
	_, text, _ := invoke(t, line)
	if again := succeed(t, line+regexp.MustCompile(`--drop \S+`).FindString(text)); len(again["outliers"].([]any)) > 0 {
		t.Errorf("after the advice in %s: %v", text, again["outliers"])
	}
	ranks := succeed(t, "rank x.npz")
	if row := ranks["rows"].([]any)[1].(map[string]any); fmt.Sprint(ranks["plausible_ranks"]) != "[2]" || row["cv_error"] == nil || row["split_half"] == nil {
		t.Errorf("the rank: %v", ranks)
	}
}

func TestTextNamesModesAndSumsUpEmptySlices(t *testing.T) {
	x := planted.Random[float64]([]int{40, 9, 8}, 2, 0.05, 1).Tensor
	num.Fill(x.Data()[:14*72], math.NaN())
	kernels.Combine(x.Data()[30*72:][:72], 1, x.Data()[30*72:][:72], 0.1, planted.Random[float64]([]int{9, 8}, 8, 0, 2).Tensor.Data())
	t.Chdir(t.TempDir())
	ref.Must(0, tensorio.Write(t.Context(), "x.npz", x, tensorio.Axis{Name: "site"}, tensorio.Axis{Name: "day"}, tensorio.Axis{}))
	_, text, _ := invoke(t, "fit x.npz --rank 2")
	for _, want := range []string{
		`modes +site × day × mode 2\n`, `expected error in site +day +mode 2 +reproduced `, `\n30 +mode 0 \(site\) +30 +large residual\n`, `add --drop 0:@30\n`,
		`\ntoo few entries in mode 0 \(site\): 0, 1, 2, 3, 4, and 9 more\n`, `of mode 0 \(site; counting from 0\)`,
	} {
		if !regexp.MustCompile(want).MatchString(text) {
			t.Errorf("no %s in %s", want, text)
		}
	}
}

func TestTextSaysWhatHoldsOfTermsThatAreNotReproduced(t *testing.T) {
	res := &job.FitResult{
		Loss: "gaussian", Weights: []float64{4, 3, 2}, Reproduced: []float64{0.75, 0, 0}, Witnesses: []int{4, 2, 0}, Groups: [][]int{{2, 3}}, ModelSpread: 0.012,
		ObservedShare: []float64{0.6, 1, 1},
	}
	var text strings.Builder
	fitOutput{FitResult: res}.Print(&text)
	for _, want := range []string{"\n1\t4\t3 of 4\t60%", "\n2\t3\t0 of 2", "\n3\t2\tno evidence", "by up to 1.2%\n", "the sum of terms 2, 3\n"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no %q in %s", want, &text)
		}
	}
}
