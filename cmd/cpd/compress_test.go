package main

import (
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestCompressByCross(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{60, 50, 40}, 3, 0, 1).Tensor)
	got := succeed(t, "compress x.npy --method cross --tol 1e-9 --out t.npz")
	if got["error_is_estimate"] != true || got["entries_read"].(float64) > 20000 {
		t.Error(got)
	}
	succeed(t, "fit t.npz --rank 3 --out m.npz")
	succeed(t, "convert m.npz m.npy")
	ref.Close(t, "fit", entriesIn("m.npy"), entriesIn("x.npy"), 1e-9)
	if _, text, _ := invoke(t, "compress x.npy --method cross --tol 1e-9"); !strings.Contains(text, "an estimate") {
		t.Error(text)
	}
}

func TestCrossThatMissesASpikeSaysSo(t *testing.T) {
	x := planted.Random[float64]([]int{60, 50, 40}, 3, 0, 1).Tensor
	x.Set(x.Norm(), 31, 17, 23)
	inScratch(t, x)
	if _, text, errs := invoke(t, "compress x.npy --method cross --tol 1e-6 --max-error"); !strings.Contains(text+errs, "was missed") {
		t.Error(text, errs)
	}
}

func TestCompressNonNeg(t *testing.T) {
	x, _ := bench.PlantedTucker([]int{12, 10, 8}, []int{3, 3, 3}, 0.05, 1)
	inScratch(t, x)
	discarded := succeed(t, "compress x.npy --nonneg --ranks 3,3,3 --out t.npz")["rel_error"].(float64)
	succeed(t, "convert t.npz t.npy")
	ref.Near(t, "error", discarded, ref.Distance(entriesIn("t.npy"), x.Data()), 1e-12)
	bound := succeed(t, "fit t.npz --rank 2 --out m.npz")["rel_error"].(float64)
	succeed(t, "convert m.npz m.npy")
	if actual := ref.Distance(entriesIn("m.npy"), x.Data()); bound < actual || bound > actual+discarded {
		t.Errorf("the error %g is reported as %g", actual, bound)
	}
	if status, _, message := invoke(t, "compress x.npy --nonneg --tol 0.1"); status == 0 || !strings.Contains(message, "needs the ranks") {
		t.Error(status, message)
	}
}
