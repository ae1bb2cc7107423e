package tensorio

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/finding"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/npy"
)

// someVerdict goes with the stored model "cp", and has no figures for its first mode.
func someVerdict() *Verdict {
	return &Verdict{
		Trusted: []bool{true, false}, AngleErrors: [][]float64{{1, 2}, {30, 90}},
		Reproduced: []float64{1, 0.25}, Witnesses: []int{3, 4}, ObservedShare: []float64{0.9, 0.02}, SplitHalf: []float64{0.99, 0.5},
		StdErrors: []tensor.Matrix[float64]{{}, blas.NewMatrix(2, 2, []float64{0.1, 0.2, 0.3, math.Inf(1)})},
		Leverages: [][]float64{nil, {0.7, 0.6}}, Residuals: [][]float64{{0.5, 1, 1.5}, {0.8, 1.2}},
	}
}

func TestVerdictIsStoredWithItsModel(t *testing.T) {
	for kind, want := range map[string]*Verdict{
		"cp": someVerdict(), "symmetric": {Trusted: []bool{false, true}}, "complex": {Trusted: []bool{true}, AngleErrors: [][]float64{{1, 2}}},
	} {
		for _, name := range []string{"m.npz", "m.mat"} {
			path := filepath.Join(t.TempDir(), name)
			ref.Must(WriteFile(t.Context(), path, &File{Value: storedModels()[kind], Verdict: want}, Storage{}))
			if f := ref.Must(Read(path, nil)); !reflect.DeepEqual(f.Verdict, want) || !reflect.DeepEqual(f.Value, storedModels()[kind]) || f.Findings != nil {
				t.Errorf("%s as %s: got %+v, and %v", kind, name, f.Verdict, f.Findings)
			}
		}
	}
}

func TestVerdictOfAnotherModelIsNotWritten(t *testing.T) {
	for name, spoil := range map[string]func(*Verdict){
		"trusted":      func(v *Verdict) { v.Trusted = nil },
		"more angles":  func(v *Verdict) { v.AngleErrors[1] = nil },
		"std_errors_0": func(v *Verdict) { v.StdErrors[0] = v.StdErrors[1] },
		"valid matrix": func(v *Verdict) { v.StdErrors[1].Data = nil },
		"leverages_2":  func(v *Verdict) { v.Leverages = append(v.Leverages, []float64{1}) },
	} {
		f, path := &File{Value: storedModels()["cp"], Verdict: someVerdict()}, filepath.Join(t.TempDir(), "m.npz")
		spoil(f.Verdict)
		_, err := WriteFile(t.Context(), path, f, Storage{})
		if _, absent := os.Stat(path); !errors.Is(err, tensor.ErrShape) || !strings.Contains(err.Error(), name) || absent == nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestModelThatWasChangedByHandOpensWithoutItsVerdict(t *testing.T) {
	old := storedModels()["cp"].(*tensor.CP[float64])
	turned := &tensor.CP[float64]{Weights: old.Weights, Factors: []tensor.Matrix[float64]{old.Factors[1], old.Factors[0]}}
	var content bytes.Buffer
	stale := ref.Must(modelfile.VerdictArrays((*modelfile.Verdict)(someVerdict()), old))
	ref.Must(0, npy.WriteArchive(&content, slices.Concat(ref.Must(modelfile.ArraysOf(turned)), stale)))
	f := ref.Must(decode(content.Bytes(), nil))
	if f.Verdict != nil || !reflect.DeepEqual(f.Value, turned) || len(f.Findings) != 1 || f.Findings[0].Code != finding.PartNotRead {
		t.Errorf("got %+v, and %v", f.Verdict, f.Findings)
	}
}
