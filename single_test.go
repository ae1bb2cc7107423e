package cpd_test

import (
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func TestSinglePrecisionGivesTheFitOfDouble(t *testing.T) {
	shape := []int{70, 64, 60}
	for name, c := range map[string]struct {
		x    *tensor.Dense[float64]
		o    cpd.Options
		near float64
	}{
		"exact":        {bench.Random[float64](shape, 4, 0, 1).Tensor, cpd.Options{}, 1e-6},
		"noisy":        {bench.Random[float64](shape, 4, 0.1, 1).Tensor, cpd.Options{Threads: 2}, 1e-9},
		"uncompressed": {bench.Random[float64](shape, 4, 0.1, 1).Tensor, cpd.Options{NoCompress: true, Method: solvers.ALS}, 1e-9},
		"non-negative": {noisy(sparseModel(shape, 4, 0, 1, 2), 0.1), cpd.Options{NonNeg: true}, 1e-9},
		"gaps":         {withGaps(bench.Random[float64](shape, 4, 0.1, 1).Tensor, 0.01, 1), cpd.Options{}, 0},
		"a field":      {bench.GaussianField([]int{110, 100, 100}, 1), cpd.Options{}, 3e-3},
	} {
		values := make([]float32, len(c.x.Data()))
		kernels.Narrow(values, c.x.Data())
		x := ref.Must(tensor.FromFloat32(values, c.x.Shape()...))
		wide := ref.Must(x.Full())
		got, want := ref.Must(cpd.Decompose(t.Context(), x, 4, &c.o)), ref.Must(cpd.Decompose(t.Context(), wide, 4, &c.o))
		ref.Near(t, name+": the error in double", got.RelError, want.RelError, c.near*want.RelError)
		ref.Near(t, name+": the true error", got.RelError, observedError(wide, got.Model), 1e-7*got.RelError)
		if name != "a field" {
			ref.Close(t, name+": angles", got.AngleErrors[0], want.AngleErrors[0], 0.01)
		}
	}
}

func TestSinglePrecisionIsNotCopied(t *testing.T) {
	wide := bench.Random[float64]([]int{200, 180, 160}, 3, 0.1, 1).Tensor
	values := make([]float32, len(wide.Data()))
	kernels.Narrow(values, wide.Data())
	x := ref.Must(tensor.FromFloat32(values, wide.Shape()...))
	if bytes := allocated(func() {
		ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Threads: 1, Workspace: new(cpd.Workspace)}))
	}); bytes > 4*int64(len(values)) {
		t.Errorf("%d bytes for %d entries", bytes, len(values))
	}
}
