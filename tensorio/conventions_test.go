package tensorio

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestConventionsWithPython(t *testing.T) {
	python := os.Getenv("CPD_PYTHON")
	if python == "" || !ReadsHDF5() {
		t.Skip("run 'make test-formats'")
	}
	script := ref.Must(filepath.Abs("testdata/conventions.py"))
	run := func(args ...string) {
		if out, err := exec.Command(python, append([]string{script}, args...)...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	for _, format := range []string{"NETCDF3_CLASSIC", "NETCDF4"} {
		t.Chdir(t.TempDir())
		run("make", ".", format)
		for name, want := range map[string]string{ // a dash is a gap
			"range": "-oo-", "ends": "-oo-", "rounded": "-o--", "stored": "-o--", "doubtful": "-oo-", "double": "o--o", "float": "oo-o", "limit": "oo--",
		} {
			f, got := ref.Must(Read("limits.nc", &Options{Var: name})), ""
			for _, x := range f.Value.(*tensor.Dense[float64]).Data() {
				got += map[bool]string{true: "-", false: "o"}[math.IsNaN(x)]
			}
			if got != want || (f.Warnings != nil) != (name == "doubtful") {
				t.Errorf("%s in %s: got %s with %q, want %s", name, format, got, f.Warnings, want)
			}
			checkStream(t, name, ref.Must(Open("limits.nc", &Options{Var: name})), f)
		}
		for calendar := range strings.FieldsSeq("standard proleptic_gregorian julian noleap all_leap 360_day") {
			var paths []string
			for _, i := range []int{2, 0, 1} {
				paths = append(paths, fmt.Sprintf("%s_%d.nc", calendar, i))
			}
			f := ref.Must(ReadStack(paths, nil))
			checkStream(t, calendar, ref.Must(OpenStack(paths, nil)), f)
			written(t, calendar+".nc", ref.Must(Read(written(t, "between.npz", f), nil)))
		}
		for code := range strings.FieldsSeq("i1 u1 i2 u2 i4 u4 i8 u8 f4") {
			between := written(t, "between.npz", ref.Must(Read("types.nc", &Options{Var: code})))
			written(t, code+".nc", ref.Must(Read(between, nil)))
		}
		run("check", ".")
	}
}
