package tensorio

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// sample returns a file that testdata/containers.py made, with every entry of its 2×3×4 tensor set to a value.
func sample(name string, value float64) []byte {
	content := ref.Must(os.ReadFile(filepath.Join("testdata", "samples", name)))
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		content = bytes.ReplaceAll(content, order.AppendUint64(nil, math.Float64bits(1234.5678)), order.AppendUint64(nil, math.Float64bits(value)))
	}
	return content
}

func sampleNames() []string {
	if ReadsHDF5() {
		return []string{"cdf1.nc", "cdf2.nc", "cdf5.nc", "netcdf4.nc", "plain.h5", "v73.mat"}
	}
	return []string{"cdf1.nc", "cdf2.nc", "cdf5.nc"}
}

// containerCase is a file, and what reading it must give.
type containerCase struct {
	Path, Var string
	Shape     []int
	Entries   []string
	Axes      []Axis
	Warning   string // a part of the only warning, or * for any
}

func containerCases(t testing.TB) (cases []containerCase) {
	python := os.Getenv("CPD_PYTHON")
	if python == "" || !ReadsHDF5() {
		t.Skip("run 'make test-formats'")
	}
	maker := exec.Command(python, "testdata/containers.py", "cases", t.TempDir())
	maker.Stderr = os.Stderr
	ref.Must(0, json.Unmarshal(ref.Must(maker.Output()), &cases))
	return cases
}

func TestContainersAsPythonMakesThem(t *testing.T) {
	cases := containerCases(t)
	if len(cases) < 1000 {
		t.Fatalf("only %d cases", len(cases))
	}
	for _, c := range cases {
		name := filepath.Base(c.Path) + " " + c.Var
		f, err := Read(c.Path, &Options{Var: c.Var})
		if err != nil {
			t.Errorf("%s: %.300v", name, err)
			continue
		}
		var want []float64
		for _, entry := range c.Entries {
			want = append(want, ref.Must(strconv.ParseFloat(entry, 64)))
		}
		x := ref.Must(f.Value.(tensor.Tensor[float64]).Full())
		if !slices.Equal(x.Shape(), c.Shape) || !slices.EqualFunc(x.Data(), want, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
			t.Errorf("%s: got %v %v, want %v %v", name, x.Shape(), x.Data(), c.Shape, want)
		}
		if !reflect.DeepEqual(f.Axes, c.Axes) {
			t.Errorf("%s: got the axes %+v, want %+v", name, f.Axes, c.Axes)
		}
		if c.Warning == "*" {
			continue
		}
		if len(f.Warnings) != min(len(c.Warning), 1) || !strings.Contains(strings.Join(f.Warnings, ""), c.Warning) {
			t.Errorf("%s: got the warnings %q, want %q", name, f.Warnings, c.Warning)
		}
		if file := filepath.Base(c.Path); file == "many.h5" || file == "dag.h5" {
			continue // their lists alone are refused, with no total
		}
		adviceIsEnough(t, name, 1, func(limit int64) error {
			_, err := Read(c.Path, &Options{Var: c.Var, MaxMemory: limit})
			return err
		})
	}
}

func BenchmarkList8000Datasets(b *testing.B) {
	cases := containerCases(b)
	path := filepath.Join(filepath.Dir(cases[0].Path), "many.h5")
	for b.Loop() {
		ref.Must(List(path, nil))
	}
}

func TestNetCDFSamples(t *testing.T) {
	for _, name := range sampleNames() {
		if filepath.Ext(name) != ".nc" {
			continue
		}
		want := []Axis{{Name: "a", Values: []float64{10, 20}}, {Name: "b"}, {Name: "c"}}
		if f := ref.Must(decode(sample(name, 7), nil)); !reflect.DeepEqual(f.Axes, want) {
			t.Errorf("%s has the axes %+v", name, f.Axes)
		}
		filled := sample(name, -1)
		if x := entriesOf[float64](t, filled, nil, 2, 3, 4); slices.ContainsFunc(x, func(v float64) bool { return !math.IsNaN(v) }) {
			t.Errorf("%s: the fill value was read as %v", name, x)
		}
		refused(t, filled[:len(filled)-9], nil, ErrFormat, "cut off")
	}
}

// adviceIsEnough reads under a limit that is too low, and then under the one that the refusal names.
func adviceIsEnough(t *testing.T, name string, limit int64, read func(limit int64) error) {
	t.Helper()
	err := read(limit)
	if !errors.Is(err, tensor.ErrMemory) {
		t.Errorf("%s: got %v under a limit of %d", name, err, limit)
		return
	}
	_, advice, _ := strings.Cut(err.Error(), " needs ")
	advice, _, _ = strings.Cut(advice, ",")
	digits := strings.TrimRight(advice, "KMiB")
	if digits == "" {
		t.Errorf("%s: no advice in %v", name, err)
	} else if err := read(ref.Must(strconv.ParseInt(digits, 10, 64)) << map[string]int{"KiB": 10, "MiB": 20}[advice[len(digits):]]); err != nil {
		t.Errorf("%s: %s was advised, and then: %v", name, advice, err)
	}
}

func TestAdvisedMemoryIsEnough(t *testing.T) {
	shape, part := []int{70, 80, 90}, dataElement(miUint8, make([]byte, 70*80*90))
	list := dataElement(miInt32, []int32{0})
	x := ref.Must(tensor.FromSlice(make([]float64, 70*80*90), shape...))
	var archive bytes.Buffer
	ref.Must(0, Encode(t.Context(), &archive, ".npz", x, Axis{Values: make([]float64, 70)}, Axis{}, Axis{Labels: make([]string, 90)}))
	for name, content := range map[string][]byte{
		"npz with axes": archive.Bytes(),
		"real":          matFile(true, matElement("x", mxDouble, shape, part)),
		"complex":       matFile(true, matElement("x", mxDouble|complexFlag, shape, part, part)),
		"sparse":        matFile(true, matElement("x", mxSparse, []int{1 << 18, 2}, list, dataElement(miInt32, []int32{0, 1, 1}), list)),
	} {
		adviceIsEnough(t, name, 1<<20, func(limit int64) error {
			_, err := decode(content, &Options{MaxMemory: limit})
			return err
		})
	}
}
