package tensorio

import (
	"bytes"
	"math"
	"os"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

var packedHeat = Quantity{Name: "heat", Units: "K", Type: "int16", Scale: 0.5, Offset: 270, SinglePacking: true, Fill: -99, HasFill: true}

func TestUnitsAreStoredWithEveryValue(t *testing.T) {
	t.Chdir(t.TempDir())
	// The mode without labels is as long as there are modes, so it would take a list of all units for them.
	axes := []Axis{{Name: "time", Values: []float64{0, 1}, Units: sinceMarch, Calendar: "360_day"}, {Name: "site"}, {Name: "λ", Values: []float64{1, 2, 3, 4}, Units: "µm"}}
	factors := ref.Factors[float64](num.NewRand(1, 0), []int{2, 3, 4}, 1)
	m := ref.Must(tensor.NewCP(factors...))
	tucker := &tensor.Tucker[float64]{Core: ref.Must(tensor.FromSlice([]float64{1}, 1, 1, 1)), Factors: factors}
	for _, name := range []string{"x.npz", "x.mat"} {
		for _, f := range []*File{{Value: m}, {Value: ref.Must(m.Full())}, {Value: tucker, FilledGaps: 5, Estimated: true}} {
			f.Axes, f.Quantity = axes, packedHeat
			got := ref.Must(Read(written(t, name, f), nil))
			if !reflect.DeepEqual(got.Axes, axes) || got.Quantity != packedHeat || got.FilledGaps != f.FilledGaps || got.Estimated != f.Estimated {
				t.Errorf("%T in %s: %+v", f.Value, name, got)
			}
		}
	}

	_, record, err := prepare.Apply(prepare.Data[float64]{Tensor: ref.Must(m.Full())}, prepare.Steps{Scale: []int{0}})
	ref.Must(0, err)
	for name, want := range map[string]string{"x.npz": "K", "x.nc": ""} { // only the first keeps the steps that lead back
		if got := ref.Must(Read(written(t, name, &File{Value: m, Quantity: packedHeat, Preparation: record}), nil)).Quantity; got.Units != want || got.Name != "heat" {
			t.Errorf("scaled entries in %s are %+v", name, got)
		}
	}
}

func TestNativeTypesChangeNothingInSilence(t *testing.T) {
	t.Chdir(t.TempDir())
	gap, everyByte := math.NaN(), []float64{math.NaN()}
	for i := range 256 {
		everyByte = append(everyByte, float64(i))
	}
	for _, c := range []struct {
		Quantity
		entries, want []float64
		warning       string
	}{
		{packedHeat, []float64{gap, 270.6, 1}, []float64{gap, 270.5, 1}, ""},
		{packedHeat, []float64{16700, -1e5, gap}, []float64{16653.5, -16114, gap}, "2 of them, by at most 8.39e+04"},
		{packedHeat, []float64{220.6, 220.4}, []float64{221, 220}, "moved by one step"},
		{Quantity{Type: "uint8", Fill: 255, HasFill: true}, []float64{300, -3, math.Inf(1)}, []float64{254, 0, 254}, "clipped"},
		{Quantity{Type: "uint8"}, []float64{0, 255, gap}, nil, ""},
		{Quantity{Type: "uint8"}, everyByte, nil, "written as int16"},
		{Quantity{Type: "int8"}, []float64{-127, 1.4}, []float64{-127, 1}, "rounded"},
		{Quantity{Type: "int32"}, []float64{-2147483647, gap}, nil, "written as int64"},
		{Quantity{Type: "uint32"}, []float64{4e9, gap}, nil, ""},
		{Quantity{Type: "int64"}, []float64{-5, 0, 1 << 60, gap}, nil, ""},
		{Quantity{Type: "uint64"}, []float64{1e30, 7, gap}, []float64{1<<64 - 2048, 7, gap}, "clipped"},
		{Quantity{Type: "float32"}, []float64{1e300, math.Inf(-1), gap}, []float64{math.MaxFloat32, math.Inf(-1), gap}, "clipped"},
	} {
		x := ref.Must(tensor.FromSlice(c.entries, len(c.entries)))
		var warnings []string
		for _, f := range ref.Must(WriteFile(t.Context(), "x.nc", &File{Value: x, Quantity: c.Quantity}, Storage{Native: true})) {
			warnings = append(warnings, f.Message)
		}
		if c.want == nil {
			c.want = c.entries
		}
		back := ref.Must(Read("x.nc", nil))
		if got := back.Value.(*tensor.Dense[float64]).Data(); !sameWithGaps(got, c.want) || !warned(warnings, c.warning) || c.warning == "" && back.Type != c.Type {
			t.Errorf("%+v: got %v as %s, and %q", c, got, back.Type, warnings)
		}
	}
}

// FuzzNetCDFQuantity reads a file under a cap on what is allocated. What it reads must survive being written in its own type.
func FuzzNetCDFQuantity(f *testing.F) {
	path := f.TempDir() + "/x.nc"
	for _, q := range []Quantity{packedHeat, {Type: "uint8"}, {Type: "int64", Units: sinceMarch, Calendar: "noleap"}} {
		file := field(1, sinceMarch, []float64{0, 1}, 0, 1)
		file.Quantity = q
		ref.Must(WriteFile(f.Context(), path, file, Storage{Native: true}))
		content := ref.Must(os.ReadFile(path))
		f.Add(content)
		f.Add(bytes.Replace(content, []byte("\x0aadd_offset\x00"), []byte("\x09valid_max\x00\x00"), 1))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		const limit = 1 << 20
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		file, err := decode(content, &Options{MaxMemory: limit})
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; bytes.HasPrefix(content, []byte("CDF")) && used > 8*limit {
			t.Fatalf("%d bytes were allocated", used)
		}
		if err != nil || file.Format != "netcdf classic" {
			return
		}
		x, ok := file.Value.(*tensor.Dense[float64])
		if _, err := WriteFile(t.Context(), path, file, Storage{Native: true}); err != nil || !ok {
			return
		}
		back := ref.Must(List(path, nil))
		got := ref.Must(Read(path, &Options{Var: back[len(back)-1].Name})).Value.(*tensor.Dense[float64]).Data()
		if !slices.EqualFunc(got, x.Data(), func(a, b float64) bool { return math.IsNaN(a) == math.IsNaN(b) }) {
			t.Fatalf("%v came back as %v", x.Data(), got)
		}
	})
}
