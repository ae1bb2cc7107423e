package diagnose_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/tensor"
)

// The closer two terms are, the less the tensor determines them.
func Example() {
	for _, angle := range []float64{math.Pi / 2, 0.1} {
		factor := blas.NewMatrix(2, 2, []float64{1, math.Cos(angle), 0, math.Sin(angle)})
		model, _ := tensor.NewCP(factor, factor, factor)
		condition, err := diagnose.Condition(context.Background(), model)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.0f°: about 1e%.0f\n", angle*180/math.Pi, math.Abs(math.Log10(condition)))
	}
	// Output:
	// 90°: about 1e0
	// 6°: about 1e3
}
