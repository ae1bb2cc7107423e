//go:build mpi

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/cpd/cpd/compress/mpi"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

func TestMPINeedsOneJob(t *testing.T) {
	x := planted.Random[float64]([]int{30, 20, 20}, 4, 0.01, 1).Tensor
	inScratch(t, x)
	ref.Must(0, tensorio.Write(t.Context(), "copy.npy", x))
	x.Set(7, 3, 4, 5)
	ref.Must(0, tensorio.Write(t.Context(), "edited.npy", x))
	ref.Must(0, tensorio.Write(t.Context(), "wider.npy", planted.Random[float64]([]int{30, 40, 20}, 4, 0, 1).Tensor))
	const line = "compress --ranks 3,3,3 --out t.npz "
	for other, cause := range map[string]string{
		"edited.npy":          "fingerprint",
		"wider.npy":           "process 2 has shape [30 40 20]",
		"x.npy --ranks 3,3,4": "process 2 has ranks [3 3 4]",
		"absent.npy":          "absent.npy: no such file",
		"x.npy --method hooi": "needs the tensor in memory",
		"x.npy --tol 0.1":     "either --ranks or --tol",
	} {
		output, err := mpirunEach(t, line+"x.npy", line+"x.npy", line+other)
		if err == nil || !strings.Contains(output, cause) || len(ref.Must(os.ReadDir("."))) != 4 {
			t.Errorf("%s: %v\n%s", other, err, output)
		}
	}
	if output, err := mpirunEach(t, line+"x.npy --threads 1", line+"copy.npy --threads 2"); err != nil {
		t.Fatalf("a copy: %v\n%s", err, output)
	}
	succeed(t, "compress x.npy --ranks 3,3,3 --out serial.npz")
	ref.Close(t, "a copy", entriesIn("t.npz"), entriesIn("serial.npz"), 1e-12)
}

// With this argument, the test binary uses MPI from a new thread for each call.
const fromManyThreads = "use-mpi-from-many-threads"

func init() {
	if len(os.Args) != 2 || os.Args[1] != fromManyThreads {
		return
	}
	var world *mpi.World
	for _, call := range []func(){
		func() { world = ref.Must(mpi.Start()) },
		func() { ref.Must(0, world.AllReduce([]float64{1})) },
		func() { ref.Must(0, world.Broadcast([]float64{1}, 0)) },
		func() { ref.Must(0, world.Close()) },
	} {
		done := make(chan bool)
		go func() {
			runtime.LockOSThread()
			call()
			close(done)
			select {} // so that no other call gets this thread
		}()
		<-done
	}
	os.Exit(0)
}

// threadSpy stands between a program and MPI, and prints whether each call is on the thread that started it.
const threadSpy = `#include <mpi.h>
#include <stdio.h>
static void tell(void) { int is; PMPI_Is_thread_main(&is); fputs(is ? "same thread\n" : "other thread\n", stderr); }
int MPI_Allreduce(const void *s, void *r, int n, MPI_Datatype t, MPI_Op o, MPI_Comm c) { tell(); return PMPI_Allreduce(s, r, n, t, o, c); }
int MPI_Bcast(void *x, int n, MPI_Datatype t, int root, MPI_Comm c) { tell(); return PMPI_Bcast(x, n, t, root, c); }
int MPI_Finalize(void) { tell(); return PMPI_Finalize(); }
`

func TestMPIIsCalledOnOneThread(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the spy is loaded with LD_PRELOAD")
	}
	spy := filepath.Join(t.TempDir(), "spy.so")
	compile := exec.Command("mpicc", "-shared", "-fPIC", "-o", spy, "-x", "c", "-")
	compile.Stdin = strings.NewReader(threadSpy)
	if output, err := compile.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	t.Setenv("LD_PRELOAD", spy)
	if output, err := mpirun(t, 2, fromManyThreads); err != nil || strings.Count(output, "same thread") != 6 {
		t.Errorf("%v\n%s", err, output)
	}
}
