package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// writeDays writes a folder of scans for each day, with that day's own blank in all of them, and returns the samples without it.
func writeDays(days ...string) (clean []float64) {
	rng := num.NewRand(1, 0)
	spectra := ref.Factors[float64](rng, []int{6, 5}, 2)
	for _, day := range days {
		ref.Must(0, os.MkdirAll(day, 0o777))
		blank := ref.Normal[float64](rng, 30)
		for _, name := range []string{"a", "b", "blank", "c"} {
			scan := make([]float64, 30)
			if name != "blank" {
				scan = ref.Expand(ref.Normal[float64](rng, 2), spectra)
				clean = append(clean, scan...)
			}
			text := ",1,2,3,4,5"
			for i, v := range scan {
				if i%5 == 0 {
					text += fmt.Sprint("\n", 10+i)
				}
				text += fmt.Sprint(",", v+blank[i])
			}
			ref.Must(0, os.WriteFile(filepath.Join(day, name+".csv"), []byte(text+"\n"), 0o666))
		}
	}
	return clean
}

func TestEachFolderHasItsOwnBlank(t *testing.T) {
	t.Chdir(t.TempDir())
	clean := writeDays("scans/mon", "scans/tue", "later/wed")
	for _, blanks := range []string{"mon/blank --blank tue/blank", "blank", "scans/mon/blank.csv --blank scans/tue/blank.csv"} {
		result := succeed(t, "fit scans --rank 2 --out m.npz --blank "+blanks)
		ref.Close(t, blanks, entriesIn("m.npz"), clean[:180], 1e-7)
		if strings.Contains(warningsIn(result), "blank") {
			t.Error(result["warnings"])
		}
	}
	succeed(t, "fit scans --rank 2 --init m.npz --out again.mat")
	ref.Close(t, "from the start's steps", entriesIn("again.mat"), clean[:180], 1e-7)

	succeed(t, "update again.mat later --out grown.npz")
	succeed(t, "convert grown.npz restored.npy")
	succeed(t, "convert grown.npz part.npy --region 4:")
	raw := slices.Concat(entriesIn("scans"), entriesIn("later"))
	raw = slices.Delete(slices.Delete(raw, 180, 210), 60, 90)
	ref.Close(t, "restored", entriesIn("restored.npy"), raw, 1e-7)
	ref.Close(t, "a part", entriesIn("part.npy"), raw[120:], 1e-7)

	fits := func(line string) {
		sample := succeed(t, line)["samples"].([]any)[0]
		ref.Near(t, line, sample.(map[string]any)["rel_error"].(float64), 0, 1e-7)
	}
	fits("score m.npz later/wed")
	ref.Must(0, os.Rename("later/wed/blank.csv", "later/wed/water.csv"))
	refusedWith(t, "score m.npz later", "wed/a has none")
	fits("score m.npz later --blank water")
	ref.Must(0, os.Remove("scans/tue/blank.csv"))
	fits("score m.npz scans/tue scans/mon")
	refusedWith(t, "fit scans later --rank 2 --blank scans/mon/blank --blank later/wed/water", "tue/a has none")
}

func TestBlanksOfOneFolderAreAveraged(t *testing.T) {
	t.Chdir(t.TempDir())
	writeDays("scans")
	result := succeed(t, "fit scans --rank 1 --blank a --blank blank --out m.npz")
	raw, mean := entriesIn("scans"), make([]float64, 30)
	floats.Scale(0.5, floats.AddTo(mean, raw[:30], raw[60:90]))
	ref.Close(t, "the blank", ref.Must(tensorio.Read("m.npz", nil)).Preparation.Blank.(*tensor.Dense[float64]).Data(), mean, 1e-15)
	if fmt.Sprint(result["shape"]) != "[2 6 5]" || !strings.Contains(warningsIn(result), "their mean") {
		t.Error(result)
	}
}

// The scans are fitted as they would be with the emission first.
func TestScatterIsMaskedInTransposedScans(t *testing.T) {
	inCase(t, "transposed_scans")
	file := ref.Must(tensorio.Read("in/scans", nil))
	file.Axes[1].Name, file.Axes[2].Name = "", ""
	scans := labelled{file.Value.(*tensor.Dense[float64]), file.Axes}
	scans.write(t, "unnamed.npz")
	scans.permuted(0, 2, 1).write(t, "upright.npz")
	const flags = " --rank 3 --nonneg --scatter 15 --starts 2 --max-iter 60"
	want := succeed(t, "fit upright.npz"+flags)
	for _, input := range []string{"in/scans", "unnamed.npz"} {
		got := succeed(t, "fit --out m.npz "+input+flags)
		if got["missing"] != want["missing"] || got["rel_error"].(float64) > 0.007 || !strings.Contains(fmt.Sprint(got["preparation"]), "mode 1 for the excitation") {
			t.Error(got["missing"], want["missing"], got["rel_error"], got["preparation"])
		}
		m, _ := modelIn("m.npz")
		ref.Close(t, "scores", scoresIn(succeed(t, "score m.npz "+input)), m.Factors[0].Data, 1e-3)
	}
}
