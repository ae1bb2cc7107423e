package main

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/cmd/internal/clitest"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestFlagsAreAsRecorded(t *testing.T) { clitest.FlagsAreAsRecorded(t, program) }

func textOf(path string) string { return string(ref.Must(os.ReadFile(path))) }

func TestMatlabFileToReport(t *testing.T) {
	claus := textOf(ref.Shared(t, "data", "claus.mat"))
	t.Chdir(t.TempDir())
	ref.Must(0, os.WriteFile("claus.mat", []byte(claus), 0o600))
	succeed(t, "fit claus.mat --rank 3 --report r.html --out m.mat")
	for _, words := range []string{"These components can be trusted", "Mode 1: EmAx", ">450<", "Residual by slice", "Convergence"} {
		if !strings.Contains(textOf("r.html"), words) {
			t.Errorf("the report lacks %q", words)
		}
	}
	if rank := succeed(t, "rank claus.mat --max 5 --report rank.html"); rank["suggested_rank"] != 3.0 || !strings.Contains(textOf("rank.html"), "Components at rank 3") {
		t.Errorf("got %v", rank)
	}
	scores := succeed(t, "score m.mat claus.mat")["samples"].([]any)[4].(map[string]any)["scores"].([]any)
	ref.Near(t, "score", scores[2].(float64), ref.Must(tensorio.Read("m.mat", nil)).Value.(*tensor.CP[float64]).Factors[0].At(4, 2), 1e-6)
}

func TestLabelsStayText(t *testing.T) {
	t.Chdir(t.TempDir())
	labels, table := []string{"<script>alert(1)</script>", "=cmd()", "$\\bad{$", "</svg><img src=x>"}, "<b>,day,dose,y\n"
	ref.Each([]int{4, 3, 3}, func(offset int, i []int) {
		if offset != 7 {
			table += fmt.Sprintf("%s,%d,%d,%d\n", labels[i[0]], i[1], i[2], (i[0]+1)*(i[1]+2)*(i[2]+1))
		}
	})
	ref.Must(0, os.WriteFile("t.csv", []byte(table), 0o600))
	result := succeed(t, "fit t.csv --modes <b>,day,dose --rank 1 --nonneg=0,2 --report r.html --out m.csv")
	if result["missing"] != 1.0 || result["rel_error"].(float64) > 1e-12 {
		t.Errorf("got %v", result)
	}
	if page := textOf("r.html"); strings.Contains(page, "<script") || strings.Contains(page, "<img") || strings.Contains(page, "<b>") || !strings.Contains(page, "&lt;script&gt;") {
		t.Error("a label is markup in the report")
	}
	if !strings.Contains(textOf("m.csv"), ",'=cmd(),") {
		t.Errorf("a label is a formula:\n%s", textOf("m.csv"))
	}
}

func TestReportsOfOddResults(t *testing.T) {
	for _, x := range []*tensor.Dense[float64]{
		ref.Must(tensor.New[float64](2, 1, 3)),
		ref.Must(tensor.FromSlice([]float64{1e200, 1e200, 1e200, 1e200}, 2, 2)),
		planted.Random[float64]([]int{4000, 3, 2}, 2, 0, 1).Tensor,
	} {
		inScratch(t, x)
		succeed(t, "fit x.npy --rank 14 --max-iter 3 --report r.html")
		succeed(t, "rank x.npy --report rank.html")
		pictures := regexp.MustCompile(`base64,[^"]*`) // which may spell anything
		if strings.Contains(pictures.ReplaceAllString(textOf("r.html")+textOf("rank.html"), ""), "NaN") {
			t.Errorf("%v: NaN in a report", x.Shape())
		}
	}
}

func TestModelsFollowTheLabels(t *testing.T) {
	t.Chdir(t.TempDir())
	x := planted.Random[float64]([]int{4, 5, 3}, 2, 0, 1).Tensor
	var rows []string
	ref.Each(x.Shape(), func(offset int, i []int) {
		rows = append(rows, fmt.Sprintf("s%d,gene%d,%d,%v\n", i[0], i[1], i[2], x.Data()[offset]))
	})
	save := func(name string, rows []string) {
		ref.Must(0, os.WriteFile(name, []byte("s,g,t,v\n"+strings.Join(rows, "")), 0o600))
	}
	save("all.csv", rows)
	slices.Reverse(rows)
	save("reversed.csv", rows)
	save("fewer.csv", slices.DeleteFunc(slices.Clone(rows), func(row string) bool { return strings.Contains(row, "gene2") }))
	save("other.csv", append(rows, "s0,gene9,0,1\n"))
	succeed(t, "fit all.csv --modes s,g,t --rank 2 --out m.npz")
	for _, name := range []string{"reversed.csv", "fewer.csv"} {
		for _, sample := range succeed(t, "score m.npz --modes s,g,t "+name)["samples"].([]any) {
			ref.Near(t, name+": a sample's error", sample.(map[string]any)["rel_error"].(float64), 0, 1e-12)
		}
	}
	again := succeed(t, "fit reversed.csv --modes s,g,t --rank 2 --init m.npz --method als --max-iter 1")
	ref.Near(t, "the error from a start that fits", again["rel_error"].(float64), 0, 1e-12)
	if status, _, message := invoke(t, "score m.npz other.csv --modes s,g,t"); status != 1 || !strings.Contains(message, `"gene9"`) {
		t.Errorf("status %d: %s", status, message)
	}
}
