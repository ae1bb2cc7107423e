package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/data/slabs"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// field returns some days of a series, with time in a mode. An entry's digits are its day, row and column.
func field(mode int, units string, values []float64, days ...float64) *File {
	axes := []Axis{{Name: "lat", Values: []float64{0, 1, 2}, Units: "degrees_north"}, {Name: "lon", Values: []float64{0, 1, 2}}}
	shape := slices.Insert([]int{3, 3}, mode, len(days))
	x := ref.Must(tensor.New[float64](shape...))
	ref.Each(shape, func(at int, index []int) {
		place := slices.Delete(slices.Clone(index), mode, mode+1)
		x.Data()[at] = 100*days[index[mode]] + float64(10*place[0]+place[1])
	})
	return &File{Value: x, Axes: slices.Insert(axes, mode, Axis{Name: "time", Values: values, Units: units}), Quantity: Quantity{Name: "heat", Units: "K", Type: "float32"}}
}

func written(t *testing.T, name string, f *File) string {
	t.Helper()
	ref.Must(WriteFile(t.Context(), name, f, Storage{Native: true}))
	return name
}

const sinceMarch = "days since 2031-03-01"

func TestFilesJoinAlongTime(t *testing.T) {
	t.Chdir(t.TempDir())
	for mode := range 3 {
		for _, extension := range []string{".nc", ".npz", ".mat"} {
			packed := field(mode, "hours since 2031-03-03 01:00 +01:00", []float64{0}, 2)
			packed.Quantity = Quantity{Name: "heat", Units: "kelvin", Type: "int16", Scale: 0.5, Offset: 7}
			paths := []string{
				written(t, "late"+extension, field(mode, "days since 2031-02-28", []float64{4, 5, 7}, 3, 4, 6)),
				written(t, "early"+extension, field(mode, sinceMarch, []float64{0, 1}, 0, 1)),
				written(t, "middle"+extension, packed),
			}
			days := []float64{0, 1, 2, 3, 4, 6}
			want, got := field(mode, sinceMarch, days, days...), ref.Must(ReadStack(paths, nil))
			if !reflect.DeepEqual(got.Value, want.Value) || !reflect.DeepEqual(got.Axes, want.Axes) || got.Quantity != (Quantity{Name: "heat", Units: "K"}) || !warned(got.Warnings, "order") {
				t.Fatalf("mode %d of %s: %+v", mode, extension, got)
			}
			stream := ref.Must(OpenStack(paths, nil))
			checkEveryCut(t, stream.Source.(tensor.Source[float64]), want.Value.(*tensor.Dense[float64]))
			checkStream(t, extension, stream, want)
			if extension == ".nc" {
				adviceIsEnough(t, "the series", 1, func(limit int64) error {
					_, err := ReadStack(paths, &Options{MaxMemory: limit})
					return err
				})
			}
		}
	}
}

func checkEveryCut(t *testing.T, src tensor.Source[float64], x *tensor.Dense[float64]) {
	t.Helper()
	plain := ref.NewSource(x.Data(), x.Shape(), false)
	for from := range x.Order() {
		for to := from + 1; to <= x.Order(); to++ {
			c := slabs.Cut{Shape: x.Shape(), From: from, To: to}
			for first := 0; first < c.Count(); first += 4 {
				n := min(5, c.Count()-first)
				got, want := make([]float64, n*c.Size()), make([]float64, n*c.Size())
				if err := cmp.Or(slabs.ReadBlock(t.Context(), src, got, c, first, n), slabs.ReadBlock(t.Context(), plain, want, c, first, n)); err != nil || !slices.Equal(got, want) {
					t.Fatalf("%+v from %d: %v, want %v (%v)", c, first, got, want, err)
				}
			}
		}
	}
}

func TestFilesThatDoNotMatchAreRefusedByName(t *testing.T) {
	t.Chdir(t.TempDir())
	labelled := func(f *File) *File {
		f.Axes[2].Labels = []string{"a", "b", "c"}
		return f
	}
	for words, change := range map[string]func(f *File){
		`"degC"`:                  func(f *File) { f.Quantity.Units = "degC" },
		`"salt"`:                  func(f *File) { f.Quantity.Name = "salt" },
		"(time, lon, lat)":        func(f *File) { f.Axes[1].Name, f.Axes[2].Name = "lon", "lat" },
		"(time, depth, lon)":      func(f *File) { f.Axes[1].Name = "depth" },
		`"radians"`:               func(f *File) { f.Axes[1].Units = "radians" },
		`"noleap"`:                func(f *File) { f.Axes[0].Calendar = "noleap" },
		`"c" for mode-2`:          func(f *File) { f.Axes[2].Labels = []string{"a", "c", "b"} },
		"begins at 2031-03-02":    func(f *File) { f.Axes[0].Values = []float64{1, 2} },
		"2031-03-01T06:00:00":     func(f *File) { f.Axes[0].Values = []float64{0.25, 1.25} },
		"2031-03-03 after":        func(f *File) { f.Axes[0].Values = []float64{3, 2} },
		"gives no units":          func(f *File) { f.Axes[0].Units = "" },
		"months since 2031-03-01": func(f *File) { f.Axes[0].Units = "months since 2031-03-01" },
	} {
		for _, extension := range []string{".nc", ".npz"} {
			odd := labelled(field(0, sinceMarch, []float64{2, 3}, 2, 3))
			change(odd)
			paths := []string{written(t, "first"+extension, labelled(field(0, sinceMarch, []float64{0, 1}, 0, 1))), written(t, "odd"+extension, odd)}
			_, whole := ReadStack(paths, nil)
			_, streamed := OpenStack(paths, nil)
			for _, err := range []error{whole, streamed} {
				if !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), words) || !strings.Contains(err.Error(), paths[1]) {
					t.Errorf("%s: got %v, want %s", extension, err, words)
				}
			}
		}
	}
	turned := field(0, sinceMarch, []float64{1}, 1)
	turned.Axes[1], turned.Axes[2] = turned.Axes[2], turned.Axes[1]
	paths := []string{written(t, "first.nc", field(0, sinceMarch, []float64{0}, 0)), written(t, "turned.nc", turned)}
	if _, err := ReadStack(paths, &Options{Shape: []int{2, 9}}); !errors.Is(err, ErrFormat) {
		t.Errorf("refolding hid the order of dimensions: %v", err)
	}
}

func TestFilesOfOneTimeOrNoneAreSamples(t *testing.T) {
	t.Chdir(t.TempDir())
	other := field(0, "hours since 2031-03-01", []float64{0, 24}, 5, 6)
	other.Axes[1].Name = "latitude"
	f := ref.Must(ReadStack([]string{written(t, "b.nc", field(0, sinceMarch, []float64{0, 1}, 0, 1)), written(t, "a.nc", other)}, nil))
	if x := f.Value.(*tensor.Dense[float64]); !slices.Equal(x.Shape(), []int{2, 2, 3, 3}) || x.At(1, 1, 2, 1) != 621 || fmt.Sprint(f.Axes[0].Labels) != "[b a]" || f.Warnings != nil {
		t.Errorf("runs over the same days: %+v", f)
	}
	var paths []string
	for _, dose := range []float64{3, 1, 2} {
		f := field(0, "mg", []float64{dose}, dose)
		f.Axes[0].Name = "dose"
		paths = append(paths, written(t, fmt.Sprint(dose, ".npz"), f))
	}
	if f := ref.Must(ReadStack(paths, nil)); !slices.Equal(f.Axes[0].Values, []float64{3, 1, 2}) || f.Axes[0].Units != "mg" || f.Value.(*tensor.Dense[float64]).At(0, 0, 0) != 300 {
		t.Errorf("doses: %+v", f)
	}
	if f := ref.Must(ReadStack(paths, &Options{Shape: []int{3, 1, 3, 3}})); f.Axes[1].Values != nil || !slices.Equal(f.Value.Shape(), []int{3, 1, 3, 3}) {
		t.Errorf("one file's dose stands for all: %+v", f.Axes)
	}
}
