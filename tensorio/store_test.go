package tensorio_test

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// storeOfNoise writes a store under a name that does not tell its format, and returns its entries as package store reads them.
func storeOfNoise(t *testing.T, columnMajor bool, shape ...int) (path string, entries []float64) {
	path, entries = filepath.Join(t.TempDir(), "data"), ref.Normal[float64](num.NewRand(1, 0), num.Product(shape))
	v := store.Variable{Name: "u", Shape: shape, Units: "K", ColumnMajor: columnMajor, Target: store.Target{Tol: 0.1}}
	ref.Must(store.WriteFile(t.Context(), path, nil, store.Array{Variable: v, Data: store.Slice(entries)}))
	r := ref.Must(store.Open(path, nil))
	defer r.Close()
	ref.Must(0, store.Read(t.Context(), r.Vars()[0], entries, store.Box{}))
	return path, entries
}

func TestStoreIsReadLikeOtherFiles(t *testing.T) {
	shape := []int{20, 30, 40}
	for _, columnMajor := range []bool{false, true} {
		path, want := storeOfNoise(t, columnMajor, shape...)
		isLossy := !slices.Equal(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(ref.Normal[float64](num.NewRand(1, 0), len(want)))))
		content := ref.Must(os.ReadFile(path))
		for _, f := range []*tensorio.File{ref.Must(tensorio.Read(path, nil)), ref.Must(tensorio.Decode(bytes.NewReader(content), int64(len(content)), nil))} {
			if !slices.Equal(f.Value.(*tensor.Dense[float64]).Data(), want) || f.Format != "cpz" || f.Var != "u" || f.Quantity.Units != "K" ||
				isLossy != (len(f.Findings) == 1 && f.Findings[0].Code == finding.StoredEntries) {
				t.Errorf("%s, %+v, %v", f.Format, f.Quantity, f.Findings)
			}
		}
		if list := ref.Must(tensorio.List(path, nil)); len(list) != 1 || list[0].Name != "u" || !slices.Equal(list[0].Shape, shape) {
			t.Error(list)
		}
		stream := ref.Must(tensorio.Open(path, nil))
		source, got := stream.Source.(tensor.Source[float64]), make([]float64, 5000)
		ref.Must(0, errors.Join(source.ReadAt(got, 777), stream.Close()))
		if !slices.Equal(got, ref.NewSource(want, shape, source.ColumnMajor()).Data[777:][:5000]) {
			t.Error("the stream has other entries")
		}
		if _, err := tensorio.Read(path, &tensorio.Options{MaxMemory: 100 << 10}); !errors.Is(err, tensor.ErrMemory) {
			t.Errorf("beyond the limit: %v", err)
		}
		content[len(content)/2] ^= 4
		if _, err := tensorio.Decode(bytes.NewReader(content), int64(len(content)), nil); !errors.Is(err, tensorio.ErrFormat) || !strings.Contains(err.Error(), "tile") {
			t.Errorf("with a flipped bit: %v", err)
		}
	}
}

func TestExpandRegions(t *testing.T) {
	shape := []int{20, 30, 40}
	for _, columnMajor := range []bool{false, true} {
		path, entries := storeOfNoise(t, columnMajor, shape...)
		r := ref.Must(store.Open(path, nil))
		for _, region := range []tensorio.Region{
			{Ranges: tensor.Whole(shape)},
			{Ranges: []tensor.Range{{From: 3, Count: 9}, {From: 7, Count: 1}, {From: 1, Count: 38}}, Dropped: []int{1}},
			{Ranges: []tensor.Range{{From: 19, Count: 7, Step: -3}, {Count: 30}, {From: 1, Count: 5, Step: 8}}},
		} {
			var want []float64
			a, b, c := region.Ranges[0], region.Ranges[1], region.Ranges[2]
			ref.Each([]int{a.Count, b.Count, c.Count}, func(_ int, i []int) { want = append(want, entries[(a.At(i[0])*30+b.At(i[1]))*40+c.At(i[2])]) })
			region.Var = r.Vars()[0]
			for _, out := range []string{path + ".npy", path + ".nc"} {
				ref.Must(tensorio.Expand(t.Context(), out, tensorio.Expansion{}, region))
				if x := ref.Must(tensorio.Read(out, nil)).Value.(*tensor.Dense[float64]); !slices.Equal(x.Data(), want) || x.Order() != 3-len(region.Dropped) {
					t.Errorf("%v in %s", region.Ranges, out)
				}
				alone := ref.Must(os.ReadFile(out))
				ref.Must(0, os.Remove(out))
				ref.Together(3, func(m *ref.Member) {
					if _, err := tensorio.Expand(t.Context(), out, tensorio.Expansion{Group: m}, region); err != nil {
						t.Error(err)
					}
				})
				if !bytes.Equal(ref.Must(os.ReadFile(out)), alone) {
					t.Errorf("a group writes %v otherwise to %s", region.Ranges, out)
				}
			}
		}
		outside := tensorio.Region{Var: r.Vars()[0], Ranges: []tensor.Range{{From: 19, Count: 2}, {Count: 1}, {Count: 1}}}
		if _, err := tensorio.Expand(t.Context(), path+".npy", tensorio.Expansion{}, outside); !errors.Is(err, tensor.ErrShape) {
			t.Errorf("outside the shape: %v", err)
		}
		r.Close()
	}
}

// Every value of the type is taken but one, which is not netCDF's default fill value.
func TestExpandFindsAFreeFillValue(t *testing.T) {
	path, entries := filepath.Join(t.TempDir(), "x.cpz"), make([]float32, 256)
	for i := range entries {
		entries[i] = float32(i)
	}
	entries[77] = float32(math.NaN())
	v := store.Variable{Shape: []int{16, 16}, Type: "uint8", Target: store.Target{AbsError: 0.1}}
	ref.Must(store.WriteFile(t.Context(), path, nil, store.Array{Variable: v, Data: store.Slice(entries)}))
	r := ref.Must(store.Open(path, nil))
	defer r.Close()
	findings := ref.Must(tensorio.Expand(t.Context(), path+".nc", tensorio.Expansion{}, tensorio.Region{Var: r.Vars()[0]}))
	f := ref.Must(tensorio.Read(path+".nc", nil))
	if x := f.Value.(*tensor.Dense[float64]).Data(); f.Quantity.Fill != 77 || x[255] != 255 || !math.IsNaN(x[77]) || findings != nil {
		t.Errorf("%+v, %v, %v", f.Quantity, x, findings)
	}
}

// Errors bring entries onto the fill value, and no step off it may add to them.
func TestExpandMeetsTheTargetBesideAFillValue(t *testing.T) {
	const n, fill = 80, -99
	for _, scale := range []float64{0, 0.5} {
		for _, among := range []bool{true, false} {
			rng, step, entries := num.NewRand(3, 0), cmp.Or(scale, 1), make([]float32, n*n)
			for i := range entries {
				off := math.Round(9*math.Sin(float64(i/n)/9)*math.Cos(float64(i%n)/7) + rng.NormFloat64())
				if entries[i] = float32(step * (fill + 1 + math.Abs(off))); among && off < 0 {
					entries[i] = float32(step * (fill + off))
				}
			}
			entries[5] = float32(math.NaN())
			path, bound := filepath.Join(t.TempDir(), "x.cpz"), 3*step
			v := store.Variable{Shape: []int{n, n}, Type: "int16", Target: store.Target{AbsError: bound}, Packing: store.Packing{Scale: scale, Fill: fill, HasFill: true}}
			ref.Must(store.WriteFile(t.Context(), path, nil, store.Array{Variable: v, Data: store.Slice(entries)}))
			r := ref.Must(store.Open(path, nil))
			findings := ref.Must(tensorio.Expand(t.Context(), path+".nc", tensorio.Expansion{}, tensorio.Region{Var: r.Vars()[0]}))
			ref.Must(0, r.Close())
			f := ref.Must(tensorio.Read(path+".nc", nil))
			if (f.Quantity.Fill != fill) != among || (findings != nil) != among {
				t.Errorf("scale %v, among the entries %v: the fill value is %v, with %v", scale, among, f.Quantity.Fill, findings)
			}
			for i, x := range f.Value.(*tensor.Dense[float64]).Data() {
				if math.IsNaN(x) != (i == 5) || math.Abs(x-float64(entries[i])) > bound {
					t.Fatalf("scale %v, among the entries %v: entry %d is %v, and was %v", scale, among, i, x, entries[i])
				}
			}
		}
	}
}

func TestMaskOfATuckerModelTakesLittleOfItsFile(t *testing.T) {
	const n = 300
	model := &tensor.Tucker[float64]{Core: ref.Must(tensor.New[float64](1, 1, 1)), Factors: ref.Factors[float64](num.NewRand(1, 0), []int{4, n, n}, 1),
		Mask: &tensor.Mask{Shape: []int{1, n, n}, Missing: make([]bool, n*n)}}
	for i := range model.Mask.Missing {
		model.Mask.Missing[i] = math.Hypot(float64(i/n), float64(i%n)) < n/2
	}
	path := filepath.Join(t.TempDir(), "model.npz")
	ref.Must(0, tensorio.Write(t.Context(), path, model))
	back := ref.Must(tensorio.Read(path, nil)).Value.(*tensor.Tucker[float64])
	if size := ref.Must(os.Stat(path)).Size(); size > n*n/8 || !slices.Equal(back.Mask.Missing, model.Mask.Missing) {
		t.Errorf("the file has %d bytes, or another mask", size)
	}
}
