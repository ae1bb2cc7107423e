package constraint_test

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/constraint"
)

func ExampleOn() {
	mixture := bench.Mixture(1).Tensor // samples × emission × excitation
	res, err := cpd.Decompose(context.Background(), mixture, 3, &cpd.Options{Constraints: []constraint.Rule{
		constraint.On(constraint.NonNeg{}, 0, 1, 2),
		constraint.On(constraint.Smooth(0.1), 1, 2),
	}})
	if err != nil {
		panic(err)
	}
	fmt.Printf("error %.3f by %s\n", res.RelError, res.Method)
	// Output: error 0.020 by als-mom
}

// This step keeps a band of each spectrum at zero. It allows every multiple of
// an allowed column, as it must, and has no penalty, so the size does not matter.
func ExampleProximal() {
	dark := constraint.Proximal{Name: "dark at first", Step: func(v []float64, _ float64) { clear(v[:8]) }}
	res, err := cpd.Decompose(context.Background(), bench.Mixture(1).Tensor, 3, &cpd.Options{
		Constraints: []constraint.Rule{constraint.On(dark, 1)},
	})
	if err != nil {
		panic(err)
	}
	band := res.Model.Factors[1].RowRange(0, 8).Data
	fmt.Printf("error %.2f, band from %g to %g\n", res.RelError, slices.Min(band), slices.Max(band))
	// Output: error 0.02, band from 0 to 0
}
