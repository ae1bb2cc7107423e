package tensorio_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestRaggedMatricesArePadded(t *testing.T) {
	write := func(texts ...string) string {
		dir := t.TempDir()
		for i, text := range texts {
			ref.Must(0, os.WriteFile(filepath.Join(dir, fmt.Sprint("s", i, ".csv")), []byte(text), 0o600))
		}
		return dir
	}
	const short, want = "t,50,51\n1,1,2\n2,3,4\n", "[1 2 3 4 NaN NaN 5 6 7 8 9 0]"
	check := func(f *tensorio.File, axis []float64) {
		t.Helper()
		x := f.Value.(*tensor.Dense[float64])
		if fmt.Sprint(x.Data()) != want || !slices.Equal(x.Shape(), []int{2, 3, 2}) || !slices.Equal(f.Axes[1].Values, axis) {
			t.Errorf("got %v of shape %v, with the axes %v", x.Data(), x.Shape(), f.Axes)
		}
		if views := ref.Must(x.Slices()); views[0].Rows != 2 || views[1].Rows != 3 {
			t.Errorf("the slices are %v", views)
		}
	}
	ragged, longer := &tensorio.Options{Ragged: true}, write(short, "t,50,51\n1,5,6\n2,7,8\n3,9,0\n")
	check(ref.Must(tensorio.Read(longer, ragged)), []float64{1, 2, 3})
	check(ref.Must(tensorio.Read(write(short, "t,50,51\n1.5,5,6\n2.5,7,8\n3.5,9,0\n"), ragged)), nil)
	if _, err := tensorio.Read(longer, nil); !errors.Is(err, tensorio.ErrFormat) {
		t.Errorf("without the option: %v", err)
	}
	if _, err := tensorio.Read(write(short, "t,50,52\n1,5,6\n2,7,8\n"), ragged); !errors.Is(err, tensorio.ErrFormat) {
		t.Errorf("other columns: %v", err)
	}

	paths := []string{filepath.Join(longer, "a.npy"), filepath.Join(longer, "b.npy")}
	for i, entries := range [][]float64{{1, 2, 3, 4}, {5, 6, 7, 8, 9, 0}} {
		ref.Must(0, tensorio.Write(t.Context(), paths[i], ref.Must(tensor.FromSlice(entries, len(entries)/2, 2))))
	}
	check(ref.Must(tensorio.ReadStack(paths, ragged)), nil)
	if _, err := tensorio.ReadStack(paths, &tensorio.Options{Ragged: true, MaxMemory: 100}); !errors.Is(err, tensor.ErrMemory) {
		t.Errorf("beyond the limit: %v", err)
	}
}
