//go:build mpi

package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
)

// mpirun runs a command on processes of this host, which talk through shared memory.
func mpirun(t *testing.T, processes int, line string) (string, error) {
	return mpirunEach(t, slices.Repeat([]string{line}, processes)...)
}

// mpirunEach is mpirun with a command line for each process.
func mpirunEach(t *testing.T, lines ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	args := strings.Fields(fmt.Sprintf("--oversubscribe --host localhost:%d --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo", len(lines)))
	if os.Geteuid() == 0 {
		args = append(args, "--allow-run-as-root")
	}
	for _, line := range lines {
		args = slices.Concat(args, []string{"-n", "1", ref.Must(os.Executable())}, strings.Fields(line), []string{":"})
	}
	cmd := exec.CommandContext(ctx, "mpirun", args[:len(args)-1]...)
	cmd.Env = append(os.Environ(), "CPD_TEST_AS_COMMAND=1")
	output, err := cmd.CombinedOutput()
	if ctx.Err() != nil {
		t.Fatalf("%q hung: %s", lines, output)
	}
	return string(output), err
}

func TestMPIGivesTheSerialResult(t *testing.T) {
	for _, c := range []struct {
		shape []int
		flags string
	}{
		{[]int{61, 53, 47}, "--ranks 4,5,6 --memory 1MiB"}, // uneven slabs
		{[]int{23, 40, 90}, "--tol 1e-9"},
		{[]int{4, 4, 4}, "--ranks 2,3,2"}, // fewer slabs than processes
	} {
		inScratch(t, planted.Random[float64](c.shape, 8, 1e-11, 1).Tensor)
		line := "compress x.npy --threads 1 " + c.flags
		succeed(t, line+" --out serial.npz")
		for _, processes := range []int{1, 2, 3, 5} {
			output, err := mpirun(t, processes, line+" --out shared.npz")
			if err != nil || strings.Count(output, "relative error") != 1 {
				t.Fatalf("%d processes: %v\n%s", processes, err, output)
			}
			ref.Close(t, fmt.Sprint(c.shape, processes), entriesIn("shared.npz"), entriesIn("serial.npz"), 1e-12)
			ref.Must(0, os.Remove("shared.npz"))
		}
	}
}

func TestMPIFailureEndsAll(t *testing.T) {
	x := planted.Random[float64]([]int{30, 20, 20}, 2, 0, 1).Tensor
	x.Set(math.Inf(1), 29, 0, 0) // which only the last process reads
	inScratch(t, x)
	for line, cause := range map[string]string{"--out t.npz": "[29 0 0]", "--out nowhere/t.npz": "nowhere"} {
		if output, err := mpirun(t, 3, "compress x.npy --tol 0.1 "+line); err == nil || !strings.Contains(output, cause) || len(ref.Must(os.ReadDir("."))) != 1 {
			t.Errorf("%v\n%s", err, output)
		}
	}
}
