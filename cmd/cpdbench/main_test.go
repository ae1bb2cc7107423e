package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/clitest"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestFlagsAreAsRecorded(t *testing.T) { clitest.FlagsAreAsRecorded(t, program) }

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

// cancelOnNthPoll ends after a number of calls of Err, so that no clock is involved.
type cancelOnNthPoll struct {
	context.Context
	left int
}

func (c *cancelOnNthPoll) Err() error {
	c.left--
	if c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestInterruptedBenchmarkShowsFinishedCases(t *testing.T) {
	var out, messages bytes.Buffer
	ctx := &cancelOnNthPoll{t.Context(), 2} // as the first case begins, and as it ends
	status := program.Run(ctx, []string{"kernels", "--quick"}, &out, &messages)
	if text := messages.String(); status == 0 || out.Len() > 0 || strings.Count(text, "cp-gradient") != 1 || !strings.Contains(text, "interrupted") {
		t.Errorf("status %d: %s%s", status, &out, text)
	}
}

func TestProfileReplacesAFileOnlyWhenItIsWhole(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cpu.prof")
	ref.Must(0, os.WriteFile(path, []byte("old"), 0o600))
	finish := ref.Must(startProfile(path))
	if during := ref.Must(os.ReadFile(path)); string(during) != "old" {
		t.Errorf("while profiling, the file holds %q", during)
	}
	ref.Must(0, finish(t.Context()))
	unzipped := ref.Must(gzip.NewReader(bytes.NewReader(ref.Must(os.ReadFile(path)))))
	if profile, err := io.ReadAll(unzipped); err != nil || !bytes.Contains(profile, []byte("nanoseconds")) {
		t.Errorf("no whole profile: %v", err)
	}
	if _, err := startProfile(filepath.Join(path, "below-a-file")); err == nil {
		t.Error("a path that cannot be written is accepted")
	}
}
