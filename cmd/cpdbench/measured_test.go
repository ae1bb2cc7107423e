package main

import (
	"bytes"
	"encoding/json"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func runMeasured(t *testing.T, args ...string) (rows []bench.Row, status int, messages string) {
	var out, stderr bytes.Buffer
	var report bench.Report
	args = append([]string{"measured", "--json"}, args...)
	status = program.Run(t.Context(), args, &out, &stderr)
	if status == 0 {
		ref.Must(0, json.Unmarshal(out.Bytes(), &report))
	}
	return report.Rows, status, stderr.String()
}

func written[T tensor.Scalar](t *testing.T, name string, x tensor.Tensor[T]) string {
	path := filepath.Join(t.TempDir(), name)
	ref.Must(0, tensorio.Write(t.Context(), path, x))
	return path
}

func TestMeasuredFitsEveryKindOfFileAtEveryRank(t *testing.T) {
	shape := []int{6, 5, 4}
	p := planted.Random[float64](shape, 2, 0, 1)
	gaps := p.Tensor.Clone()
	gaps.Set(math.NaN(), 1, 2, 3)
	tucker := &tensor.Tucker[float64]{Core: p.Tensor, Factors: []tensor.Matrix[float64]{ref.Identity[float64](6), ref.Identity[float64](5), ref.Identity[float64](4)}}
	files := []string{
		written(t, "dense.npy", p.Tensor), written(t, "gaps.npy", gaps), written(t, "tucker.npz", tucker),
	}
	if blas.Describe().Native { // complex data needs it
		files = append(files, written(t, "complex.npy", planted.Random[complex128](shape, 2, 0, 1).Tensor))
	}
	rows, _, messages := runMeasured(t, append(files, "--ranks", "1,2")...)
	if len(rows) != 2*len(files) {
		t.Fatalf("%d rows: %s", len(rows), messages)
	}
	for i, file := range files {
		one, two := rows[2*i], rows[2*i+1]
		if two.Case != file+" r=2" || one.Figures["error"] < 0.01 || two.Figures["error"] > 1e-6 || len(two.Curve) == 0 {
			t.Errorf("%s: %v, then %s: %v", one.Case, one.Figures, two.Case, two.Figures)
		}
	}
	ref.Near(t, "term mass", rows[1].Figures["term_mass"], math.Pow(ref.Norm(p.Truth.Weights), 2), 1e-6)
	rows, _, messages = runMeasured(t, files[0], "--ranks=2", "--nonneg")
	if len(rows) != 1 || rows[0].Figures["error"] < 0.1 {
		t.Errorf("non-negative factors fit a tensor of both signs: %+v %s", rows, messages)
	}
}

func TestMeasuredKeepsTheRowsOfFitsThatAreCutOff(t *testing.T) {
	rows, _, messages := runMeasured(t, "--quick", "--timeout=1ns")
	if len(rows) != 2 || rows[0].Figures["cut_off"] != 1 || rows[1].Figures["cut_off"] != 1 {
		t.Errorf("%+v %s", rows, messages)
	}
}

func TestMeasuredNamesWhatItRefuses(t *testing.T) {
	for cause, args := range map[string][]string{
		"--ranks":    {"--ranks=0"},
		"absent.npy": {filepath.Join(t.TempDir(), "absent.npy")},
		"Tucker":     {written(t, "model.npz", planted.Mixture(0).Truth)},
		"guess":      {"--quick", "--method=guess"},
	} {
		if _, status, messages := runMeasured(t, args...); status == 0 || !strings.Contains(messages, cause) {
			t.Errorf("%q: status %d: %s", args, status, messages)
		}
	}
}
