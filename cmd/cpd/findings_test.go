package main

import (
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/planted"
)

func TestEveryWarningHasItsFinding(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{20, 20, 20}, 2, 0.3, 1).Tensor)
	for _, c := range []struct{ line, code, remedy string }{
		{"fit x.npy --rank 3 --out m.npz", "weak-terms", "--rank 2"},
		{"fit x.npy --rank 1 --method als --init random --max-iter 1", "not-converged", "--max-iter 1000"},
		{"fit x.npy --rank 2 --center 0 --out m.csv", "format-limit", ""},
		{"sym x.npy --rank 1 --symmetrize --init random --max-iter 1", "not-converged", "--max-iter 1000"},
		{"blocks x.npy --terms 2x2x1 --init random --max-iter 1", "not-converged", "--max-iter 1000"},
		{"parafac2 x.npy --rank 2 --max-iter 1", "not-converged", "--max-iter 1000"},
		{"couple x.npy x.npy --rank 2 --init random --max-iter 1", "not-converged", "--max-iter 1000"},
		{"info x.npy --memory 20KiB", "part-not-read", ""},
		{"rank x.npy --max 2", "", ""},
		{"compress x.npy --ranks 2,2,2", "", ""},
		{"score m.npz x.npy", "", ""},
		{"update m.npz x.npy --out m2.npz", "", ""},
		{"convert m.npz y.npy", "", ""},
		{"demo", "", ""},
	} {
		result, found := succeed(t, c.line), c.code == ""
		warnings, findings := result["warnings"].([]any), result["findings"].([]any)
		if len(findings) != len(warnings) {
			t.Fatalf("%s: %v and %v", c.line, warnings, findings)
		}
		for i, f := range findings {
			f, warning := f.(map[string]any), warnings[i].(string)
			remedy, _ := f["remedy"].(string)
			found = found || f["code"] == c.code && remedy == c.remedy
			if !strings.HasPrefix(warning, f["message"].(string)) || !strings.HasSuffix(warning, remedy) || strings.Contains(warning, "Options.") {
				t.Errorf("%s: %q is not made from %v", c.line, warning, f)
			}
		}
		if !found {
			t.Errorf("%s: no %s with the remedy %q in %v", c.line, c.code, c.remedy, findings)
		}
	}
}

func TestPlanAndRefusalsNameFlags(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{30, 20, 25}, 2, 0.01, 1).Tensor)
	core := succeed(t, "fit x.npy --rank 2")["plan"].([]any)[1].(map[string]any)
	if core["topic"] != "core" || core["choice"] != "narrow" || core["rule"] != "compress" || core["reason"] == "" {
		t.Error(core)
	}
	succeed(t, "compress x.npy --ranks 3,3,3 --out t.npz")
	if status, _, stderr := invoke(t, "fit t.npz --rank 2 --loss huber"); status != 1 || !strings.Contains(stderr, "(--loss huber)") {
		t.Errorf("status %d: %s", status, stderr)
	}
	if status, _, stderr := invoke(t, "fit x.npy --rank 2 --remainder-out r.npz"); status != 2 || !strings.Contains(stderr, "--remainder-out needs --out") {
		t.Errorf("status %d: %s", status, stderr)
	}
}
