package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestFlagsAreAsRecorded(t *testing.T) { ref.FlagsAreAsRecorded(t, program) }

// One case of each benchmark that has a small one runs and reports. No time is judged.
func TestBenchmarksReport(t *testing.T) {
	if testing.Short() {
		t.Skip("runs benchmarks")
	}
	picture := filepath.Join(t.TempDir(), "ets.svg")
	for _, args := range [][]string{
		{"kernels", "--only", "15x15x15"},
		{"ets", "--only", "G(7, 2)", "--tensors=1", "--heatmap", picture},
		{"swamp", "--only", "complex"},
		{"symmetric", "--only", "example 5.3"},
		{"throughput", "--only", "callers=16"},
		{"throughput", "--only", "soak", "--soak=10ms"},
		{"cancel", "--only", "gevd"},
	} {
		var out, messages bytes.Buffer
		var report bench.Report
		status := program.Run(t.Context(), append(args, "--quick", "--json"), &out, &messages)
		if err := json.Unmarshal(out.Bytes(), &report); status != 0 || err != nil || len(report.Rows) == 0 || report.Machine.Kernels == "" {
			t.Fatalf("%q: status %d, %v: %s%s", args, status, err, &out, &messages)
		}
		for _, row := range report.Rows {
			if !strings.Contains(row.Name+" "+row.Case, args[2]) || row.Seconds <= 0 && row.Name != "cancel" {
				t.Errorf("%q: %+v", args, row)
			}
		}
	}
	if !bytes.Contains(ref.Must(os.ReadFile(picture)), []byte("<svg")) {
		t.Error("no heat map")
	}
}
