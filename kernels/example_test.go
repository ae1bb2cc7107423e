package kernels_test

import (
	"fmt"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/kernels"
)

// With factors of ones, the MTTKRP of a mode is the sum of each of its slices.
func Example() {
	x := []float64{1, 2, 3, 4, 5, 6, 7, 8} // 2×2×2
	ones := blas.NewMatrix(2, 1, []float64{1, 1})
	sums := blas.NewMatrix[float64](2, 1, nil)
	kernels.MTTKRP(kernels.NewWorkspace(1), sums, x, []blas.Matrix[float64]{ones, ones, ones}, 1)
	fmt.Println(sums.Col(0))
	// Output: [14 22]
}
