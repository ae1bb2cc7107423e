package compress_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
)

// Compress once, and then fit any number of models on the core.
func Example() {
	ctx := context.Background()
	small, err := compress.Dense(ctx, bench.Mixture(0).Tensor, &compress.Options{Ranks: []int{5, 5, 5}})
	if err != nil {
		log.Fatal(err)
	}
	res, err := cpd.Decompose(ctx, small.Tucker, 3, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v from %v, error %.3f against the original\n", small.Tucker.Ranks(), small.Tucker.Shape(), res.RelError)
	// Output: [5 5 5] from [12 141 61], error 0.020 against the original
}
