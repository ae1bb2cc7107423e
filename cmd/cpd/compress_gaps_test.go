package main

import (
	"fmt"
	"math"
	"os"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestCompressMaskedSeries(t *testing.T) {
	const days, size = 60, 30 * 32
	x := planted.Random[float64]([]int{days, 30, 32}, 3, 0.01, 1).Tensor.Data()
	t.Chdir(t.TempDir())
	inputs, bytes := "", int64(0)
	for day := range days {
		for i := 5; i < size; i += 7 {
			x[day*size+i] = math.NaN()
		}
		path := fmt.Sprintf("day%02d.npy", day)
		ref.Must(0, tensorio.Write(t.Context(), path, ref.Must(tensor.FromSlice(x[day*size:][:size], 30, 32))))
		inputs, bytes = inputs+" "+path, bytes+ref.Must(os.Stat(path)).Size()
	}
	got := succeed(t, "compress --tol 0.02 --memory 1MiB --store auto --max-error --out t.npz"+inputs)
	succeed(t, "convert t.npz t.npy")
	squares, norm, largest := 0.0, 0.0, 0.0
	for i, v := range entriesIn("t.npy") {
		if math.IsNaN(v) != math.IsNaN(x[i]) {
			t.Fatalf("entry %d is %v, and was %v", i, v, x[i])
		} else if !math.IsNaN(v) {
			squares, norm, largest = squares+(v-x[i])*(v-x[i]), norm+x[i]*x[i], max(largest, math.Abs(v-x[i]))
		}
	}
	ref.Near(t, "error", got["rel_error"].(float64), math.Sqrt(squares/norm), 1e-12)
	ref.Near(t, "largest error", got["max_error"].(float64), largest, 1e-12)
	ref.Near(t, "ratio", got["compression_ratio"].(float64), float64(bytes)/float64(ref.Must(os.Stat("t.npz")).Size()), 1e-9)
	if got["precision"] != "single" || got["passes"].(float64) < 5 || got["rel_error"].(float64) > 0.02 || ref.Must(tensorio.Read("t.npz", nil)).Axes[0].Labels[59] != "day59" {
		t.Error(got)
	}
	if fit := succeed(t, "fit t.npz --rank 3"); fit["error_is_bound"] != true || fit["missing"] != got["missing"] || fit["rel_error"].(float64) > 0.02 {
		t.Error(fit)
	}
}

func TestCompressKeepsDoubleForAFineTolerance(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{12, 10, 8}, 2, 0, 1).Tensor)
	if got := succeed(t, "compress x.npy --tol 1e-10 --store single --out t.npz"); got["precision"] != "double" || len(got["warnings"].([]any)) != 1 {
		t.Error(got)
	}
}
