package symmetric_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

// The cubic 2x³ + 6xy² is (x + y)³ + (x − y)³.
func Example() {
	ctx := context.Background()
	cubic, _ := tensor.FromPolynomial(
		tensor.Monomial[float64]{Coefficient: 2, Exponents: []int{3, 0}},
		tensor.Monomial[float64]{Coefficient: 6, Exponents: []int{1, 2}},
	)
	problem, err := symmetric.NewProblem(cubic)
	if err != nil {
		log.Fatal(err)
	}
	start, err := problem.Start(ctx, 2, symmetric.SMD, nil)
	if err != nil {
		log.Fatal(err)
	}
	res, err := problem.Solve(ctx, start, symmetric.RNENTR, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("weights %.3f and %.3f, error %.3f\n", math.Abs(res.Model.Weights[0]), math.Abs(res.Model.Weights[1]), res.RelError)
	// Output: weights 2.828 and 2.828, error 0.000
}
