//go:build mpi

package main

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

// With this argument and a number of tasks, a process of mpirun runs the rest of its
// arguments with the variables that it would have under srun --mpi=pmix.
const asSrunTask = "as-a-task-of-srun"

func init() {
	if len(os.Args) < 3 || os.Args[1] != asSrunTask {
		return
	}
	ref.Must(0, os.Unsetenv("OMPI_COMM_WORLD_SIZE"))
	env := append(os.Environ(), "SLURM_STEP_NUM_TASKS="+os.Args[2], "SLURM_PROCID="+os.Getenv("PMIX_RANK"))
	ref.Must(0, syscall.Exec(ref.Must(os.Executable()), append(os.Args[:1], os.Args[3:]...), env))
}

func TestMPITasksAreOneJobOrIndependent(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{12, 10, 8}, 2, 0, 1).Tensor)
	ref.Must(0, tensorio.Write(t.Context(), "y.npy", planted.Random[float64]([]int{12, 10, 8}, 2, 0, 2).Tensor))
	const x, y = " compress x.npy --ranks 2,2,2 --out x.npz", " compress y.npy --ranks 2,2,2 --out y.npz"
	const ofTwo, ofThree = asSrunTask + " 2", asSrunTask + " 3"
	for cause, lines := range map[string][]string{"fingerprint": {ofTwo + x, ofTwo + y}, "joined 2 of the 3": {ofThree + x, ofThree + x}} {
		output, err := mpirunEach(t, lines...)
		if err == nil || !strings.Contains(output, cause) || !strings.Contains(output, "CPD_LAUNCH=independent") || len(ref.Must(os.ReadDir("."))) != 2 {
			t.Errorf("%s: %v\n%s", cause, err, output)
		}
	}
	if output, err := mpirun(t, 2, ofTwo+x); err != nil || strings.Count(output, "relative error") != 1 {
		t.Errorf("one job: %v\n%s", err, output)
	}
	ref.Must(0, os.Remove("x.npz"))
	t.Setenv("CPD_LAUNCH", "independent")
	if output, err := mpirunEach(t, ofTwo+x, ofTwo+y); err != nil {
		t.Fatalf("independent tasks: %v\n%s", err, output)
	}
	for _, name := range []string{"x", "y"} {
		ref.Close(t, name, entriesIn(name+".npz"), entriesIn(name+".npy"), 1e-10)
	}
}
