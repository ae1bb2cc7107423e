package tensorio

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

func TestSinglePrecision(t *testing.T) {
	ref.Both(t, singlePrecision[float64], singlePrecision[complex128])
}

func singlePrecision[T tensor.Scalar](t *testing.T) {
	rng := num.NewRand(1, 0)
	m := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(ref.Normal[T](rng, 27), 3, 3, 3)), Factors: ref.Factors[T](rng, []int{301, 201, 1}, 3)}
	exact := ref.Must(m.Full()).Data()
	m.SourceNorm = ref.Norm(exact)
	for _, extension := range []string{".npz", ".mat"} {
		narrow, wide := filepath.Join(t.TempDir(), "m"+extension), filepath.Join(t.TempDir(), "m"+extension)
		ref.Must(0, errors.Join(WriteTucker(t.Context(), narrow, m, Storage{Single: true, Estimated: true}), WriteTucker(t.Context(), wide, m, Storage{})))
		f := ref.Must(Read(narrow, nil))
		got := f.Value.(*tensor.Tucker[T])
		ref.Near(t, "the stored error over the true one", got.Discarded/got.SourceNorm/ref.Distance(ref.Must(got.Full()).Data(), exact), 1, 1e-5)
		if ratio := float64(ref.Must(os.Stat(narrow)).Size()) / float64(ref.Must(os.Stat(wide)).Size()); ratio > 0.62 || !strings.Contains(strings.Join(f.Warnings, ""), "estimate") {
			t.Errorf("%s: %.2f of the size, with %q", extension, ratio, f.Warnings)
		}
	}
	for _, c := range []struct{ scale, tol float64 }{{1, 1e-9}, {1e40, 0}, {1e-44, 0}, {1e200, 0}, {1e-200, 0}} {
		scaled := m.Clone()
		kernels.Scale(scaled.Core.Data(), num.From[T](c.scale))
		scaled.SourceNorm *= math.Abs(c.scale)
		if _, err := RoundToSingle(t.Context(), scaled, c.tol); !errors.Is(err, ErrPrecision) {
			t.Errorf("%v: %v", c, err)
		}
	}
}

func TestRoundingALargeCore(t *testing.T) {
	ref.Both(t, roundingALargeCore[float64], roundingALargeCore[complex128])
}

func roundingALargeCore[T tensor.Scalar](t *testing.T) {
	rng := num.NewRand(1, 0)
	m := (&tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(ref.Normal[T](rng, 8000), 20, 20, 20)), Factors: ref.Factors[T](rng, []int{40, 30, 20}, 20)}).Orthonormal()
	exact := ref.Must(m.Full()).Data()
	m.SourceNorm = ref.Norm(exact)
	got := ref.Must(RoundToSingle(t.Context(), m, 0))
	rounded := ref.Must(got.Full()).Data()
	change := ref.Distance(rounded, exact)
	ref.Near(t, "the stored error over the true one", got.Discarded/got.SourceNorm/change, 1, 0.03)
	ref.Near(t, "the stored norm over the model's", got.SourceNorm/ref.Norm(rounded), 1, 1e-13)
	if _, err := RoundToSingle(t.Context(), m, 0.999*change); !errors.Is(err, ErrPrecision) {
		t.Errorf("a tolerance just below the rounding: %v", err)
	}
}

// version2Models are what the other files of format version 2 hold. They are never written again.
func version2Models() map[string]tensor.Tensor[float64] {
	cp, tucker := storedModels()["cp"].(*tensor.CP[float64]), storedModels()["tucker"].(*tensor.Tucker[float64])
	a, b := cp.Factors[0], cp.Factors[1]
	masked := tucker.Clone()
	masked.Mask = &tensor.Mask{Shape: []int{3, 1}, Missing: []bool{false, true, false}}
	return map[string]tensor.Tensor[float64]{
		"masked":   masked,
		"blocks":   &tensor.Blocks[float64]{Terms: []*tensor.Tucker[float64]{{Core: tucker.Core, Factors: cp.Factors}, {Core: ref.Must(tensor.FromSlice([]float64{1, 0, -5, 2}, 2, 2)), Factors: cp.Factors}}},
		"coupled":  &tensor.Coupled[float64]{Parts: []*tensor.CP[float64]{cp, {Weights: []float64{2, 1}, Factors: []tensor.Matrix[float64]{a, a, b}}}},
		"parafac2": &tensor.Parafac2[float64]{Weights: cp.Weights, Slices: b, Profiles: []tensor.Matrix[float64]{a, b}, Columns: a},
	}
}

func TestVersion2ModelsOpen(t *testing.T) {
	for kind, want := range version2Models() {
		for _, extension := range []string{".npz", ".mat"} {
			if got := ref.Must(Read("testdata/v2/"+kind+extension, nil)).Value; !reflect.DeepEqual(got, want) {
				t.Errorf("%s%s: got %+v", kind, extension, got)
			}
		}
	}
}

// version2Files returns the content of those with an extension.
func version2Files(extension string) (contents [][]byte) {
	for _, path := range ref.Must(filepath.Glob("testdata/v2/*" + extension)) {
		contents = append(contents, ref.Must(os.ReadFile(path)))
	}
	return contents
}
