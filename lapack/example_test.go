package lapack_test

import (
	"fmt"
	"log"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/lapack"
)

func Example() {
	values, err := lapack.EigenHermitian(blas.NewMatrix(2, 2, []float64{2, 1, 1, 2}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", values)
	// Output: [3.0 1.0]
}
