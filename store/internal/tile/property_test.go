package tile_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store/internal/simd"
	"github.com/cpd/cpd/store/internal/tile"
)

var (
	cases   = flag.Int("cases", 400, "the number of random sections")
	largest = flag.Int("entries", 20000, "the most entries of a random section")
)

var inf = math.Inf(1)

// problem is a section and its goal.
type problem[F tile.Float] struct {
	name  string
	x     []F
	shape []int
	goal  tile.Goal
}

func narrowed[F tile.Float](x []float64) []F {
	y := make([]F, len(x))
	for i, v := range x {
		y[i] = F(v)
	}
	return y
}

// spread returns the root mean square distance of the numbers from the first, and their count.
func spread[F tile.Float](x []F) (rms float64, count int) {
	numbers := slices.DeleteFunc(slices.Clone(x), func(v F) bool { return math.IsNaN(float64(v)) })
	for _, v := range numbers {
		rms = math.Hypot(rms, (float64(v)/2-float64(numbers[0])/2)/math.Sqrt(float64(len(numbers))))
	}
	return min(2*rms, math.MaxFloat64), len(numbers)
}

func randomProblem[F tile.Float](rng *rand.Rand, most int) problem[F] {
	shape, kind := awkwardShape(rng, most), pick(rng, kinds...)
	x, name, whole := kind.make(rng, shape), kind.name, false
	unscaled, _ := spread(x)
	top, least := math.MaxFloat64, math.SmallestNonzeroFloat64
	if simd.Size[F]() == 4 {
		top, least = math.MaxFloat32, math.SmallestNonzeroFloat32
	}
	if rng.IntN(2) == 0 {
		scaling := pick(rng, scalings...)
		scaling.apply(rng, x, top, least)
		name, whole = name+", "+scaling.name, scaling.name == "whole"
	}
	for i, v := range x {
		x[i] = min(max(v, -top), top)
	}
	if rng.IntN(3) == 0 {
		pattern := pick(rng, gapPatterns...)
		addGaps(rng, x, shape, pattern)
		name += ", NaN " + pattern
	}
	p := problem[F]{x: narrowed[F](x), shape: shape, goal: tile.Goal{Squares: inf, Bound: inf, Integer: whole && rng.IntN(4) > 0}}
	rms, count := spread(p.x)
	if rng.IntN(2) == 0 && strings.Contains(name, "outliers") { // a goal that suits the entries beside the outliers
		rms = unscaled
	}
	tolerance := pick(rng, 0, 1e-14, 1e-11, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-3, .01, .01, .03, .1, .1, .5, 3, 1e6)
	limits := rng.IntN(4)
	if limits != 0 {
		p.goal.Squares = tolerance * rms * tolerance * rms * float64(count)
	}
	if limits <= 1 {
		p.goal.Bound = tolerance * rms * pick(rng, 1, 2., 4)
	}
	p.name = fmt.Sprintf("%T %v %s; %g: %+.3g", F(0), shape, name, tolerance, []float64{p.goal.Squares, p.goal.Bound})
	if p.goal.Integer {
		p.name += " integer"
	}
	return p
}

func (p problem[F]) encode(e *tile.Encoder[F], threads int) *tile.Section {
	return ref.Must(e.Encode(context.Background(), p.x, p.shape, p.goal, threads))
}

func stridesOf(shape []int) (strides []int) {
	for k := range shape {
		strides = append(strides, num.Product(shape[k+1:]))
	}
	return strides
}

func offsetOf(index, strides []int) (at int) {
	for k, i := range index {
		at += i * strides[k]
	}
	return at
}

// expand decodes a section, and shows each tile and its entries, which have the section's strides, to visit.
func expand[F tile.Float](t *testing.T, d *tile.Decoder[F], s *tile.Section, shape []int, visit func(parsed *tile.Tile[F], size []int, entries []F)) []F {
	y, strides, counts := make([]F, num.Product(shape)), stridesOf(shape), make([]int, len(shape))
	for k, n := range shape {
		counts[k] = num.CeilDiv(n, s.TileShape[k])
	}
	if len(s.Tiles) != num.Product(counts) {
		t.Fatalf("%d tiles of %v", len(s.Tiles), s.TileShape)
	}
	var parsed *tile.Tile[F]
	for i, coded := range s.Tiles {
		from, size := num.Unravel(i, counts), make([]int, len(shape))
		for k, side := range s.TileShape {
			from[k] *= side
			size[k] = min(side, shape[k]-from[k])
		}
		if n := num.Product(size); n > tile.MaxEntries || len(coded) > tile.MaxBytes(n) {
			t.Fatalf("tile %d has %d entries and %d bytes", i, n, len(coded))
		}
		var err error
		if parsed, err = d.Parse(coded, size, parsed); err != nil {
			t.Fatalf("tile %d: %v", i, err)
		}
		entries := y[offsetOf(from, strides):]
		if d.Box(entries, strides, parsed, make([]int, len(shape)), size); visit != nil {
			visit(parsed, size, entries)
		}
	}
	return y
}

func sameBits[F tile.Float](a, b []F) bool {
	return slices.Equal(simd.View[byte](a), simd.View[byte](b))
}

func (p problem[F]) checkErrors(t *testing.T, s *tile.Section, y []F) {
	norm, worst, low, high := 0.0, 0.0, inf, -inf
	for _, v := range p.x {
		if !math.IsNaN(float64(v)) {
			low, high = min(low, float64(v)), max(high, float64(v))
		}
	}
	for i := range p.x {
		want, got := float64(p.x[i]), float64(y[i])
		if math.IsNaN(want) != math.IsNaN(got) || math.IsInf(got, 0) {
			t.Fatalf("entry %d is %g, want %g", i, got, want)
		}
		if math.IsNaN(want) {
			continue
		}
		if p.goal.Integer && (got != math.Round(got) || got < low || got > high) {
			t.Fatalf("entry %d is %g, want a whole number from %g to %g", i, got, low, high)
		}
		norm, worst = math.Hypot(norm, got-want), max(worst, math.Abs(got-want))
	}
	if norm > math.Sqrt(p.goal.Squares) || worst > p.goal.Bound {
		t.Errorf("the squares are %g and the largest error is %g", norm*norm, worst)
	}
	if squares := norm * norm; worst != s.Largest || squares != s.Squares && !(math.Abs(squares-s.Squares) <= 1e-10*squares+1e-320) {
		t.Errorf("the errors are %g and %g, but are given as %g and %g", squares, worst, s.Squares, s.Largest)
	}
}

// checkBox compares a random box and its sums with the tile's entries.
func checkBox[F tile.Float](t *testing.T, rng *rand.Rand, d *tile.Decoder[F], parsed *tile.Tile[F], shape, strides []int, entries []F) {
	from, size, kept, along := slices.Clone(shape), slices.Clone(shape), slices.Clone(shape), make([]bool, len(shape))
	for k, n := range shape {
		size[k] = pick(rng, 1, n, 1+rng.IntN(n), 1+rng.IntN(n))
		from[k], kept[k] = rng.IntN(n-size[k]+1), size[k]
		if along[k] = rng.IntN(2) == 0; along[k] {
			kept[k] = 1
		}
	}
	got, want := make([]F, num.Product(size)), make([]F, num.Product(size))
	n, scale, keptStrides := num.Product(kept), 0.0, stridesOf(kept)
	sums, counts, wantSums, wantCounts := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for k := range along {
		if along[k] {
			keptStrides[k] = 0
		}
	}
	ref.Each(shape, func(_ int, index []int) {
		if v := math.Abs(float64(entries[offsetOf(index, strides)])); v > scale {
			scale = v
		}
	})
	ref.Each(size, func(at int, index []int) {
		want[at] = entries[offsetOf(from, strides)+offsetOf(index, strides)]
		if v, to := float64(want[at]), offsetOf(index, keptStrides); !math.IsNaN(v) {
			wantSums[to], wantCounts[to] = wantSums[to]+v, wantCounts[to]+1
		}
	})
	if d.Box(got, stridesOf(size), parsed, from, size); !sameBits(got, want) {
		t.Errorf("the box of %v at %v differs from the whole", size, from)
	}
	if d.Sum(sums, counts, parsed, from, size, along); !slices.Equal(counts, wantCounts) {
		t.Errorf("the counts of %v at %v along %v are wrong", size, from, along)
	}
	roundOff := 2e-6*scale + math.SmallestNonzeroFloat32
	if simd.Size[F]() == 8 {
		roundOff = 1e-12*scale + math.SmallestNonzeroFloat64
	}
	for i, sum := range sums {
		if mayOverflow := math.IsInf(4*scale*counts[i], 0); !mayOverflow && !(math.Abs(sum-wantSums[i]) <= roundOff*counts[i]) {
			t.Fatalf("sum %d of %v at %v along %v is %g, want %g", i, size, from, along, sum, wantSums[i])
		}
	}
}

// atLevel runs f at a kernel level.
func atLevel(level kernels.Level, f func()) {
	defer func(before kernels.Level) { ref.Must(0, kernels.SetLevel(before)) }(kernels.CurrentLevel())
	ref.Must(0, kernels.SetLevel(level))
	f()
}

// coders have served other sections before.
type coders[F tile.Float] struct {
	tile.Encoder[F]
	tile.Decoder[F]
}

func (c *coders[F]) check(t *testing.T, rng *rand.Rand, p problem[F]) {
	defer func() {
		if t.Failed() {
			t.Log(p.name)
		}
	}()
	before, s := slices.Clone(p.x), p.encode(&c.Encoder, 1)
	if !sameBits(p.x, before) {
		t.Fatal("the entries were changed")
	}
	y := expand(t, &c.Decoder, s, p.shape, func(parsed *tile.Tile[F], size []int, entries []F) {
		checkBox(t, rng, &c.Decoder, parsed, size, stridesOf(p.shape), entries)
	})
	p.checkErrors(t, s, y)
	if !reflect.DeepEqual(s, p.encode(new(tile.Encoder[F]), 3)) {
		t.Error("a new encoder on three threads writes other bytes")
	}
	for _, level := range kernels.Levels() {
		if level != kernels.CurrentLevel() {
			atLevel(level, func() {
				if !sameBits(y, expand(t, new(tile.Decoder[F]), s, p.shape, nil)) {
					t.Errorf("level %v reads other bits", level)
				}
			})
		}
	}
}

func TestRandomSections(t *testing.T) {
	var single coders[float32]
	var double coders[float64]
	for seed := range *cases {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng, level := num.NewRand(uint64(seed), 0), kernels.CurrentLevel()
			if seed%16 < 2 {
				level = kernels.Generic
			}
			atLevel(level, func() {
				if most := pick(rng, 12, *largest/20, *largest, *largest); seed%2 == 0 {
					single.check(t, rng, randomProblem[float32](rng, most))
				} else {
					double.check(t, rng, randomProblem[float64](rng, most))
				}
			})
		})
	}
}
