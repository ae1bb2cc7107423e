package tile_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// awkwardShape returns a shape of at most so many entries.
func awkwardShape(rng *rand.Rand, most int) []int {
	shape := make([]int, pick(rng, 1, 2, 2, 3, 3, 3, 4, 4, 5, 6, 7, 8))
	style, room := rng.IntN(4), most
	for k := range shape {
		even := int(math.Pow(float64(room), 1/float64(len(shape)-k)))
		switch {
		case style == 0 && k == len(shape)-1: // one very long mode
			shape[k] = room - rng.IntN(room)/2
		case style <= 1:
			shape[k] = 1 + rng.IntN(4)
		case style == 2:
			shape[k] = pick(rng, 1, 1, 2, 3, 5, 7, 8, 9, 13, 31, 64, 127, 257, 521)
		default:
			shape[k] = even - rng.IntN(even)/2
		}
		shape[k] = min(shape[k], room)
		room /= shape[k]
	}
	rng.Shuffle(len(shape), func(a, b int) { shape[a], shape[b] = shape[b], shape[a] })
	return shape
}

func noise(rng *rand.Rand, shape []int) []float64 {
	return ref.Normal[float64](rng, num.Product(shape))
}

// products adds up outer products of vectors.
func products(shape []int, terms int, vector func(n int) []float64) []float64 {
	x := make([]float64, num.Product(shape))
	for range terms {
		term := []float64{1}
		for _, n := range shape {
			next, v := make([]float64, 0, len(term)*n), vector(n)
			for _, a := range term {
				for _, b := range v {
					next = append(next, a*b)
				}
			}
			term = next
		}
		for i, v := range term {
			x[i] += v
		}
	}
	return x
}

func lowRank(rng *rand.Rand, shape []int) []float64 {
	return products(shape, 3, func(n int) []float64 { return ref.Normal[float64](rng, n) })
}

func smooth(rng *rand.Rand, shape []int) []float64 {
	return products(shape, 6, func(n int) []float64 {
		v, speed, phase := make([]float64, n), rng.Float64()*min(.3, 20/float64(n)), 7*rng.Float64()
		for i := range v {
			v[i] = math.Sin(speed*float64(i) + phase)
		}
		return v
	})
}

type maker func(*rand.Rand, []int) []float64

// changed maps the entries of other data.
func changed(from maker, change func(rng *rand.Rand, v float64) float64) maker {
	return func(rng *rand.Rand, shape []int) []float64 {
		x := from(rng, shape)
		for i, v := range x {
			x[i] = change(rng, v)
		}
		return x
	}
}

func noisy(rng *rand.Rand, v float64) float64 { return v + .01*rng.NormFloat64() }

var kinds = []struct {
	name string
	make maker
}{
	{"smooth", smooth},
	{"noisy smooth", changed(smooth, noisy)},
	{"noise", noise},
	{"low rank", lowRank},
	{"noisy low rank", changed(lowRank, noisy)},
	{"spikes", changed(noise, func(rng *rand.Rand, v float64) float64 { return v * float64(rng.IntN(100)/99) })},
	{"steps", changed(smooth, func(_ *rand.Rand, v float64) float64 { return math.Floor(2 * v) })},
	{"lattice", changed(smooth, func(rng *rand.Rand, v float64) float64 { return .3 + .01*math.Round(50*v+rng.NormFloat64()) })},
	{"constant region", changed(smooth, func(rng *rand.Rand, v float64) float64 { return max(v, 0) * noisy(rng, 1) })},
	{"constant", changed(noise, func(*rand.Rand, float64) float64 { return 1.7 })},
	{"heavy tails", changed(noise, func(_ *rand.Rand, v float64) float64 { return math.Exp(4 * v) })},
}

// scalings change data in place, for a type that has the given largest and least positive numbers.
var scalings = []struct {
	name  string
	apply func(rng *rand.Rand, x []float64, largest, least float64)
}{
	{"huge mean", func(rng *rand.Rand, x []float64, _, _ float64) { affine(x, 1, pick(rng, 300, -1e4, 1e6, 1e12)) }},
	{"outliers", func(rng *rand.Rand, x []float64, largest, _ float64) {
		for v := pick(rng, 1e4, 1e30, -largest); ; {
			if x[rng.IntN(len(x))] = v; rng.IntN(3) == 0 {
				return
			}
		}
	}},
	{"huge", func(rng *rand.Rand, x []float64, largest, _ float64) {
		affine(x, 1/max(slices.Max(x), -slices.Min(x), 1e-9), 0)
		affine(x, largest*pick(rng, 1, .3, 1e-3, 1e-8), 0)
	}},
	{"tiny", func(rng *rand.Rand, x []float64, _, least float64) { affine(x, least*pick(rng, 3, 1e3, 1e9, 1e20), 0) }},
	{"whole", func(rng *rand.Rand, x []float64, _, _ float64) {
		scale := pick(rng, 1, 30, 1e4, 1e6, 1e9, 1e15)
		affine(x, scale, pick(rng, 0, 0, 10*scale))
		for i, v := range x {
			x[i] = math.Round(v)
		}
	}},
}

func affine(x []float64, scale, offset float64) {
	for i := range x {
		x[i] = x[i]*scale + offset
	}
}

var gapPatterns = []string{"scattered", "nearly all", "all", "one", "columns", "blob", "first half"}

func addGaps(rng *rand.Rand, x []float64, shape []int, pattern string) {
	blob, one := smooth(rng, shape), rng.IntN(len(x))
	for i := range x {
		gap := pattern == "all"
		switch pattern {
		case "scattered":
			gap = rng.IntN(4) == 0
		case "nearly all":
			gap = rng.IntN(50) > 0
		case "one":
			gap = i == one
		case "columns":
			gap = blob[i%(len(x)/shape[0])] > 0
		case "blob":
			gap = blob[i] > 0
		case "first half":
			gap = 2*i < len(x)
		}
		if gap {
			x[i] = math.NaN()
		}
	}
}
