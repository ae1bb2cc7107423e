package tensorio

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func decode(content []byte, o *Options) (*File, error) {
	return Decode(bytes.NewReader(content), int64(len(content)), o)
}

// entriesOf decodes a dense tensor, and checks its shape.
func entriesOf[T tensor.Scalar](t *testing.T, content []byte, o *Options, shape ...int) []T {
	t.Helper()
	f, err := decode(content, o)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(f.Value.Shape(), shape) {
		t.Fatalf("shape %v, want %v", f.Value.Shape(), shape)
	}
	return f.Value.(*tensor.Dense[T]).Data()
}

// refused checks the cause of an error, and that its message has some words.
func refused(t *testing.T, content []byte, o *Options, cause error, words ...string) {
	t.Helper()
	_, err := decode(content, o)
	if !errors.Is(err, cause) || slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(err.Error(), w) }) {
		t.Errorf("got %v, want %v with %q", err, cause, words)
	}
}

func npyFile(descr, fortran, shape string, order binary.ByteOrder, data any) []byte {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", descr, fortran, shape)
	file := append(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY"+"\x01\x00"), uint16(len(header))), header...)
	return ref.Must(binary.Append(file, order, data))
}

func zipped(files ...[]byte) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for i, content := range files {
		ref.Must(ref.Must(archive.Create(fmt.Sprintf("arr_%d.npy", i))).Write(content))
	}
	ref.Must(0, archive.Close())
	return out.Bytes()
}

func TestNpyTypes(t *testing.T) {
	for mark, order := range map[string]binary.ByteOrder{"<": binary.LittleEndian, ">": binary.BigEndian} {
		for code, c := range map[string]struct {
			stored any
			want   []float64
		}{
			"b1": {[]bool{true, false}, []float64{1, 0}},
			"i1": {[]int8{-128, 127}, []float64{-128, 127}},
			"u1": {[]uint8{255, 0}, []float64{255, 0}},
			"i2": {[]int16{-300, 7}, []float64{-300, 7}},
			"u2": {[]uint16{65535, 7}, []float64{65535, 7}},
			"i4": {[]int32{-70000, 7}, []float64{-70000, 7}},
			"u4": {[]uint32{1 << 31, 7}, []float64{1 << 31, 7}},
			"i8": {[]int64{-1 << 40, 7}, []float64{-1 << 40, 7}},
			"u8": {[]uint64{1 << 63, 7}, []float64{1 << 63, 7}},
			"f2": {[]uint16{0xc100, 0x0001}, []float64{-2.5, 0x1p-24}},
			"f4": {[]float32{-0.375, 7}, []float64{-0.375, 7}},
			"f8": {[]float64{math.Pi, 7}, []float64{math.Pi, 7}},
		} {
			if got := entriesOf[float64](t, npyFile(mark+code, "False", "2,", order, c.stored), nil, 2); !slices.Equal(got, c.want) {
				t.Errorf("%s%s: got %v, want %v", mark, code, got, c.want)
			}
		}
		for code, stored := range map[string]any{"c8": []complex64{1 - 2i}, "c16": []complex128{1 - 2i}} {
			if got := entriesOf[complex128](t, npyFile(mark+code, "False", "", order, stored), nil); got[0] != 1-2i {
				t.Errorf("%s%s: got %v", mark, code, got)
			}
		}
	}
	extended := npyFile("<f16", "False", "1,", binary.LittleEndian, []uint64{0xa << 60, 0xc000})
	ref.Close(t, "long double", entriesOf[float64](t, extended, nil, 1), []float64{-2.5}, 0)
}

func TestColumnMajor(t *testing.T) {
	shape, stored := []int{3, 1, 4, 37}, make([]float64, 444)
	ref.Each(shape, func(offset int, i []int) { stored[i[0]+3*i[2]+12*i[3]] = float64(offset) })
	want := slices.Sorted(slices.Values(stored))
	ref.Close(t, "entries", entriesOf[float64](t, npyFile("<f8", "True", "3, 1, 4, 37", binary.LittleEndian, stored), nil, shape...), want, 0)
	unfolded := npyFile("<f8", "True", "3, 148", binary.LittleEndian, stored)
	ref.Close(t, "refolded entries", entriesOf[float64](t, unfolded, &Options{Shape: shape}, shape...), want, 0)
	refused(t, unfolded, &Options{Shape: []int{3, 3}}, tensor.ErrShape)
}

func TestNpyRefusals(t *testing.T) {
	good := npyFile("<f8", "False", "10, 10, 10", binary.LittleEndian, make([]float64, 1000))
	for _, content := range [][]byte{good, zipped(good)} {
		for _, length := range []int{8, 40, len(content) - 1} {
			refused(t, content[:length], nil, ErrFormat, "cut off")
		}
		refused(t, content, &Options{MaxMemory: 7999}, tensor.ErrMemory, "8000B")
	}
	header := func(descr, shape string) []byte { return npyFile(descr, "False", shape, binary.LittleEndian, []byte{}) }
	refused(t, header("<f8", "1000000, 1000000, 1000000"), nil, ErrFormat, "more entries")
	refused(t, header("<f8", "-1,"), nil, ErrFormat, "shape")
	refused(t, header("|O", "2,"), nil, ErrVariable, "Python objects")
	refused(t, nil, nil, ErrFormat, "empty")

	two := zipped(good, good)
	refused(t, two, nil, ErrVariable, "arr_0", "arr_1", "[10 10 10]")
	refused(t, two, &Options{Var: "X"}, ErrVariable, "arr_1")
	entriesOf[float64](t, two, &Options{Var: "arr_1"}, 10, 10, 10)
}

func encoded[T tensor.Scalar](t *testing.T, extension string, value tensor.Tensor[T]) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := Encode(t.Context(), &out, extension, value); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestRoundTrip(t *testing.T) {
	t.Run("real", testRoundTrip[float64])
	t.Run("complex", testRoundTrip[complex128])
}

func testRoundTrip[T tensor.Scalar](t *testing.T) {
	rng := num.NewRand(1, 0)
	cp := ref.Must(tensor.NewCP(ref.Factors[T](rng, []int{4, 5, 3}, 2)...))
	tucker := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(ref.Normal[T](rng, 8), 2, 2, 2)), Factors: cp.Factors, SourceNorm: 9, Discarded: 0.5}
	for _, value := range []tensor.Tensor[T]{cp, tucker, ref.Must(cp.Full())} {
		for _, extension := range []string{".npz", ".mat"} {
			if got := ref.Must(decode(encoded(t, extension, value), nil)).Value; !reflect.DeepEqual(got, value) {
				t.Errorf("%s: got %v, want %v", extension, got, value)
			}
		}
		ref.Close(t, "expansion", entriesOf[T](t, encoded(t, ".npy", value), nil, value.Shape()...), ref.Must(value.Full()).Data(), 1e-15)
	}
	damaged := encoded[T](t, ".npz", cp)
	damaged[bytes.Index(damaged, num.Bytes(cp.Factors[1].Data))] ^= 1
	refused(t, damaged, nil, ErrFormat, "checksum")
}

func TestWriteLeavesNothingOnFailure(t *testing.T) {
	dir := t.TempDir()
	path, x := filepath.Join(dir, "x.npy"), ref.Must(tensor.New[float64](2, 2))
	ref.Must(0, os.WriteFile(path, []byte("old"), 0o600))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Write(ctx, path, x); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	if string(ref.Must(os.ReadFile(path))) != "old" || len(ref.Must(os.ReadDir(dir))) != 1 {
		t.Fatal("the folder changed")
	}
}
