package cpd_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/tensor"
)

func Example() {
	data := []float64{
		3, 1, 1, 1,
		1, 1, 1, 1,
	}
	x, err := tensor.FromSlice(data, 2, 2, 2)
	if err != nil {
		log.Fatal(err)
	}
	res, err := cpd.Decompose(context.Background(), x, 2, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("weights %.3f, error %.3f, warnings %d\n", res.Model.Weights, res.RelError, len(res.Warnings))
	// Output: weights [2.828 2.000], error 0.000, warnings 0
}

// NaN marks a missing entry, and the model predicts it.
func ExampleDecompose_missing() {
	x, _ := tensor.FromSlice([]float64{1, 2, 3, 6, 2, 4, 6, math.NaN()}, 2, 2, 2)
	res, err := cpd.Decompose(context.Background(), x, 1, &cpd.Options{NonNeg: true})
	if err != nil {
		log.Fatal(err)
	}
	full, _ := res.Model.Full()
	fmt.Printf("%d missing, predicted as %.4f\n", res.Missing, full.At(1, 1, 1))
	// Output: 1 missing, predicted as 12.0000
}

func ExampleChooseRank() {
	choice, err := cpd.ChooseRank(context.Background(), bench.Mixture(0).Tensor, 5, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("rank %d, core consistency %.0f%%\n", choice.Rank, choice.Fits[choice.Rank-1].CoreConsistency)
	// Output: rank 3, core consistency 100%
}

// A service fits once, and then scores each new sample.
func ExampleScore() {
	ctx, x := context.Background(), bench.Mixture(0).Tensor
	res, err := cpd.Decompose(ctx, x, 3, nil)
	if err != nil {
		log.Fatal(err)
	}
	sample, _ := tensor.FromSlice(x.Data()[:141*61], 141, 61)
	scores, err := cpd.Score(ctx, sample, res.Model, 0, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("scored %.2f\nfitted %.2f\n", scores.Factor.Row(0), res.Model.Factors[0].Row(0))
	// Output:
	// scored [0.35 0.35 0.25]
	// fitted [0.35 0.35 0.25]
}

// The third moment of a mixture of points is the sum of their cubes, each
// times its share. Its decomposition gives the points' directions, and for unit
// points their shares.
func ExampleDecomposeSymmetric() {
	points := [][]float64{{1, 0, 0}, {0.6, 0.8, 0}, {0, 0.6, 0.8}}
	draws := []int{0, 1, 0, 2, 0, 1, 0, 0, 2, 1}
	moment, _ := tensor.NewSymmetric[float64](3, 3)
	for _, draw := range draws {
		p := points[draw]
		for i := range p {
			for j := range i + 1 {
				for k := range j + 1 {
					moment.Set(moment.At(i, j, k)+p[i]*p[j]*p[k]/float64(len(draws)), i, j, k)
				}
			}
		}
	}
	res, err := cpd.DecomposeSymmetric(context.Background(), moment, 3, nil)
	if err != nil {
		log.Fatal(err)
	}
	for r, share := range res.Model.Weights {
		v := res.Model.Vectors.Col(r)
		fmt.Printf("share %.1f at (%.1f, %.1f, %.1f)\n", share, math.Abs(v[0]), math.Abs(v[1]), math.Abs(v[2]))
	}
	// Output:
	// share 0.5 at (1.0, 0.0, 0.0)
	// share 0.3 at (0.6, 0.8, 0.0)
	// share 0.2 at (0.0, 0.6, 0.8)
}
