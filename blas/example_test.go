package blas_test

import (
	"fmt"
	"log"

	"github.com/cpd/cpd/blas"
)

func Example() {
	a, c := blas.NewMatrix(2, 3, []float64{1, 2, 3, 4, 5, 6}), blas.NewMatrix[float64](2, 2, nil)
	if err := blas.Gemm(blas.NoTrans, blas.Trans, 1, a, a, 0, c); err != nil {
		log.Fatal(err)
	}
	fmt.Println(c.Row(0), c.Row(1))
	// Output: [14 32] [32 77]
}
