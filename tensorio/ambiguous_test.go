package tensorio

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func saved(t *testing.T, name string, content []byte) string {
	path := filepath.Join(t.TempDir(), name)
	ref.Must(0, os.WriteFile(path, content, 0o600))
	return path
}

func TestAmbiguousTextsAndUnusedOptions(t *testing.T) {
	const listed, inRows, integers = "matrix\n2\n2 3\n1\n2\n3\n4\n5\n6\n", "matrix\n2\n2 3\n1 2 3\n4 5 6\n", "1 1 5\n2 2 7\n"
	const model = "ktensor\n2\n2 2\n2\n1 1\nmatrix\n2\n2 2\n1 2\n3 4\nmatrix\n2\n2 2\n1 0\n0 1\n"
	byRows, byColumns, turned := []float64{1, 2, 3, 4, 5, 6}, []float64{1, 3, 5, 2, 4, 6}, Options{Shape: []int{2, 3}, ColumnMajor: true}
	for _, c := range []struct {
		name, content string
		Options
		want    []float64
		warning string
	}{
		{"m.tns", listed, Options{}, byRows, "Options.ColumnMajor"},
		{"m.tns", listed, Options{ColumnMajor: true}, byColumns, ""},
		{"m.tns", listed, turned, byColumns, ""},
		{"m.tns", inRows, Options{}, byRows, ""},
		{"m.tns", inRows, Options{ColumnMajor: true}, byColumns, "lines are as long"},
		{"m.tns", "matrix\n2\n2 1\n1\n2\n", Options{}, []float64{1, 2}, ""},
		{"m.tns", model, Options{ColumnMajor: true}, []float64{1, 2, 3, 4}, ""},
		{"m.tns", model, Options{Shape: []int{4}}, []float64{1, 2, 3, 4}, "Options.Shape was not applied"},
		{"m.tns", "tensor\n2\n2 3\n1 2 3 4 5 6\n", turned, byColumns, ""},
		{"m.tns", "1 1 1.234\n", Options{Decimal: ","}, []float64{1.234}, "Options.Decimal was not applied"},
		{"m.txt", integers, Options{}, []float64{5, 0, 0, 7}, "Options.Shape 2,3"},
		{"m.txt", integers, Options{Shape: []int{2, 3}}, []float64{1, 1, 5, 2, 2, 7}, ""},
		{"m.txt", "1 1 5\n2 2 7.5\n", Options{}, []float64{5, 0, 0, 7.5}, ""},
		{"m.tns", integers, Options{}, []float64{5, 0, 0, 7}, ""},
		{"m.tns", integers, Options{Shape: []int{2, 3}}, []float64{1, 1, 5, 2, 2, 7}, "plain matrix"},
		{"m.npy", string(npyFile("<f8", "False", "6,", binary.LittleEndian, byRows)), turned, byRows, "Options.ColumnMajor was not applied"},
		{"m.npy", string(npyFile("<f8", "True", "3, 2", binary.LittleEndian, byRows)), turned, byColumns, ""},
		{"m.csv", "a,b,v\n1,1,1\n1,2,2\n2,1,3\n2,2,4\n", Options{Modes: []string{"a", "b"}, Shape: []int{4}, ColumnMajor: true}, byRows[:4], "Options.ColumnMajor was not applied"},
	} {
		path := saved(t, c.name, []byte(c.content))
		f := ref.Must(Read(path, &c.Options))
		if got := ref.Must(f.Value.(tensor.Tensor[float64]).Full()).Data(); !slices.Equal(got, c.want) || !warned(f.Warnings, c.warning) {
			t.Errorf("%q as %s with %+v: %v and %q", c.content, c.name, c.Options, got, f.Warnings)
		}
		if c.name == "m.npy" {
			stream := ref.Must(Open(path, &c.Options))
			if ref.Must(0, stream.Close()); !warned(stream.Warnings, c.warning) {
				t.Errorf("%q as a stream: %q", c.content, stream.Warnings)
			}
		}
	}
	refused(t, []byte("mode;name;index;label;value;term_1\nweight;;;;;2\n"), nil, ErrFormat, "a model that was edited")
	refused(t, []byte("1 1 5\n1 1 7\n"), nil, ErrFormat, "duplicate", "Options.Shape 2,3")
}

func TestLongDoubles(t *testing.T) {
	const stale = 0x4009_21fb_5444_0000 // padding that looks like binary128's exponent
	for name, c := range map[string]struct {
		halves []uint64
		want   []float64
		kind   string
	}{
		"x87":           {[]uint64{0, 0, 0xa << 60, 0xc000, 0xcccccccccccccccd, 0x3ffb}, []float64{0, -2.5, 0.1}, "as x87"},
		"padded x87":    {[]uint64{0, stale, 0xa << 60, stale | 0xc000, 1 << 63, stale | 0x7fff}, []float64{0, -2.5, math.Inf(1)}, "as x87"},
		"round numbers": {[]uint64{0, 0, 0, 0x4000 << 48, 0, 0xc0004 << 44}, []float64{0, 2, -2.5}, "as IEEE"},
		"binary128":     {[]uint64{0x999999999999999a, 0x3ffb999999999999, 0, 0x7fff8 << 44, 0, 0xffff << 48}, []float64{0.1, math.NaN(), math.Inf(-1)}, "as IEEE"},
		"ties":          {[]uint64{1 << 59, 0x3fff << 48, 1<<59 | 1, 0x3fff << 48, 0, 1 << 63}, []float64{1, 1 + 0x1p-52, 0}, "as IEEE"},
	} {
		swapped := slices.Clone(c.halves)
		for pair := range slices.Chunk(swapped, 2) {
			slices.Reverse(pair)
		}
		little := npyFile("<f16", "False", "3,", binary.LittleEndian, c.halves)
		raw := &Options{DType: "f16", Shape: []int{3}}
		for _, f := range []*File{
			ref.Must(decode(little, nil)), ref.Must(decode(zipped(little), nil)), ref.Must(decode(little[len(little)-48:], raw)),
			ref.Must(decode(npyFile(">f16", "False", "3,", binary.BigEndian, swapped), nil)),
		} {
			if got := f.Value.(*tensor.Dense[float64]).Data(); !sameWithGaps(got, c.want) || !warned(f.Warnings, c.kind) {
				t.Errorf("%s in %s: %v and %q", name, f.Format, got, f.Warnings)
			}
		}
		stream, got := ref.Must(Open(saved(t, "x.npy", little), nil)), make([]float64, 3)
		ref.Must(0, stream.Source.(tensor.Source[float64]).ReadAt(got, 0))
		if ref.Must(0, stream.Close()); !sameWithGaps(got, c.want) || !warned(stream.Warnings, c.kind) {
			t.Errorf("%s as a stream: %v and %q", name, got, stream.Warnings)
		}
	}
	refused(t, npyFile("<f16", "False", "2,", binary.LittleEndian, []float64{1, 0, 0.1, -5e-18}), nil, ErrFormat, "neither x87")
}
