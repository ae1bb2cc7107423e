//go:build !race

package cpd_test

import (
	"reflect"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	ref "github.com/cpd/cpd/internal/testutil"
)

// The race detector empties pools at random, and without cgo Gonum's eigensolver allocates.
func TestARepeatedFitHardlyAllocates(t *testing.T) {
	ref.NeedLAPACK[complex128](t)
	for _, p := range []bench.Problem[float64]{bench.Mixture(0), bench.Random[float64]([]int{30, 30, 30}, 5, 0.01, 1)} {
		o := &cpd.Options{Threads: 1, Workspace: new(cpd.Workspace)}
		fit := func() *cpd.Result[float64] { return ref.Must(cpd.Decompose(t.Context(), p.Tensor, p.Truth.Rank(), o)) }
		first, alone := fit(), ref.Must(cpd.Decompose(t.Context(), p.Tensor, p.Truth.Rank(), &cpd.Options{Threads: 1}))
		ref.Must(cpd.Decompose(t.Context(), bench.Random[float64]([]int{20, 25, 15}, 4, 0.1, 2).Tensor, 4, o))
		if !reflect.DeepEqual(first, alone) {
			t.Errorf("%s: a later fit in the workspace changed a result", p.Name)
		}
		if n := testing.AllocsPerRun(20, func() { fit() }); n > 30 {
			t.Errorf("%s: %v allocations", p.Name, n)
		}
	}
}
