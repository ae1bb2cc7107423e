package tensorio_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store"
)

// A formula is a variable of a store in testdata/v3, with the entries that it was given.
type formula struct {
	store.Variable
	entry func(i []int) float64
}

func newFormula(name, kind string, target store.Target, entry func([]int) float64, shape ...int) formula {
	return formula{store.Variable{Name: name, Type: kind, Target: target, Shape: shape}, entry}
}

// at is an entry, rounded to the variable's type.
func (f formula) at(i []int) float64 {
	switch x := f.entry(i); {
	case f.Type == "float64" || f.Packing.Scale != 0:
		return x
	case f.Type == "float32":
		return float64(float32(x))
	default:
		return math.Round(x)
	}
}

// slabs is n slabs along a mode from the given one on, as far as the other modes reach in shape.
func (f formula) slabs(shape []int, mode, from, n int) store.Array {
	v := f.Variable
	v.Shape, v.Axes = slices.Clone(shape), slices.Clone(v.Axes)
	v.Shape[mode] = n
	origin := make([]int, len(shape))
	origin[mode] = from
	for k := range v.Axes {
		if a := &v.Axes[k]; a.Values != nil {
			a.Values = a.Values[origin[k]:][:v.Shape[k]]
		}
		if a := &v.Axes[k]; a.Labels != nil {
			a.Labels = a.Labels[origin[k]:][:v.Shape[k]]
		}
	}
	stored, x := slices.Clone(v.Shape), make([]float64, num.Product(v.Shape))
	if v.ColumnMajor {
		slices.Reverse(stored)
	}
	ref.Each(stored, func(offset int, index []int) {
		i := slices.Clone(index)
		if v.ColumnMajor {
			slices.Reverse(i)
		}
		i[mode] += from
		x[offset] = f.at(i)
	})
	return store.Array{Variable: v, Data: store.Slice(x)}
}

// hashed is noise in [−½, ½) that is the same on every machine.
func hashed(index ...int) float64 {
	h := uint64(1)
	for _, i := range index {
		h = (h + uint64(i)) * 0x9e3779b97f4a7c15
		h = (h ^ h>>29) * 0xbf58476d1ce4e5b9
		h ^= h >> 32
	}
	return float64(h>>11)/(1<<53) - 0.5
}

// smooth has low ranks, but is no product of the modes.
func smooth(i []int) float64 {
	phase, square := 0.0, 0.0
	for k, j := range i {
		phase += float64(j) * 0.11 / float64(k+1)
		square += float64(j*j) / 400
	}
	return math.Sin(phase) + 1/(1+square)
}

// rough has two terms whose factors are noise, so that cosines do not suit it.
func rough(i []int) float64 {
	a, b := 4.0, 1.0
	for k, j := range i {
		a, b = a*hashed(k, j), b*hashed(j, k, 1)
	}
	return a + b
}

// chirp has waves that shorten along the last mode, which suits short blocks of cosines.
func chirp(i []int) float64 {
	y, x := float64(i[len(i)-2]), float64(i[len(i)-1])
	return math.Sin(x*x/700+y*y/300+x*y/500+float64(i[0])/3) * math.Exp(-x/90)
}

func terraces(i []int) float64 { return math.Floor(3 * smooth(i)) }

func inDisc(i []int) bool {
	y, x := i[len(i)-2]-14, i[len(i)-1]-25
	return 3*y*y+x*x < 200+9*i[0]
}

// patched puts a constant into an array in some places, and NaN in others.
func patched(entry func([]int) float64, missing, constant func([]int) bool) func([]int) float64 {
	return func(i []int) float64 {
		switch {
		case missing(i):
			return math.NaN()
		case constant(i):
			return -7
		}
		return entry(i)
	}
}

func scaled(entry func([]int) float64, scale, offset float64) func([]int) float64 {
	return func(i []int) float64 { return entry(i)*scale + offset }
}

// formulas has the variables of each store. Between them they took every part of the format when they were written.
func formulas() map[string][]formula {
	type target = store.Target
	nowhere := func([]int) bool { return false }
	scattered := func(i []int) bool { return hashed(i...) > 0.4 }
	noise := func(i []int) float64 { return hashed(i...) }

	described := newFormula("t", "int16", target{RMSE: 0.05, AbsError: 0.2}, scaled(smooth, 10, 280), 12, 9, 40)
	described.Units, described.ColumnMajor = "K", true
	described.Packing = store.Packing{Scale: 1.0 / 128, Offset: 280, Single: true, Fill: -32768, HasFill: true}
	described.Axes = []store.Axis{{Name: "time", Units: "days since 2000-01-01", Calendar: "noleap"}, {Name: "depth", Units: "m"}, {Name: "station"}}
	for i := range 12 {
		described.Axes[0].Values = append(described.Axes[0].Values, 0.5+0.25*float64(i))
	}
	for i := range 9 {
		described.Axes[1].Values = append(described.Axes[1].Values, float64(i*i))
	}
	for i := range 40 {
		described.Axes[2].Labels = append(described.Axes[2].Labels, fmt.Sprint("station ", i))
	}

	return map[string][]formula{
		"models.cpz": {
			newFormula("line", "float32", target{Tol: 1e-3}, func(i []int) float64 { return math.Sin(float64(i[0]*i[0]) / 1e5) }, 4099),
			newFormula("chirp", "float32", target{Tol: 2e-2}, chirp, 150, 203),
			newFormula("rough", "float32", target{PSNR: 70}, rough, 30, 21, 10),
			newFormula("four", "float64", target{RMSE: 1e-3}, smooth, 20, 1, 17, 6),
			newFormula("five", "float32", target{Tol: 1e-2}, smooth, 9, 4, 5, 6, 3),
			newFormula("fine", "float64", target{Tol: 1e-8}, smooth, 24, 20),
			newFormula("finest", "float64", target{Tol: 1e-12}, rough, 12, 10, 8),
			newFormula("huge", "float64", target{Tol: 1e-2}, scaled(smooth, 1e100, 0), 20, 20),
			newFormula("tiny", "float32", target{Tol: 1e-2}, scaled(smooth, 1e-30, 0), 20, 20),
			newFormula("bounded", "float32", target{AbsError: 0.03}, chirp, 4, 40, 60),
			newFormula("bytes", "uint8", target{RMSE: 3}, scaled(chirp, 127, 128), 50, 70),
			newFormula("signed", "int8", target{RMSE: 1}, scaled(chirp, 20, 0), 50, 70),
			newFormula("wide", "float64", target{Tol: 0.1}, chirp, 61, 90),
		},
		"predictions.cpz": {
			newFormula("terraces", "int32", target{AbsError: 0.4}, terraces, 40, 12, 5),
			newFormula("turned", "float32", target{AbsError: 1e-9}, terraces, 6, 70, 3),
			newFormula("long", "int16", target{AbsError: 0.4}, func(i []int) float64 { return float64(i[0]+i[1]) + 1.04*hashed(i...) }, 250, 260),
			newFormula("spikes", "float32", target{AbsError: 1}, func(i []int) float64 { return 1e-3*hashed(i...) + 600*max(hashed(i...)-0.497, 0) }, 40, 50),
			newFormula("palette", "float32", target{AbsError: 1e-9}, func(i []int) float64 { return math.Pow(20+terraces(i), 1.01) }, 4, 20, 30),
			newFormula("steps", "float32", target{AbsError: 0.01}, func(i []int) float64 { return terraces(i) + smooth(i) }, 5, 30, 40),
			newFormula("exact", "float64", target{AbsError: 1e-300}, noise, 3, 5),
			newFormula("constant", "int64", target{Tol: 0.1}, func([]int) float64 { return 1 << 40 }, 7, 8),
		},
		"masks.cpz": {
			newFormula("disc", "float32", target{Tol: 1e-2}, patched(smooth, inDisc, scattered), 4, 30, 70),
			newFormula("holes", "float64", target{AbsError: 1e-2}, patched(smooth, scattered, inDisc), 3, 30, 70),
			newFormula("land", "float32", target{Tol: 1e-2}, patched(smooth, func(i []int) bool { return inDisc(i[1:]) }, nowhere), 6, 30, 40),
			newFormula("exact", "float32", target{AbsError: 1e-30}, patched(noise, scattered, func(i []int) bool { return i[1] > 3 }), 12, 20),
			newFormula("few", "float32", target{Tol: 1e-2}, patched(smooth, func(i []int) bool { return !scattered(i) }, nowhere), 30, 40),
		},
		"appended.cpz": {described, newFormula("other", "float32", target{Tol: 1e-2}, smooth, 12, 10)},
		"sections.cpz": {newFormula("", "float32", target{AbsError: 0.05}, func(i []int) float64 {
			if i[0] >= 6 || i[1] >= 20 || i[2] >= 20 {
				return float64(i[0] / 34)
			}
			return smooth(i)
		}, 67, 65, 70)},
	}
}

// writeFormulas writes a store in the way that its name says.
func writeFormulas(t *testing.T, name string, variables []formula) {
	var whole []store.Array
	for _, f := range variables {
		whole = append(whole, f.slabs(f.Shape, 0, 0, f.Shape[0]))
	}
	switch path := storesFolder + name; name {
	case "appended.cpz":
		w := ref.Must(store.Create(path, nil))
		for _, f := range variables {
			last, part := len(f.Shape)-1, slices.Clone(f.Shape)
			part[last] -= 4
			for from := 0; from < f.Shape[0]; from += 4 {
				ref.Must(0, w.Append(t.Context(), 0, f.slabs(part, 0, from, 4)))
				ref.Must(0, w.Flush(t.Context()))
			}
			ref.Must(0, w.Append(t.Context(), last, f.slabs(f.Shape, last, part[last], 4)))
		}
		ref.Must(0, w.Close())
	case "sections.cpz":
		ref.Must(store.WriteFile(t.Context(), path, &store.Options{MaxMemory: 8 << 20}, whole...))
	default: // in one pass, which leaves the header's slots empty
		var file bytes.Buffer
		ref.Must(store.Write(t.Context(), &file, nil, whole...))
		ref.Must(0, os.WriteFile(path, file.Bytes(), 0o644))
	}
}
