package tensorio

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cpd/cpd/blas"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// storedModels are what the files of format version 1 hold. Those files must
// open in every release, so they are never written again.
func storedModels() map[string]tensor.Any {
	a, b := blas.NewMatrix(3, 2, []float64{1, 0.5, -2, 0, 0.25, 3}), blas.NewMatrix(2, 2, []float64{0.6, 0, 0.8, 1})
	core := ref.Must(tensor.FromSlice([]float64{4, 3, 2, 1}, 2, 2))
	return map[string]tensor.Any{
		"cp": &tensor.CP[float64]{Weights: []float64{7, 0.125}, Factors: []tensor.Matrix[float64]{a, b}},
		"complex": &tensor.CP[complex128]{Weights: []float64{2}, Factors: []tensor.Matrix[complex128]{
			blas.NewMatrix(3, 1, []complex128{1i, 2, -1 - 1i}), blas.NewMatrix(2, 1, []complex128{0.6, 0.8i}),
		}},
		"tucker":    &tensor.Tucker[float64]{Core: core, Factors: []tensor.Matrix[float64]{a, b}, SourceNorm: 9, Discarded: 0.5},
		"symmetric": &tensor.SymmetricCP[float64]{Weights: []float64{3, -1}, Vectors: a, Order: 4},
	}
}

func TestFormatVersion1Opens(t *testing.T) {
	paths := ref.Must(filepath.Glob("testdata/v1/*"))
	if len(paths) != 10 {
		t.Fatalf("the files are %q", paths)
	}
	for _, path := range paths {
		kind, _, _ := strings.Cut(filepath.Base(path), ".")
		f := ref.Must(Read(path, nil))
		if !reflect.DeepEqual(f.Value, storedModels()[kind]) || kind != "symmetric" && !reflect.DeepEqual(f.Axes, someAxes) {
			t.Errorf("%s: got %v with %v", path, f.Value, f.Axes)
		}
	}
}

func TestModelWithNegativesInBrackets(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model.csv")
	ref.Must(0, os.WriteFile(path, []byte("mode,name,index,label,value,term_1\nweight,,,,,2\n0,,0,,,(0.6)\n0,,1,,,0.8\n1,,0,,,1\n"), 0o600))
	if _, err := Read(path, nil); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), `line 3 has "(0.6)"`) {
		t.Error(err)
	}
}
