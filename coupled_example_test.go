package cpd_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/tensor"
)

// Spectra of four mixtures hold two compounds. A table of assays on the same mixtures sees only one of them.
func ExampleDecomposeCoupled() {
	amounts := blas.NewMatrix(4, 2, []float64{1, 0, 2, 1, 0, 3, 1, 1})
	emission := blas.NewMatrix(3, 2, []float64{3, 0, 2, 1, 0, 2})
	excitation := blas.NewMatrix(3, 2, []float64{4, 1, 2, 1, 1, 2})
	response := blas.NewMatrix(3, 2, []float64{5, 0, 1, 0, 2, 0})
	spectra, _ := tensor.NewCP(amounts, emission, excitation)
	assays, _ := tensor.NewCP(amounts, response)

	res, err := cpd.DecomposeCoupled(context.Background(), []cpd.Dataset[float64]{
		{Tensor: spectra, Factors: []string{"mixture", "", ""}},
		{Tensor: assays, Factors: []string{"mixture", ""}},
	}, 2, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("exact:", res.RelError < 1e-10, "trusted:", res.Trusted)
	fmt.Println("in the spectra:", res.Parts[0].Present)
	fmt.Println("in the assays:", res.Parts[1].Present)
	// Output:
	// exact: true trusted: [true true]
	// in the spectra: [true true]
	// in the assays: [true false]
}
