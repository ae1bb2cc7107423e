package tensorio_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestNetCDFComesBack(t *testing.T) {
	path, rng := filepath.Join(t.TempDir(), "x.nc"), num.NewRand(1, 0)
	x := ref.Must(tensor.FromSlice(ref.Normal[float64](rng, 36), 3, 2, 2, 3))
	x.Data()[4], x.Data()[5] = math.NaN(), math.Inf(-1)
	axes := []tensorio.Axis{
		{Name: "the sample", Labels: []string{"é", "", "third"}, Values: []float64{3, 1, 2}},
		{Name: "X", Labels: []string{"a", "b"}},
		{Name: "λ (nm)", Values: []float64{250, 260.5}},
		{Name: "time"},
	}
	ref.Must(0, tensorio.Write(t.Context(), path, x, axes...))
	back := ref.Must(tensorio.Read(path, nil))
	if got := back.Value.(*tensor.Dense[float64]); fmt.Sprint(got.Shape(), got.Data()) != fmt.Sprint(x.Shape(), x.Data()) || !reflect.DeepEqual(back.Axes, axes) || back.Warnings != nil {
		t.Errorf("got %v with %+v, %v", got, back.Axes, back.Warnings)
	}

	z := ref.Must(tensor.FromSlice(ref.Normal[complex128](rng, 6), 1, 2, 3, 1))
	ref.Must(0, tensorio.Write(t.Context(), path, z, tensorio.Axis{Name: "a/b"}, tensorio.Axis{Name: "a/b "}, tensorio.Axis{}, tensorio.Axis{Name: "%"}))
	back = ref.Must(tensorio.Read(path, nil))
	if want := []tensorio.Axis{{Name: "a_b"}, {Name: "a_b_2"}, {Name: "mode_2"}, {Name: "_%"}, {Name: "complex"}}; !reflect.DeepEqual(back.Axes, want) || !slices.Equal(back.Value.(*tensor.Dense[float64]).Data(), num.Floats(z.Data())) {
		t.Errorf("got %v with %+v", back.Value, back.Axes)
	}
	if err := tensorio.Write(t.Context(), path, ref.Must(tensor.New[float64](2, 0))); !errors.Is(err, tensor.ErrShape) {
		t.Errorf("a mode of size 0, which netCDF reads as unlimited, gave %v", err)
	}
}

func TestModelsAreWrittenInSlabs(t *testing.T) {
	shape := []int{2, 1100, 1000} // a slice is more than a slab
	m := &tensor.Tucker[float64]{Core: ref.Must(tensor.FromSlice([]float64{1, 2, 3, 4, 5, 6, 7, 8}, 2, 2, 2)), Factors: ref.Factors[float64](num.NewRand(1, 0), shape, 2)}
	m.Mask = &tensor.Mask{Shape: []int{1, 1100, 1}, Missing: []bool{7: true, 1099: true}}
	want := ref.Must(m.Full()).Data()
	for _, extension := range []string{".nc", ".npy"} {
		var file bytes.Buffer
		ref.Must(0, tensorio.Encode(t.Context(), &file, extension, m))
		got := ref.Must(tensorio.Decode(bytes.NewReader(file.Bytes()), int64(file.Len()), nil)).Value.(*tensor.Dense[float64]).Data()
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-11 || math.IsNaN(a) && math.IsNaN(b) }) {
			t.Errorf("the entries of the %s differ", extension)
		}
	}
}
