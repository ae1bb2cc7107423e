package solvers_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/solvers"
)

func Example() {
	ctx := context.Background()
	problem, err := solvers.NewProblem(bench.Mixture(0).Tensor)
	if err != nil {
		log.Fatal(err)
	}
	start, err := problem.Start(ctx, 3, solvers.GEVD, nil)
	if err != nil {
		log.Fatal(err)
	}
	res, err := problem.Solve(ctx, start, solvers.RGNHR, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s at error %.3f\n", res.Stop, res.RelError)
	// Output: converged at error 0.020
}
