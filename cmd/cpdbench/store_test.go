package main

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

func TestStoreBenchmark(t *testing.T) {
	t.Chdir(t.TempDir())
	ref.Must(0, tensorio.Write(t.Context(), "x.npy", planted.Random[float64]([]int{20, 30, 40}, 3, 0.01, 1).Tensor))
	var out, messages bytes.Buffer
	var report bench.Report
	status := program.Run(t.Context(), strings.Fields("store x.npy --errors 0.1,0.001 --folder . --quick --json"), &out, &messages)
	if err := json.Unmarshal(out.Bytes(), &report); status != 0 || err != nil || len(report.Rows) != 2 || len(ref.Must(os.ReadDir("."))) != 1 {
		t.Fatalf("status %d, %v: %s%s", status, err, &out, &messages)
	}
	for i, tol := range []float64{0.1, 0.001} {
		f := report.Rows[i].Figures
		if f["rel_error"] > tol || f["ratio"] != 8*20*30*40/f["bytes"] || len(f) != 7 {
			t.Errorf("at %v: %v", tol, f)
		}
	}
}
