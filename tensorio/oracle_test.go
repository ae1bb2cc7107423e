package tensorio

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestFilesReadAsPythonReadsThem(t *testing.T) {
	python := os.Getenv("CPD_PYTHON")
	if python == "" || !ReadsHDF5() {
		t.Skip("run 'make test-formats'")
	}
	out := t.TempDir()
	model := ref.Must(tensor.NewCP(ref.Factors[complex128](num.NewRand(1, 0), []int{3, 2}, 2)...))
	for _, name := range []string{"ours.mat", "ours.npz"} {
		ref.Must(0, Write(t.Context(), filepath.Join(out, name), model, someAxes...))
	}
	oracle := exec.Command(python, "testdata/oracle.py", out, ref.Shared(t, "formats"), ref.Shared(t, "data"))
	oracle.Stderr = os.Stderr
	var arrays []struct {
		Path, Var string
		Shape     []int
		Complex   bool
	}
	if ref.Must(0, json.Unmarshal(ref.Must(oracle.Output()), &arrays)); len(arrays) < 250 {
		t.Fatalf("only %d arrays", len(arrays))
	}
	for i, a := range arrays {
		want := make([]complex128, num.Product(a.Shape))
		ref.Must(binary.Decode(ref.Must(os.ReadFile(filepath.Join(out, fmt.Sprint(i, ".bin")))), binary.LittleEndian, want))
		for _, read := range []func() (*File, error){
			func() (*File, error) { return Read(a.Path, &Options{Var: a.Var}) },
			func() (*File, error) { return decode(ref.Must(os.ReadFile(a.Path)), &Options{Var: a.Var}) },
		} {
			f, err := read()
			if err != nil {
				t.Errorf("%s %q: %v", a.Path, a.Var, err)
			} else if !slices.Equal(f.Value.Shape(), a.Shape) || !sameEntries(f.Value, want, a.Complex) {
				t.Errorf("%s %q: got %.200v, want %.200v", a.Path, a.Var, fmt.Sprint(f.Value), fmt.Sprint(a.Shape, want))
			}
		}
	}
}

func sameEntries(x tensor.Any, want []complex128, isComplex bool) bool {
	if isComplex {
		z, ok := x.(*tensor.Dense[complex128])
		return ok && slices.Equal(z.Data(), want)
	}
	r, ok := x.(*tensor.Dense[float64])
	return ok && slices.EqualFunc(r.Data(), want, func(a float64, b complex128) bool { return a == real(b) || math.IsNaN(a) && math.IsNaN(real(b)) })
}
