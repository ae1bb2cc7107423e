package tile_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store/internal/tile"
)

// relative returns the goal of an error relative to the norm.
func relative(x []float64, tolerance float64) tile.Goal {
	return tile.Goal{Squares: math.Pow(tolerance*ref.Norm(x), 2), Bound: inf}
}

// bitsFor returns the bits that an entry takes, and the share of the budget that is used. It checks that the goal is met.
func bitsFor[F tile.Float](t *testing.T, x []float64, shape []int, goal tile.Goal) (bits, used float64) {
	p := problem[F]{x: narrowed[F](x), shape: shape, goal: goal}
	s := p.encode(new(tile.Encoder[F]), 1)
	p.checkErrors(t, s, expand(t, new(tile.Decoder[F]), s, shape, nil))
	return 8 * float64(len(slices.Concat(s.Tiles...))) / float64(len(x)), s.Squares / goal.Squares
}

func atMost(t *testing.T, what string, got, limit float64) {
	t.Helper()
	if t.Logf("%s: %.4g of %.4g", what, got, limit); !(got <= limit) {
		t.Errorf("%s: %.4g, want at most %.4g", what, got, limit)
	}
}

func TestWhiteNoiseIsNearItsBound(t *testing.T) {
	for _, shape := range [][]int{{40, 50, 60}, {400, 300}, {12, 10, 10, 10, 10}, {30, 40, 33, 3}} {
		x := noise(num.NewRand(1, 0), shape)
		for _, tolerance := range []float64{.5, .1, 1e-3, 1e-9} {
			// Rounding and an ideal code lose 0.25 bits. The trellis wins back half of that, but not at one bit, nor in layers.
			bits, used := bitsFor[float64](t, x, shape, relative(x, tolerance))
			atMost(t, "bits above the rate-distortion bound", bits+math.Log2(tolerance), .4)
			if tolerance == 1e-3 && len(shape) <= 3 {
				atMost(t, "bits above the bound with the trellis", bits+math.Log2(tolerance), .2)
			}
			atMost(t, "the unused budget", 1-used, .08)
		}
	}
}

func TestLowRankCostsAboutItsFactors(t *testing.T) {
	for _, shape := range [][]int{{60, 50, 70}, {200, 250}, {20, 21, 22, 23}} {
		x, numbers := lowRank(num.NewRand(2, 0), shape), math.Pow(3, float64(len(shape)))
		for _, n := range shape {
			numbers += 3 * float64(n)
		}
		for _, tolerance := range []float64{1e-2, 1e-4} {
			bits, _ := bitsFor[float32](t, x, shape, relative(x, tolerance))
			atMost(t, "bits for each number of a Tucker model", bits*float64(len(x))/numbers, 10-math.Log2(tolerance))
		}
	}
}

// Many terms of like size save little one by one, and the plan's own step is far too fine for them.
func TestHigherRanksUnderNoise(t *testing.T) {
	const rank, noiseShare = 20, .005
	rng, shape := num.NewRand(10, 0), []int{70, 130, 100}
	factors := ref.Factors[float64](rng, shape, rank)
	for _, factor := range factors {
		for i, v := range factor.Data {
			factor.Data[i] = math.Abs(v)
		}
	}
	x := ref.Expand(slices.Repeat([]float64{1}, rank), factors)
	deviation := noiseShare * ref.Norm(x) / math.Sqrt(float64(len(x)))
	for i := range x {
		x[i] += deviation * rng.NormFloat64()
	}
	bits, _ := bitsFor[float32](t, x, shape, relative(x, 2*noiseShare))
	atMost(t, "bits for each number of a Tucker model", bits*float64(len(x))/float64(rank*(rank*rank+num.Sum(shape))), 9)
}

func TestLooserGoalsTakeFewerBits(t *testing.T) {
	shape := []int{30, 40, 50}
	for _, data := range []maker{smooth, noise, changed(smooth, noisy), changed(lowRank, noisy)} {
		x, before := data(num.NewRand(3, 0), shape), inf
		for tolerance := 1e-5; tolerance < 1; tolerance *= 3 {
			bits, _ := bitsFor[float32](t, x, shape, relative(x, tolerance))
			atMost(t, "bits", bits, before)
			before = bits
		}
	}
}

func TestMarkedEntriesCostLittleAtAnyGoal(t *testing.T) {
	shape := []int{30, 40, 50}
	for _, common := range []float64{0, math.NaN()} {
		x := changed(noise, func(rng *rand.Rand, v float64) float64 {
			if rng.IntN(100) > 0 {
				return common
			}
			return v
		})(num.NewRand(4, 0), shape)
		for _, bound := range []float64{0, 1e-9, 1e-6} {
			// The places of one entry in a hundred take 0.08 bits, and their values 0.32.
			bits, _ := bitsFor[float32](t, x, shape, tile.Goal{Squares: inf, Bound: bound})
			atMost(t, "bits", bits, .65)
		}
	}
}

func TestAHugeFillValueCostsLittle(t *testing.T) {
	shape := []int{30, 40, 50}
	x := changed(smooth, noisy)(num.NewRand(5, 0), shape)
	for _, goal := range []tile.Goal{relative(x, .003), {Squares: inf, Bound: .01}} {
		plain, _ := bitsFor[float32](t, x, shape, goal)
		for _, count := range []int{1, len(x) / 3} {
			for _, fill := range []float64{1e30, -math.MaxFloat32} {
				filled := slices.Clone(x)
				num.Fill(filled[777:][:count], fill)
				bits, _ := bitsFor[float32](t, filled, shape, goal)
				atMost(t, "bits", bits, 1.05*plain)
			}
		}
	}
}

func TestVeryLongModes(t *testing.T) {
	for _, shape := range [][]int{{200003}, {2, 140001}, {140001, 2}} {
		x := smooth(num.NewRand(6, 0), shape)
		bits, _ := bitsFor[float32](t, x, shape, relative(x, 1e-3))
		atMost(t, "bits", bits, .5)
	}
}

func TestSectionsOfSeveralTiles(t *testing.T) {
	rng, shape := num.NewRand(7, 0), []int{101, 110, 90}
	x := changed(smooth, noisy)(rng, shape)
	goal := relative(x, .003)
	addGaps(rng, x[:len(x)/2], []int{len(x) / 2}, "scattered")
	new(coders[float32]).check(t, rng, problem[float32]{x: narrowed[float32](x), shape: shape, goal: goal})
}

func TestNoTileIsTooLarge(t *testing.T) {
	shape := []int{128, 128, 256}
	x := products(shape, 1, func(n int) []float64 { return smooth(num.NewRand(8, 0), []int{n}) })
	bits, _ := bitsFor[float32](t, x, shape, relative(x, .1))
	atMost(t, "bits", bits, .01)
}

// expiring is a context that ends after so many looks.
type expiring struct {
	context.Context
	looks atomic.Int64
}

func (c *expiring) Err() error {
	if c.looks.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancellationAtEveryLook(t *testing.T) {
	shape := []int{3, 9000}
	for _, kind := range kinds {
		x := kind.make(num.NewRand(9, 0), shape)
		p, e := problem[float32]{x: narrowed[float32](x), shape: shape, goal: relative(x, .01)}, new(tile.Encoder[float32])
		want := p.encode(new(tile.Encoder[float32]), 1)
		for looks := int64(0); ; looks += 1 + looks/8 {
			ctx := &expiring{Context: t.Context()}
			ctx.looks.Store(looks)
			got, err := e.Encode(ctx, p.x, shape, p.goal, 2)
			if ended := ctx.looks.Load() < 0; ended != errors.Is(err, context.Canceled) || looks == 0 && !ended {
				t.Fatalf("%s, after %d looks: %v", kind.name, looks, err)
			}
			if err == nil {
				if !slices.EqualFunc(got.Tiles, want.Tiles, slices.Equal) {
					t.Errorf("%s: the calls that were cancelled have changed the bytes", kind.name)
				}
				break
			}
		}
	}
}

func TestErrorsTooSmallToSquareBesideTheRange(t *testing.T) {
	x := make([]float64, 100000)
	num.Fill(x[:len(x)/2], 1e300)
	x[len(x)-2] = 1
	for _, goal := range []tile.Goal{{Bound: inf}, {Squares: .5, Bound: inf}, {Squares: inf, Bound: 1e299}} {
		bitsFor[float64](t, x, []int{250, 400}, goal)
	}
}

func TestALooseGoalNearTheLargestNumber(t *testing.T) {
	shape := []int{30, 40, 50}
	x := noise(num.NewRand(10, 0), shape)
	affine(x, math.MaxFloat32/8, 0)
	bits, _ := bitsFor[float32](t, x, shape, relative(x, 1e3))
	atMost(t, "bits", bits, .01)
}

// Rounding makes the error of a transform jump, so that no step may meet the goal.
func TestIntegersNeverCostMuchMoreThanTheirExactCopy(t *testing.T) {
	for seed := range uint64(4) {
		for _, shape := range [][]int{{5, 3000}, {20, 25, 30}} {
			x := changed(smooth, func(_ *rand.Rand, v float64) float64 { return min(max(math.Round(4*v), 0), 1) })(num.NewRand(seed, 0), shape)
			exact, _ := bitsFor[float32](t, x, shape, tile.Goal{Integer: true, Bound: inf})
			for rmse := .7; rmse > .005; rmse *= .8 {
				bits, _ := bitsFor[float32](t, x, shape, tile.Goal{Integer: true, Squares: rmse * rmse * float64(len(x)), Bound: inf})
				atMost(t, "bits", bits, 2*exact+.6)
			}
		}
	}
}

// A few coefficients hold nearly all of the energy here, and the plan's sample often has none of them.
func TestVeryLooseGoalsOnSmoothEntries(t *testing.T) {
	for seed := range uint64(3) {
		for _, shape := range [][]int{{504, 99, 2}, {24, 6, 243, 2}} {
			rng := num.NewRand(seed, 0)
			x := products(shape, 2, func(n int) []float64 {
				v, speed := make([]float64, n), 8*rng.Float64()/float64(n)
				for i := range v {
					v[i] = math.Cos(speed * float64(i))
				}
				return v
			})
			tight, _ := bitsFor[float32](t, x, shape, relative(x, .01))
			for _, tolerance := range []float64{.8, .6, .4} {
				bits, _ := bitsFor[float32](t, x, shape, relative(x, tolerance))
				atMost(t, "bits", bits, tight)
			}
		}
	}
}

func TestRoundedLowRankCostsLittleMoreThanItsExactCopy(t *testing.T) {
	shape := []int{1000, 18}
	x := changed(lowRank, func(_ *rand.Rand, v float64) float64 { return math.Round(v) })(num.NewRand(1, 0), shape)
	exact, _ := bitsFor[float32](t, x, shape, tile.Goal{Integer: true, Bound: inf})
	for _, rmse := range []float64{.1, .03, .01} {
		bits, _ := bitsFor[float32](t, x, shape, tile.Goal{Integer: true, Squares: rmse * rmse * float64(len(x)), Bound: inf})
		atMost(t, "bits", bits, 1.2*exact)
	}
}
