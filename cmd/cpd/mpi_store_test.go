//go:build mpi

package main

import (
	"bytes"
	"math"
	"os"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

func TestMPIStoreGivesTheSerialValues(t *testing.T) {
	t.Chdir(t.TempDir())
	x := waves(140, 180, 180) // more than one section
	for i := 0; i < len(x.Data()); i += 180 {
		x.Data()[i] = math.NaN()
	}
	writeEntries("x.nc", x, tensorio.Quantity{Name: "u", Type: "float32"})
	const compress = "compress x.nc --threads 1 --tol 0.05 --out "
	succeed(t, compress+"serial.cpz")
	outputs := []string{".npy", ".nc", ".npy --region ::-2,3:90", ".nc --region 7:"}
	for i, processes := range []int{1, 2, 3, 4} {
		output, err := mpirun(t, processes, compress+"shared.cpz")
		if err != nil || strings.Count(output, "compression ratio") != 1 {
			t.Fatalf("%d processes: %v\n%s", processes, err, output)
		}
		succeed(t, "convert serial.cpz serial"+outputs[i])
		if output, err = mpirun(t, 5-processes, "convert shared.cpz --threads 1 shared"+outputs[i]); err != nil || strings.Count(output, "wrote") != 1 {
			t.Fatalf("%d processes: %v\n%s", 5-processes, err, output)
		}
		extension := strings.Fields(outputs[i])[0]
		if !bytes.Equal(ref.Must(os.ReadFile("shared"+extension)), ref.Must(os.ReadFile("serial"+extension))) {
			t.Errorf("%d processes compress, and %d expand to %s, otherwise than one", processes, 5-processes, outputs[i])
		}
		ref.Must(0, os.Remove("shared.cpz"))
	}
}

func TestMPIStoreFailureEndsAll(t *testing.T) {
	inScratch(t, waves(10, 20, 30))
	succeed(t, "compress x.npy --tol 1e-3 --out x.cpz")
	succeed(t, "convert x.npy x.npz")
	damaged := ref.Must(os.ReadFile("x.cpz"))
	damaged[len(damaged)/2] ^= 1
	ref.Must(0, os.WriteFile("bad.cpz", damaged, 0o600))
	for cause, lines := range map[string][]string{
		"gone.npy":        {"compress x.npy --tol 0.1 --out no.cpz", "compress gone.npy --tol 0.1 --out no.cpz"},
		"would hold all":  {"compress x.npz --tol 0.1 --out no.cpz", "compress x.npz --tol 0.1 --out no.cpz"},
		"different":       {"convert x.cpz no.npy --region :5", "convert x.cpz no.npy --region 5:"},
		"tile":            {"convert bad.cpz no.npy", "convert bad.cpz no.npy"},
		"not distributed": {"convert x.cpz no.npy --mean 0", "convert x.cpz no.npy --mean 0"},
	} {
		if output, err := mpirunEach(t, lines...); err == nil || !strings.Contains(output, cause) || len(ref.Must(os.ReadDir("."))) != 4 {
			t.Errorf("%q: %v\n%s", lines, err, output)
		}
	}
}
