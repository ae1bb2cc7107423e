package tensorio

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"os"
	"reflect"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

var someAxes = []Axis{
	{Name: "Proben für µ", Labels: []string{"=1+1", "'quoted\", <b>", "😀"}},
	{Name: "nm", Labels: []string{"-1.5", "300"}, Values: []float64{-1.5, 300}},
}

func TestAxesSurvive(t *testing.T) {
	t.Run("real", testAxesSurvive[float64])
	t.Run("complex", testAxesSurvive[complex128])
}

func testAxesSurvive[T tensor.Scalar](t *testing.T) {
	model := ref.Must(tensor.NewCP(ref.Factors[T](num.NewRand(1, 0), []int{3, 2}, 2)...))
	for _, extension := range []string{".npz", ".mat", ".csv"} {
		var out bytes.Buffer
		ref.Must(0, Encode(t.Context(), &out, extension, model, someAxes...))
		if f := ref.Must(decode(out.Bytes(), nil)); !reflect.DeepEqual(f.Value, model) || !reflect.DeepEqual(f.Axes, someAxes) {
			t.Errorf("%s: got %v with %+v", extension, f.Value, f.Axes)
		}
		if extension == ".csv" && (bytes.Contains(out.Bytes(), []byte(",=1")) || !bytes.Contains(out.Bytes(), []byte(",-1.5,-1.5,"))) {
			t.Errorf("a formula is not guarded, or a number is:\n%s", &out)
		}
	}
}

func TestAminoInEveryForm(t *testing.T) {
	want := ref.Must(Read(ref.Shared(t, "data", "amino.npy"), nil)).Value
	for name, o := range map[string]*Options{"claus.mat": nil, "amino_tensor_object.mat": nil, "amino_v4_unfolded.mat": {Shape: want.Shape()}} {
		f := ref.Must(Read(ref.Shared(t, "data", name), o))
		if !reflect.DeepEqual(f.Value, want) {
			t.Errorf("%s differs", name)
		}
		if f.Var == "X" && (f.Axes[1].Name != "EmAx" || f.Axes[1].Values[200] != 450 || f.Axes[2].Values[0] != 240 || f.Axes[0].Values != nil) {
			t.Errorf("%s has the axes %v", name, f.Axes)
		}
	}
	if bread := ref.Must(Read(ref.Shared(t, "data", "brod.mat"), nil)); bread.Axes[1].Label(3) != "Colour" {
		t.Errorf("axes %v", bread.Axes)
	}
	refused(t, ref.Must(os.ReadFile(ref.Shared(t, "data", "amino_v4_unfolded.mat"))), nil, ErrVariable, `"X" [5 12261]`, "Options.Var")
	if !ReadsHDF5() {
		refused(t, ref.Must(os.ReadFile(ref.Shared(t, "formats", "mat73", "array.mat"))), nil, ErrFormat, "v7.3", "-tags hdf5")
	}
}

// matFile has the given top-level elements, compressed or not.
func matFile(compressed bool, elements ...[]byte) []byte {
	var file bytes.Buffer
	fmt.Fprintf(&file, "%-124s\x00\x01IM", "MATLAB 5.0 MAT-file")
	for _, element := range elements {
		if compressed {
			var packed bytes.Buffer
			z := zlib.NewWriter(&packed)
			ref.Must(z.Write(element))
			ref.Must(0, z.Close())
			element = append(dataTag(miCompressed, packed.Len()), packed.Bytes()...)
		}
		file.Write(element)
	}
	return file.Bytes()
}

func matElement(name string, flags int, shape []int, content ...[]byte) []byte {
	var sizes []int32
	for _, n := range shape {
		sizes = append(sizes, int32(n))
	}
	start := slices.Concat(dataElement(miUint32, []int32{int32(flags), 0}), dataElement(miInt32, sizes), dataElement(miInt8, []byte(name)))
	return dataElement(miMatrix, append(start, slices.Concat(content...)...))
}

// The codes of MathWorks' "MAT-File Format", for building files without the product's writer.
const (
	miInt8, miUint8, miInt32, miUint32, miDouble = 1, 2, 5, 6, 9
	miMatrix, miCompressed, miUTF8               = 14, 15, 16
	mxCell, mxStruct, mxChar, mxSparse, mxDouble = 1, 2, 4, 5, 6
	complexFlag, mat4Sparse                      = 0x800, 2
)

func dataTag(kind, size int) []byte {
	return ref.Must(binary.Append(nil, binary.LittleEndian, []int32{int32(kind), int32(size)}))
}

// dataElement is a tag and its values, padded to a multiple of 8 bytes.
func dataElement(kind int, values any) []byte {
	data := ref.Must(binary.Append(nil, binary.LittleEndian, values))
	return slices.Concat(dataTag(kind, len(data)), data, make([]byte, -len(data)&7))
}

// matSamples are small files with each kind of array.
func matSamples() [][]byte {
	cube := matElement("", mxDouble, []int{2, 2, 2}, dataElement(miUint8, []byte{1, 5, 3, 7, 2, 6, 4, 8}))
	pair := dataElement(miDouble, []float64{1, 2})
	sparse := matElement("", mxSparse|complexFlag, []int{2, 2}, dataElement(miInt32, []int32{0, 1}), dataElement(miInt32, []int32{0, 1, 2}), pair, pair)
	text := matElement("", mxChar, []int{1, 2}, dataElement(miUTF8, []byte("hé")))
	nested := matElement("s", mxStruct, []int{1, 1}, dataElement(miInt32, []int32{2}), dataElement(miInt8, []byte("a\x00b\x00")),
		matElement("", mxCell, []int{1, 2}, text, cube), sparse)
	v4 := func(kind, rows, cols int32, entries ...float64) []byte {
		head := append(ref.Must(binary.Append(nil, binary.BigEndian, []int32{1000 + kind, rows, cols, 0, 2})), 'x', 0)
		return ref.Must(binary.Append(head, binary.BigEndian, entries))
	}
	return [][]byte{matFile(false, nested), matFile(true, nested), v4(0, 2, 2, 1, 3, 2, 4), v4(mat4Sparse, 2, 3, 1, 2, 2, 2, 7, 0)}
}

func TestMatSamples(t *testing.T) {
	samples := matSamples()
	for _, file := range samples[:2] {
		for _, name := range []string{"", "s", "s.a{2}"} {
			ref.Close(t, name, entriesOf[float64](t, file, &Options{Var: name}, 2, 2, 2), []float64{1, 2, 3, 4, 5, 6, 7, 8}, 0)
		}
		ref.Close(t, "sparse", entriesOf[complex128](t, file, &Options{Var: "s.b"}, 2, 2), []complex128{1 + 1i, 0, 0, 2 + 2i}, 0)
		refused(t, file, &Options{Var: "s.a{1}"}, ErrVariable, "text")
		refused(t, file[:len(file)-9], nil, ErrFormat, "cut off")
	}
	ref.Close(t, "v4", entriesOf[float64](t, samples[2], nil, 2, 2), []float64{1, 2, 3, 4}, 0)
	ref.Close(t, "v4 sparse", entriesOf[float64](t, samples[3], nil, 2, 2), []float64{0, 7, 0, 0}, 0)
	samples[1][len(samples[1])-1] ^= 1
	refused(t, samples[1], nil, ErrFormat, "checksum")
}

func TestMatLimits(t *testing.T) {
	zeros := matElement("x", mxDouble, []int{100, 100, 100}, dataElement(miUint8, make([]byte, 1e6)))
	refused(t, matFile(true, zeros), &Options{MaxMemory: 1 << 20}, tensor.ErrMemory, "1MiB")
	refused(t, matFile(false, matElement("x", mxDouble, []int{1e3, 1e3, 1e3}, dataElement(miUint8, []byte{1}))), nil, ErrFormat, "has 1 entries")
	refused(t, matFile(false, matElement("x", mxCell, []int{1e9, 1e3})), nil, ErrFormat, "cut off")
	deep := matElement("", mxCell, []int{0, 0})
	for range 100 {
		deep = matElement("c", mxCell, []int{1, 1}, deep)
	}
	refused(t, matFile(true, deep), nil, ErrFormat, "nested")
}
