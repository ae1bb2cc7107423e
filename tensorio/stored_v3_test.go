package tensorio_test

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store"
)

const storesFolder = "testdata/v3/"

var addStores = flag.Bool("add-stores", false, "write the stores that testdata/v3 lacks, and their hashes")

func storedVariables(t *testing.T, name string) []*store.Var {
	r := ref.Must(store.Open(storesFolder+name, nil))
	t.Cleanup(func() { r.Close() })
	return r.Vars()
}

func storedEntries(t *testing.T, v *store.Var) []float64 {
	x := make([]float64, num.Product(v.Info().Shape))
	ref.Must(0, store.Read(t.Context(), v, x, store.Box{}))
	return x
}

// bitsOf gives all NaN the same bits, since the format does not say which they have.
func bitsOf(x float64) uint64 {
	if math.IsNaN(x) {
		return math.MaxUint64
	}
	return math.Float64bits(x)
}

// hashesOf has a line for each variable of a store.
func hashesOf(t *testing.T, name string) string {
	var lines strings.Builder
	for _, v := range storedVariables(t, name) {
		var bits []byte
		for _, x := range storedEntries(t, v) {
			bits = binary.LittleEndian.AppendUint64(bits, bitsOf(x))
		}
		fmt.Fprintf(&lines, "%x %q\n", sha256.Sum256(bits), v.Info().Name)
	}
	return lines.String()
}

func TestVersion3DecodesToTheSameBits(t *testing.T) {
	defer func(level kernels.Level) { ref.Must(0, kernels.SetLevel(level)) }(kernels.CurrentLevel())
	for name, variables := range formulas() {
		record := storesFolder + strings.TrimSuffix(name, "cpz") + "txt"
		if _, err := os.Stat(storesFolder + name); err != nil && *addStores {
			writeFormulas(t, name, variables)
			ref.Must(0, os.WriteFile(record, []byte(hashesOf(t, name)), 0o644))
		}
		for _, level := range kernels.Levels() {
			ref.Must(0, kernels.SetLevel(level))
			if got, want := hashesOf(t, name), string(ref.Must(os.ReadFile(record))); got != want {
				t.Errorf("%s at level %s has the hashes\n%swant\n%s", name, level, got, want)
			}
		}
	}
}

func TestVersion3MeetsItsTargets(t *testing.T) {
	for name, variables := range formulas() {
		stored := storedVariables(t, name)
		if len(stored) != len(variables) {
			t.Fatalf("%s has %d variables, want %d", name, len(stored), len(variables))
		}
		for k, f := range variables {
			if got := stored[k].Info().Variable; !reflect.DeepEqual(got, f.Variable) {
				t.Fatalf("%s has %+v, want %+v", name, got, f.Variable)
			}
			got, want := errorsOf(t, f, storedEntries(t, stored[k])), f.Target
			within := func(got, bound float64) bool { return bound == 0 || got <= bound }
			if !within(got.Tol, want.Tol) || !within(got.RMSE, want.RMSE) || !within(-got.PSNR, -want.PSNR) || !within(got.AbsError, want.AbsError) {
				t.Errorf("%s %q has the errors %+v, want %+v", name, f.Name, got, want)
			}
		}
	}
}

func errorsOf(t *testing.T, f formula, got []float64) store.Target {
	var n, squares, squaredErrors, largest float64
	low, high := math.Inf(1), math.Inf(-1)
	ref.Each(f.Shape, func(offset int, i []int) {
		want := f.at(i)
		if math.IsNaN(want) != math.IsNaN(got[offset]) {
			t.Fatalf("%q has %v at %v, want %v", f.Name, got[offset], i, want)
		}
		if e := math.Abs(got[offset] - want); !math.IsNaN(want) {
			n, squares, squaredErrors = n+1, squares+want*want, squaredErrors+e*e
			low, high, largest = min(low, want), max(high, want), max(largest, e)
		}
	})
	rmse := math.Sqrt(squaredErrors / n)
	return store.Target{Tol: math.Sqrt(squaredErrors / squares), RMSE: rmse, PSNR: 20 * math.Log10((high-low)/rmse), AbsError: largest}
}

// testdata/cpz.py follows docs/store-format.md, so this is the test of that page.
func TestVersion3ReadsAsItsSpecificationSays(t *testing.T) {
	python, out := os.Getenv("CPD_PYTHON"), t.TempDir()
	if python == "" {
		t.Skip("run 'make test-formats'")
	}
	reader := exec.Command(python, slices.Concat([]string{"testdata/cpz.py", out}, ref.Must(filepath.Glob(storesFolder+"*.cpz")))...)
	reader.Stderr = os.Stderr
	var read struct {
		Variables map[string]store.Info
		Met       map[string]int
	}
	ref.Must(0, json.Unmarshal(ref.Must(reader.Output()), &read))
	if len(read.Met) == 0 {
		t.Error("the reader counted no part of the format")
	}
	for part, n := range read.Met {
		if n == 0 {
			t.Errorf("no store has this part of the format: %s", part)
		}
	}
	for name := range formulas() {
		for k, v := range storedVariables(t, name) {
			key, info := fmt.Sprint(name, ".", k), v.Info()
			info.Norm, info.Achieved.Tol, info.Achieved.PSNR = 0, 0, 0 // not stored
			if !reflect.DeepEqual(read.Variables[key], info) {
				t.Errorf("%s: Python has %+v, want %+v", key, read.Variables[key], info)
			}
			want := storedEntries(t, v)
			got := make([]float64, len(want))
			ref.Must(binary.Decode(ref.Must(os.ReadFile(filepath.Join(out, key))), binary.LittleEndian, got))
			for i := range got {
				if bitsOf(got[i]) != bitsOf(want[i]) {
					t.Errorf("%s %q: Python has %v at offset %d, want %v", name, info.Name, got[i], i, want[i])
					break
				}
			}
		}
	}
}
