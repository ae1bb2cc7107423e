package predict

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

var shapes = [][]int{{1}, {2}, {77}, {1, 5}, {9, 1}, {7, 8}, {5, 1, 9}, {4, 2, 3}, {6, 7, 17}, {3, 2, 5, 4}}

func TestRoundTripWithAnyFilter(t *testing.T) {
	rng, p := num.NewRand(1, 0), new(Predictor)
	for trial := range 300 {
		shape, f := shapes[trial%len(shapes)], Filter{Top: MaxValue >> (rng.IntN(3) * 8)}
		for i := range f.Weights {
			f.Weights[i] = []int{-MaxWeight, MaxWeight, rng.IntN(99) - 49}[rng.IntN(3)]
		}
		x := make([]float32, num.Product(shape))
		for i := range x {
			x[i] = []float32{0, float32(f.Top), float32(rng.IntN(f.Top + 1)), float32(math.NaN())}[rng.IntN(4)]
		}
		errors := slices.Clone(x)
		p.Errors(errors, shape, &f)
		y := slices.Clone(errors)
		p.Values(y, shape, &f)
		for i, v := range x {
			if gap := math.IsNaN(float64(v)); gap && errors[i] != 0 || !gap && y[i] != v {
				t.Fatalf("%v: entry %d is %g with an error of %g, want %g", shape, i, y[i], errors[i], v)
			}
		}
		for i := range y {
			y[i] = float32(rng.IntN(1<<24) - 1<<23)
		}
		if p.Values(y, shape, &f); slices.Min(y) < 0 || slices.Max(y) > float32(f.Top) {
			t.Fatalf("%v: random errors give values from %g to %g", shape, slices.Min(y), slices.Max(y))
		}
	}
}

func TestAnyFilterPredictsAConstant(t *testing.T) {
	for _, shape := range shapes {
		x, f := make([]float32, num.Product(shape)), Filter{Top: 99, Weights: [13]int{5, -70, 31, 9, 200, -3, 8, 1, 2, 3, 4, 90, -20}}
		num.Fill(x, 42)
		// The first row has only zeros before it.
		if new(Predictor).Errors(x, shape, &f); slices.ContainsFunc(x[shape[len(shape)-1]:], func(e float32) bool { return e != 0 }) {
			t.Errorf("%v: the errors are %v", shape, x)
		}
	}
}

func TestAFittedFilterPredictsAPlane(t *testing.T) {
	shape := []int{40, 50, 60}
	x := make([]float32, num.Product(shape))
	ref.Each(shape, func(at int, i []int) { x[at] = float32(500 + 3*i[0] + 7*i[1] - 5*i[2]) })
	f, _ := Fit(Sample(shape, []int{3000, 60, 1}, 2048, func(at int) float64 { return float64(x[at]) }), 1000)
	new(Predictor).Errors(x, shape, &f)
	ref.Each(shape, func(at int, i []int) {
		if inside := slices.Min(i) >= 2 && i[1] < shape[1]-1 && i[2] < shape[2]-1; inside && x[at] != 0 {
			t.Fatalf("the error at %v is %g", i, x[at])
		}
	})
}
