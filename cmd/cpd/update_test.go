package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestUpdateOfReleasedModels(t *testing.T) {
	stored := ref.Must(filepath.Abs("../../tensorio/testdata/v1"))
	t.Chdir(t.TempDir())
	for _, name := range []string{"cp.npz", "cp.mat", "cp.csv"} {
		ref.Must(0, os.WriteFile(name, ref.Must(os.ReadFile(filepath.Join(stored, name))), 0o600))
		old := entriesIn(name)
		ref.Must(0, tensorio.Write(t.Context(), "x.npy", ref.Must(tensorio.Read(name, nil)).Value.(tensor.Tensor[float64])))
		succeed(t, "update "+name+" x.npy --out twice.npz --remainder-out rest.npz")
		succeed(t, "update twice.npz x.npy --out thrice.npz --remainder rest.npz --forget 0.1")
		ref.Close(t, name, entriesIn("thrice.npz"), slices.Repeat(old, 3), 1e-7)
	}
	for line, words := range map[string]string{
		"update cp.npz x.npy":                                  "--out is required",
		"update cp.npz x.npy --out cp.npz":                     "cp.npz",
		"update x.npy x.npy --out m.npz":                       "a CP model",
		"update cp.npz x.npy --out m.npz --mode 9":             "--mode is 9",
		"update cp.npz x.npy --out m.npz --forget 2":           "forget",
		"update cp.npz x.npy --out m.npz --remainder rest.npz": "another model",
	} {
		if status, _, text := invoke(t, line); status == 0 || !strings.Contains(text, words) {
			t.Errorf("%s: status %d, %s", line, status, text)
		}
	}
}

func TestUpdateWithRemainders(t *testing.T) {
	x := planted.Random[float64]([]int{5, 12, 4}, 2, 0.4, 1).Tensor
	for i := range 12 {
		x.Set(math.NaN(), 1, i, 2)
	}
	inScratch(t, x)
	succeed(t, "fit x.npy --rank 2 --out refit.npz --tol 1e-13 --ridge 0")
	for i, region := range []string{":4", "4:8", "8:"} {
		succeed(t, fmt.Sprintf("convert x.npy x%d.npy --region :,%s", i, region))
	}
	succeed(t, "fit x0.npy --rank 2 --out m0.npz --sample-mode 1 --remainder-out r0.mat --ridge 0")
	succeed(t, "update m0.npz x1.npy --mode 1 --out m1.npz --remainder r0.mat --remainder-out r1.npz")
	succeed(t, "update m1.npz x2.npy --mode 1 --out m2.npz --remainder r1.npz")
	ref.Close(t, "with a remainder that holds everything", entriesIn("m2.npz"), entriesIn("refit.npz"), 1e-3)

	succeed(t, "compress x.npy --ranks 2,2,2 --out tucker.npz")
	for line, words := range map[string]string{
		"fit x.npy --rank 2 --remainder-out r.npz":                  "needs --out",
		"fit x.npy --rank 2 --out m.npz --remainder-out m.npz":      "the same file",
		"fit tucker.npz --rank 2 --out m.npz --remainder-out r.npz": "needs a dense tensor",
	} {
		if status, _, text := invoke(t, line); status == 0 || !strings.Contains(text, words) {
			t.Errorf("%s: status %d, %s", line, status, text)
		}
	}
}

func TestUpdateFollowsAxes(t *testing.T) {
	x := planted.Random[float64]([]int{6, 5, 4}, 2, 0, 1).Tensor
	inScratch(t, x)
	bands := tensorio.Axis{Name: "band", Values: []float64{1, 2, 3, 4}}
	ref.Must(0, tensorio.Write(t.Context(), "old.npz", x, tensorio.Axis{Name: "day", Labels: strings.Fields("a b c d e f")}, tensorio.Axis{}, bands))
	// The new day is a copy of the first, with its bands in another order and one of them absent.
	day := ref.Must(tensor.New[float64](1, 5, 3))
	ref.Each(day.Shape(), func(at int, i []int) { day.Data()[at] = x.At(0, i[1], 3-i[2]) })
	ref.Must(0, tensorio.Write(t.Context(), "new.npz", day, tensorio.Axis{Labels: []string{"g"}}, tensorio.Axis{}, tensorio.Axis{Values: []float64{4, 3, 2}}))
	for steps, want := range map[string]string{"": "[a b c d e f g]", "--drop 0:b --drop 2:3 --scale=1": "[a c d e f g]"} {
		succeed(t, "fit old.npz --rank 2 --out m.npz "+steps)
		succeed(t, "update m.npz new.npz --out m2.npz")
		file, entries := ref.Must(tensorio.Read("m2.npz", nil)), entriesIn("m2.npz")
		if fmt.Sprint(file.Axes[0].Labels) != want || file.Axes[2].Name != "band" || (file.Preparation != nil) != (steps != "") {
			t.Errorf("%q: %+v", steps, file)
		}
		size := len(entries) / file.Value.Shape()[0]
		ref.Close(t, "the new day", entries[len(entries)-size:], entries[:size], 1e-5)
	}
}

func TestUpdateChecksWhatItIsGiven(t *testing.T) {
	x := planted.Random[float64]([]int{6, 6, 6}, 2, 0.1, 1).Tensor
	inScratch(t, x)
	ref.Must(0, tensorio.Write(t.Context(), "named.npz", x, tensorio.Axis{Labels: strings.Fields("a b c d e f")}, tensorio.Axis{}, tensorio.Axis{}))
	succeed(t, "fit named.npz --rank 2 --out m.csv --remainder-out r.npz")
	succeed(t, "fit x.npy --rank 1 --out other.npz")
	for _, line := range []string{"update other.npz x.npy", "update m.csv x.npy --mode 1"} {
		if status, _, text := invoke(t, line+" --out t.npz --remainder r.npz"); status == 0 || !strings.Contains(text, "another model, or for another mode") {
			t.Errorf("%s: status %d, %s", line, status, text)
		}
	}
	if status, out, text := invoke(t, "update m.csv named.npz --out t.npz --remainder r.npz"); status != 0 || !strings.Contains(out+text, `already has a slice named "a"`) {
		t.Errorf("status %d, %s%s", status, out, text)
	}
}

func TestAdvisedMemoryServesAnUpdate(t *testing.T) {
	x := planted.Random[float64]([]int{40, 50, 60}, 2, 0.1, 1).Tensor
	x.Set(math.NaN(), 1, 2, 3)
	inScratch(t, x)
	for _, line := range []string{"fit x.npy --rank 2 --out m.npz --remainder-out r.npz", "update m.npz x.npy --out m2.npz --remainder r.npz --remainder-out r2.npz"} {
		_, _, text := invoke(t, line+" --memory 2MiB")
		advice := regexp.MustCompile(`needs (\S+iB)`).FindStringSubmatch(text)
		if advice == nil {
			t.Fatalf("%s: %s", line, text)
		}
		succeed(t, line+" --memory "+advice[1])
	}
}
