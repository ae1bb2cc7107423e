package cpd_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/tensor"
)

// Two overlapping peaks elute later in each run, and the runs differ in length.
func ExampleDecomposeParafac2() {
	spectra := [2][]float64{{1, 0.5, 0, 0.2}, {0.1, 0.4, 1, 0}}
	var runs []tensor.Matrix[float64]
	for i, amounts := range [][2]float64{{4, 1}, {3, 2}, {2, 2}, {1, 3}, {5, 1}, {4, 3}} {
		run := blas.NewMatrix[float64](30+i, 4, nil)
		for scan := range run.Rows {
			for r, spectrum := range spectra {
				late := float64(scan - 10 - i - 3*r)
				for k, v := range spectrum {
					run.Row(scan)[k] += amounts[r] * math.Exp(-late*late/8) * v
				}
			}
		}
		runs = append(runs, run)
	}
	res, err := cpd.DecomposeParafac2(context.Background(), runs, 2, &cpd.Options{NonNeg: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("exact:", res.RelError < 1e-6, "trusted:", res.Trusted)
	for i, profiles := range res.Model.Profiles {
		peak := profiles.Col(0)
		fmt.Printf("run %d: amount %.2f, at scan %d\n", i, res.Model.Slices.At(i, 0)/res.Model.Slices.At(3, 0), slices.Index(peak, slices.Max(peak)))
	}
	// Output:
	// exact: true trusted: [true true]
	// run 0: amount 4.00, at scan 10
	// run 1: amount 3.00, at scan 11
	// run 2: amount 2.00, at scan 12
	// run 3: amount 1.00, at scan 13
	// run 4: amount 5.00, at scan 14
	// run 5: amount 4.00, at scan 15
}
