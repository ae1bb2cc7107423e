package compress_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
)

// Fit a CP model to a function on a billion points, of which few are ever computed.
func ExampleCross() {
	ctx := context.Background()
	entry := func(index []int) float64 { return 1 / float64(1000+index[0]+index[1]+index[2]) }
	small, err := compress.Cross(ctx, []int{1000, 1000, 1000}, entry, &compress.Options{Tol: 1e-8})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("estimated error below 1e-8:", small.RelError < 1e-8)
	fmt.Println("under 0.01% read:", small.EntriesRead < 100_000)
	res, err := cpd.Decompose(ctx, small.Tucker, 1, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("one term leaves about %.2f\n", res.RelError)
	// Output:
	// estimated error below 1e-8: true
	// under 0.01% read: true
	// one term leaves about 0.03
}

// Fluorescence is not negative, and nor are the factors and the core of this model of it.
func ExampleDense_nonNegative() {
	res, err := compress.Dense(context.Background(), bench.Mixture(0).Tensor, &compress.Options{Ranks: []int{3, 3, 3}, NonNeg: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("error %.3f, least entry of the emission spectra %.2f\n", res.RelError, slices.Min(res.Tucker.Factors[1].Data))
	// Output: error 0.020, least entry of the emission spectra 0.00
}
