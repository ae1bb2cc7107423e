package bench_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/diagnose"
)

// A problem carries its truth, to judge a fit by.
func Example() {
	p := bench.Swamp[float64]([]int{20, 20, 20}, 3, 0.5, 60, 1)
	res, err := cpd.Decompose(context.Background(), p.Tensor, p.Truth.Rank(), nil)
	if err != nil {
		log.Fatal(err)
	}
	match, err := diagnose.Match(p.Truth, res.Model)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("match %.1f\n", match.Score)
	// Output: match 1.0
}
