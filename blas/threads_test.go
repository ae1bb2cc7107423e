package blas_test

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/lapack"
)

// OpenMP is asked to print a line for each thread of a parallel region.
func TestOpenMPStartsNoThreads(t *testing.T) {
	if role := os.Getenv("CPD_OPENMP_ROLE"); role != "" {
		if role == "keep" {
			blas.KeepThreads()
		}
		computeOnManyThreads()
		return
	}
	folder := os.Getenv("CPD_OPENMP_BLAS")
	if folder == "" || !blas.Describe().Native {
		t.Skip("set CPD_OPENMP_BLAS to the folder of an OpenMP build of OpenBLAS")
	}
	for role, wantThreads := range map[string]bool{"limit": false, "keep": true} {
		child := exec.Command(os.Args[0], "-test.run", "^"+t.Name()+"$")
		child.Env = append(os.Environ(), "CPD_OPENMP_ROLE="+role, "LD_LIBRARY_PATH="+folder,
			"OMP_NUM_THREADS=2", "OMP_DISPLAY_AFFINITY=true", "OMP_AFFINITY_FORMAT=team of %N")
		if out, err := child.CombinedOutput(); err != nil || strings.Contains(string(out), "team of 2") != wantThreads {
			t.Errorf("%s: %v: %s", role, err, out)
		}
	}
}

func computeOnManyThreads() {
	const n = 300
	var all sync.WaitGroup
	for seed := range uint64(4) {
		all.Go(func() {
			runtime.LockOSThread() // and never unlock, so that each has a new thread
			a, c := ref.Matrix[float64](num.NewRand(seed, 0), n, n), blas.NewMatrix[float64](n, n, nil)
			ref.Must(0, blas.Gemm(blas.NoTrans, blas.NoTrans, 1, a, a, 0, c))
			ref.Must(0, blas.Herk(blas.NoTrans, 1, a, 0, c))
			ref.Must(0, lapack.Cholesky(c))
		})
	}
	all.Wait()
}
