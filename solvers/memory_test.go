package solvers_test

import (
	"runtime"
	"testing"

	"github.com/cpd/cpd/bench"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
)

// These methods take much the same steps as a dense one, and exist to spare its matrix.
func TestLeanMethodsBuildNoLargeMatrix(t *testing.T) {
	for _, c := range []struct {
		lean, dense solvers.Method
		shape       []int
		rank        int
		memory      int64
	}{
		{solvers.GNCG, solvers.GN, []int{30, 30, 30}, 30, 0},
		{solvers.RGNLM, solvers.RGNHR, []int{30, 30, 30}, 30, 1 << 20},
		{solvers.FLMA, solvers.DGN, []int{600, 6, 5}, 3, 0},
		{solvers.FLMB, solvers.DGN, []int{600, 6, 5}, 3, 0},
	} {
		p := bench.Random[float64](c.shape, c.rank, 0.01, 1)
		problem := ref.Must(solvers.NewProblem(p.Tensor))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		ref.Must(problem.Solve(t.Context(), p.Truth, c.lean, &solvers.Settings{MaxIter: 10, MaxMemory: c.memory, Workspace: kernels.NewWorkspace(1)}))
		runtime.ReadMemStats(&after)
		if used, matrix := int64(after.TotalAlloc-before.TotalAlloc), solvers.SystemMemory[float64](c.dense, c.shape, c.rank); used > matrix/2 {
			t.Errorf("%s allocates %d bytes, and the matrix of %s has %d", c.lean, used, c.dense, matrix)
		}
	}
}
