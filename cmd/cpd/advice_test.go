package main

import (
	"math"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestCommandsRunWithTheMemoryThatTheyAdvise(t *testing.T) {
	t.Chdir(t.TempDir())
	axesOf := func(shape []int) []tensorio.Axis { // they keep an archive from being read in slabs
		axes := []tensorio.Axis{{}, {}, {}}
		for i := range shape[0] {
			axes[0].Values = append(axes[0].Values, float64(i))
		}
		return axes
	}
	write := func(x *tensor.Dense[float64], names ...string) {
		for _, name := range names {
			ref.Must(0, tensorio.Write(t.Context(), name, x, axesOf(x.Shape())...))
		}
	}
	shape := []int{70, 80, 90}
	x := planted.Random[float64](shape, 2, 0, 1).Tensor
	write(x, "real.npz")
	ref.Must(0, tensorio.Write(t.Context(), "complex.mat", planted.Random[complex128](shape, 2, 0, 1).Tensor, axesOf(shape)...))
	for i := 0; i < len(x.Data()); i += 97 {
		x.Data()[i] = math.NaN()
	}
	write(x, "gaps.npz", "gaps.npy")
	write(planted.Random[float64]([]int{9, 10, 11}, 2, 0, 1).Tensor, "small.npz", "small.csv", "small.npy")
	write(ref.Must(tensor.FromSlice(slices.Repeat([]float64{1}, 30*30*30), 30, 30, 30)), "cube.npz")

	write(planted.Random[float64]([]int{300, 10, 11}, 2, 0.1, 1).Tensor, "many.npy")
	succeed(t, "fit small.npy --rank 2 --out model.npz")

	for _, c := range [][2]string{
		{"fit real.npz --rank 2", "1MiB"},
		{"fit complex.mat --rank 2", "1MiB"},
		{"fit small.npy --rank 2", "1KiB"},
		{"fit gaps.npz --rank 2", "1MiB"},
		{"fit gaps.npz --rank 2", "10MiB"}, // enough to read
		{"fit gaps.npy --rank 2", "10KiB"}, // too little for slabs
		{"rank gaps.npy --max 2", "10KiB"},
		{"fit small.csv --modes mode_0,mode_1,mode_2 --rank 2", "10KiB"},
		{"rank gaps.npz --max 2", "1MiB"},
		{"rank small.npz --max 4", "1KiB"},
		{"rank small.npz --max 4", "100KiB"},
		{"rank small.npz", "1KiB"},
		{"sym cube.npz --rank 3 --complex", "10KiB"},
		{"fit gaps.npy --rank 2 --split-half --starts 1", "10KiB"},
		{"blocks small.npz --terms 2x2x1", "1KiB"},
		{"parafac2 small.npy --rank 1", "1KiB"},
		{"couple small.npy small.npz --rank 2", "1KiB"},
		{"score model.npz many.npy", "20KiB"},
		{"update model.npz many.npy --out grown.npz", "20KiB"},
		{"compress gaps.npz --ranks 2,2,2", "1MiB"},
		{"compress many.npy --tol 1e-3", "10KiB"},
		{"compress small.npy --ranks 3,3,3", "1KiB"},
		{"compress real.npz --tol 1e-9 --method hosvd", "1MiB"},
		{"compress small.npz --ranks 3,3,3 --method hooi", "1KiB"},
	} {
		t.Run(c[0]+" "+c[1], func(t *testing.T) {
			if strings.Contains(c[0], "complex") {
				ref.NeedLAPACK[complex128](t)
			}
			defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1)) // the commands limit the whole process
			line := c[0] + " --threads 2 --memory "
			_, _, refusal := invoke(t, line+c[1])
			advice := regexp.MustCompile(`needs (\w+)`).FindStringSubmatch(refusal)
			if advice == nil {
				t.Fatalf("no advice in %q", refusal)
			}
			succeed(t, line+advice[1])
		})
	}
}
