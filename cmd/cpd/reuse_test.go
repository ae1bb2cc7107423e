package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// inCase moves to an empty folder, in which "in" is one of the shared jobs.
func inCase(t *testing.T, name string) {
	folder := ref.Must(filepath.Abs(ref.Shared(t, "cases", "jobs", name)))
	t.Chdir(t.TempDir())
	ref.Must(0, os.Symlink(folder, "in"))
}

func modelIn(path string) (*tensor.CP[float64], []tensorio.Axis) {
	file := ref.Must(tensorio.Read(path, nil))
	return file.Value.(*tensor.CP[float64]), file.Axes
}

func arrayIn(path, name string) *tensor.Dense[float64] {
	return ref.Must(tensorio.Read(path, &tensorio.Options{Var: name})).Value.(*tensor.Dense[float64])
}

// scoresIn returns all scores of a result of cpd score, sample by sample.
func scoresIn(result map[string]any) (scores []float64) {
	for _, sample := range result["samples"].([]any) {
		for _, v := range sample.(map[string]any)["scores"].([]any) {
			scores = append(scores, v.(float64))
		}
	}
	return scores
}

func warningsIn(result map[string]any) string { return fmt.Sprint(result["warnings"]) }

// refusedWith runs a command that must fail, with some words in its message.
func refusedWith(t *testing.T, line, words string) {
	t.Helper()
	if status, _, message := invoke(t, line); status != 1 || !strings.Contains(message, words) {
		t.Errorf("%s: status %d, %s", line, status, message)
	}
}

// leastCongruence is that of the true column which a factor has least well.
func leastCongruence(factor tensor.Matrix[float64], truth *tensor.Dense[float64]) float64 {
	least, columns := 1.0, ref.Must(truth.Unfold(0))
	for s := range columns.Cols {
		best := 0.0
		for r := range factor.Cols {
			best = max(best, math.Abs(floats.Dot(factor.Col(r), columns.Col(s)))/ref.Norm(factor.Col(r))/ref.Norm(columns.Col(s)))
		}
		least = min(least, best)
	}
	return least
}

const ofLog = " --modes user,item,day --value n"

func TestCountsAreScoredAndUpdatedAsCounts(t *testing.T) {
	inCase(t, "poisson_reuse")
	succeed(t, "fit in/old.csv --loss poisson --rank 2 --out m.npz"+ofLog)
	m, _ := modelIn("m.npz")
	ref.Close(t, "scores", scoresIn(succeed(t, "score m.npz in/old.csv"+ofLog)), m.Factors[0].Data, 1e-4)
	if squares := scoresIn(succeed(t, "score m.npz in/old.csv --loss gaussian"+ofLog)); ref.Distance(squares, m.Factors[0].Data) < 0.01 {
		t.Error("--loss does not replace the model's")
	}
	succeed(t, "update m.npz in/new.csv --mode 2 --out m2.npz --remainder-out rest.npz"+ofLog)
	succeed(t, "convert m2.npz new.npy --region :,:,30:")
	ref.Near(t, "events", floats.Sum(entriesIn("new.npy")), arrayIn("in/right.npz", "new_total").Data()[0], 1e-3)
	if again := succeed(t, "update m2.npz in/new.csv --mode 2 --out m3.npz --remainder rest.npz"+ofLog); !strings.Contains(warningsIn(again), "a remainder serves least squares") {
		t.Error(again)
	}
}

// The new slice has zeros where it lists nothing, also at a label that it never names.
func TestAbsentEntriesAreWhatTheyWere(t *testing.T) {
	inScratchWith(t, "old.csv", "a,b,c,v\ns,x,p,1\ns,y,p,2\nt,x,p,1\nt,y,p,2\nt,x,q,0\n", "new.csv", "a,b,c,v\nn,y,p,2\n")
	const table = " --modes a,b,c --value v "
	succeed(t, "fit old.csv --rank 1 --absent zero --out m.npz"+table)
	succeed(t, "fit old.csv --rank 1 --absent zero --out dropped.npz --drop 2:q"+table)
	for _, model := range []string{"m.npz", "dropped.npz"} {
		for flags, want := range map[string]float64{"": math.Sqrt(0.2), "--absent missing": 0} {
			score := succeed(t, "score "+model+" new.csv"+table+flags)["samples"].([]any)[0]
			ref.Near(t, "the score's error", score.(map[string]any)["rel_error"].(float64), want, 1e-6)
			slice := succeed(t, "update "+model+" new.csv --out m2.npz"+table+flags)["slices"].([]any)[0]
			ref.Near(t, "the slice's error", slice.(map[string]any)["prior_rel_error"].(float64), want, 1e-6)
		}
	}
	ref.Must(0, os.WriteFile("short.tns", []byte("1 2 1 2\n"), 0o666))
	slice := succeed(t, "update m.npz short.tns --out m2.npz")["slices"].([]any)[0]
	ref.Near(t, "a list that ends early", slice.(map[string]any)["prior_rel_error"].(float64), math.Sqrt(0.2), 1e-6)
	succeed(t, "convert m.npz x.npy")
	if result := succeed(t, "score m.npz x.npy"); warningsIn(result) != "[]" {
		t.Error(result)
	}
}

func TestConstraintsOutliveTheFit(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{9, 8, 7}, 2, 0.3, 1).Tensor)
	succeed(t, "fit x.npy --rank 2 --nonneg --out m.mat")
	if _, text, _ := invoke(t, "info m.mat"); !strings.Contains(text, "gaussian loss; nonneg=0,1,2") {
		t.Error(text)
	}
	for flags, nonNeg := range map[string]bool{"": true, " --nonneg=false": false, " --unconstrained": false} {
		succeed(t, "update m.mat x.npy --out m2.npz"+flags)
		m, _ := modelIn("m2.npz")
		least := min(slices.Min(m.Factors[0].Data), slices.Min(m.Factors[1].Data))
		if scores := scoresIn(succeed(t, "score m.mat x.npy"+flags)); least >= 0 != nonNeg || slices.Min(scores) >= 0 != nonNeg {
			t.Errorf("%q: the least loading is %g, and the least score %g", flags, least, slices.Min(scores))
		}
	}
}

func TestScaledScoresAreGivenInTheOriginalUnitsToo(t *testing.T) {
	p := planted.Random[float64]([]int{9, 8, 7}, 2, 0, 1)
	inScratch(t, p.Tensor)
	truth := ref.Must(tensor.FromSlice(p.Truth.Factors[0].Data, 9, 2))
	result := succeed(t, "fit x.npy --rank 2 --scale=0 --out m.npz --report r.html")
	var scores []float64
	for _, row := range result["original_units"].([]any)[0].(map[string]any)["scores"].([]any) {
		scores = append(scores, row.([]any)[0].(float64), row.([]any)[1].(float64))
	}
	ref.Near(t, "congruence", leastCongruence(blas.NewMatrix(9, 2, scores), truth), 1, 1e-9)
	ref.Close(t, "scores", scoresIn(succeed(t, "score m.npz x.npy")), scores, 1e-6)
	plain, unscaled := succeed(t, "convert m.npz plain.csv"), succeed(t, "convert m.npz table.csv --original-units")
	table, _ := modelIn("table.csv")
	if ref.Close(t, "the table", table.Factors[0].Data, scores, 1e-12); !strings.Contains(warningsIn(plain), "--original-units") || strings.Contains(warningsIn(unscaled), "--original-units") {
		t.Error(plain, unscaled)
	}
	if page := textOf("r.html"); !strings.Contains(page, "In the original units") || !strings.Contains(page, fmt.Sprintf("%.4g", scores[0])) {
		t.Error("the report lacks them")
	}
}

func TestAHugeRawShapeIsRefused(t *testing.T) {
	inCase(t, "huge_raw_shape")
	for _, line := range []string{"score in/model.npz in/x.npy", "info in/model.npz", "update in/model.npz in/x.npy --out m.npz", "fit in/x.npy --rank 2 --init in/model.npz"} {
		refusedWith(t, line+" --memory 64MiB", "dropped slices")
	}
}

func TestDroppedValuesOfFlagsAreNamed(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{9, 8, 7}, 2, 0.01, 1).Tensor)
	result := succeed(t, "fit x.npy --rank 1 --rank 2 --seed 3 --seed 3 --var A --var= --scale 1 --scale 2 --drop 0:@0 --drop 0:@1 --l1 1:0 --l1 2:0")
	if got := warningsIn(result); len(result["findings"].([]any)) != 2 || !strings.Contains(got, `--rank is given more than once, and only the last counts: "2", and not "1"`) || !strings.Contains(got, "--var") {
		t.Error(got)
	}
	for _, line := range []string{"info x.npy", "convert x.npy y.npy", "compress x.npy --tol 0.1", "rank x.npy --max 1"} {
		if got := warningsIn(succeed(t, line+" --memory 1GiB --memory 2GiB")); !strings.Contains(got, "--memory") {
			t.Errorf("%s: %s", line, got)
		}
	}
	refusedWith(t, "info none.npy --var A --var B", "--var is given more than once")
}

// The second file's folder goes away while the job runs.
func TestSeveralFilesAreReplacedTogether(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{9, 8, 7}, 2, 0.01, 1).Tensor)
	succeed(t, "fit x.npy --rank 1 --out m.npz")
	old := textOf("m.npz")
	ref.Must(0, os.Mkdir("gone", 0o777))
	f := &job.Fit{RemainderOut: "gone/rest.npz"}
	f.Inputs, f.Rank, f.Out = []string{"x.npy"}, 2, "m.npz"
	f.Options.Progress = func(cpd.Iteration) { _ = os.RemoveAll("gone") }
	if _, err := f.Run(t.Context()); err == nil || textOf("m.npz") != old {
		t.Errorf("with a remainder: %v", err)
	}
	f = new(job.Fit)
	f.Inputs, f.Rank, f.Out = []string{"x.npy"}, 2, "m.npz"
	if _, err := runFit(t.Context(), &f.Fitting, f.Run, "gone/r.html", true, io.Discard); err == nil || textOf("m.npz") != old {
		t.Errorf("with a report: %v", err)
	}
	if left := ref.Must(os.ReadDir(".")); len(left) != 2 {
		t.Error(left)
	}
}
