package tensorio

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// checkStream reads a stream in short pieces, closes it, and compares it with the whole file.
func checkStream(t *testing.T, name string, s *Stream, f *File) {
	t.Helper()
	defer s.Close()
	src, want := s.Source.(tensor.Source[float64]), f.Value.(*tensor.Dense[float64])
	shape := want.Shape()
	if src.ColumnMajor() {
		order := num.Range(want.Order())
		slices.Reverse(order)
		want = ref.Must(want.Permute(order...))
	}
	got := make([]float64, len(want.Data()))
	for at := 0; at < len(got); at += 7 {
		ref.Must(0, src.ReadAt(got[at:min(at+7, len(got))], at))
	}
	if !slices.Equal(src.Shape(), shape) || !sameWithGaps(got, want.Data()) || !reflect.DeepEqual(s.Axes, f.Axes) {
		t.Errorf("%s: got %v %v with %v, want %v with %v", name, src.Shape(), got, s.Axes, want, f.Axes)
	}
	if src.ReadAt(make([]float64, 2), len(got)-1) == nil {
		t.Errorf("%s was read past its end", name)
	}
}

func TestSamplesStream(t *testing.T) {
	for _, name := range sampleNames() {
		for _, value := range []float64{7, -1} { // the second is the fill value
			path := filepath.Join(t.TempDir(), name)
			ref.Must(0, os.WriteFile(path, sample(name, value), 0o600))
			checkStream(t, name, ref.Must(Open(path, nil)), ref.Must(Read(path, nil)))
		}
	}
}

func TestContainersStreamAsTheyAreRead(t *testing.T) {
	streamed := 0
	for _, c := range containerCases(t) {
		if filepath.Base(c.Path) == "many.h5" {
			continue
		}
		s, err := Open(c.Path, &Options{Var: c.Var})
		if !errors.Is(err, ErrNotStreamable) {
			checkStream(t, filepath.Base(c.Path)+" "+c.Var, ref.Must(s, err), ref.Must(Read(c.Path, &Options{Var: c.Var})))
			streamed++
		}
	}
	if streamed < 900 {
		t.Errorf("only %d cases stream", streamed)
	}
}

func TestSeriesOfFiles(t *testing.T) {
	write := func(extension string, step int, shape ...int) string {
		path, axes := filepath.Join(t.TempDir(), fmt.Sprint("day", step, extension)), make([]Axis, len(shape))
		axes[0] = Axis{Name: "time", Values: slices.Repeat([]float64{float64(10 * step)}, shape[0])}
		x := ref.Must(tensor.FromSlice(ref.Normal[float64](num.NewRand(1, uint64(step)), num.Product(shape)), shape...))
		ref.Must(0, Write(t.Context(), path, x, axes...))
		return path
	}
	for extension, shape := range map[string][]int{".npy": {3, 1, 4, 5}, ".npz": {3, 4, 5}, ".mat": {3, 4, 5}} {
		paths := []string{write(extension, 0, 1, 4, 5), write(extension, 1, 1, 4, 5), write(extension, 2, 1, 4, 5)}
		f := ref.Must(ReadStack(paths, nil))
		if !slices.Equal(f.Value.Shape(), shape) || f.Axes[0].Labels[2] != "day2" || extension != ".npy" && f.Axes[0].Values[2] != 20 {
			t.Errorf("%s: %v with %v", extension, f.Value.Shape(), f.Axes)
		}
		checkStream(t, extension, ref.Must(OpenStack(paths, nil)), f)
		if _, err := OpenStack(append(paths, write(extension, 3, 1, 5, 4)), nil); !errors.Is(err, tensor.ErrShape) {
			t.Errorf("another shape: %v", err)
		}
	}
	if _, err := OpenStack([]string{write(".npz", 0, 2, 3, 4), write(".npz", 1, 2, 3, 4)}, nil); !errors.Is(err, ErrFormat) {
		t.Errorf("other axes: %v", err)
	}
}
