package main

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func runCorpus(t *testing.T, line string) (status int, report bench.Report, messages string) {
	var out, errs bytes.Buffer
	if status = program.Run(t.Context(), strings.Fields("corpus --json "+line), &out, &errs); status == 0 {
		ref.Must(0, json.Unmarshal(out.Bytes(), &report))
	}
	return status, report, errs.String()
}

func TestCorpus(t *testing.T) {
	t.Chdir(t.TempDir())
	x := planted.Random[float64]([]int{30, 20, 20}, 2, 0.05, 1).Tensor
	ref.Must(0, tensorio.Write(t.Context(), "x.npy", x))
	_, report, messages := runCorpus(t, ". --ranks 2")
	if len(report.Rows) != 1 {
		t.Fatal(report, messages)
	}
	if f := report.Rows[0].Figures; math.Abs(f["rel_error"]-0.05) > 0.002 || math.Abs(f["hidden_rel_error"]-0.05) > 0.01 || f["trusted"] != 2 || f["trusted_but_lacking"] != 0 {
		t.Error(f)
	}

	// The entries under a mask are made wrong by 3. A fit that has not seen them is as good as before, and wrong there by as much.
	mask := ref.Must(tensor.New[float64](x.Shape()...))
	for at := 0; at < len(x.Data()); at += 7 {
		mask.Data()[at], x.Data()[at] = 1, x.Data()[at]+3
	}
	ref.Must(0, tensorio.Write(t.Context(), "spoilt.npy", x))
	ref.Must(0, tensorio.Write(t.Context(), "mask.npy", mask))
	list := "spoilt.npy --hide mask.npy --rank 2 --least 0.025\nx.npy --crop ::2,:10 --scale 0 --rank 2\nx.npy --rank 9999"
	ref.Must(0, os.WriteFile("jobs.txt", []byte(list), 0o600))
	_, report, messages = runCorpus(t, ". --without compress")
	if len(report.Rows) != 3 || len(report.Notes) == 0 || !strings.Contains(report.Notes[0], "9999") {
		t.Fatal(report, messages)
	}
	if f := report.Rows[0].Figures; math.Abs(f["hidden_rmse"]-3) > 0.02 || math.Abs(f["against_hidden_rmse"]-3) > 0.02 || math.Abs(f["excess_error"]-1) > 0.1 {
		t.Error(f)
	}
	if row := report.Rows[1]; row.Figures["entries"] != 15*10*20 || row.BaselineSeconds == 0 {
		t.Error(row)
	}

	for line, want := range map[string]int{". --without none": 2, ". --against ./none": 1, "none": 1, ". --only none": 1, ". .": 2} {
		if status, _, messages := runCorpus(t, line); status != want {
			t.Errorf("%s: status %d: %s", line, status, messages)
		}
	}
}
