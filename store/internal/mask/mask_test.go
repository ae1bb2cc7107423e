package mask

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

// shapes have rows on either side of a block, a word and a short stride, and every order.
var shapes = [][]int{
	{1}, {2}, {64}, {1301}, {5, 1}, {3, 129}, {40, 33}, {700, 3}, {9, 11, 32}, {6, 7, 65}, {3, 20, 128}, {12, 1, 97}, {30, 21, 6},
	{3, 4, 9, 31}, {2, 3, 4, 5, 7}, {2, 1, 3, 2, 5, 4}, {3, 2, 2, 3, 1, 2, 3}, {2, 3, 2, 2, 3, 2, 2, 3},
}

func eachLevel(t *testing.T, test func(t *testing.T)) {
	defer func(level kernels.Level) { ref.Must(0, kernels.SetLevel(level)) }(kernels.CurrentLevel())
	for _, level := range kernels.Levels() {
		ref.Must(0, kernels.SetLevel(level))
		t.Run(string(level), test)
	}
}

func bothTypes(t *testing.T, single, double func(*testing.T)) {
	eachLevel(t, func(t *testing.T) {
		t.Run("float32", single)
		t.Run("float64", double)
	})
}

func tabulate[T any](shape []int, entry func(index []int) T) []T {
	x := make([]T, num.Product(shape))
	for i := range x {
		x[i] = entry(num.Unravel(i, shape))
	}
	return x
}

func offset(index, shape []int) (at int) {
	for k, i := range index {
		at = at*shape[k] + i
	}
	return at
}

func maskOf(shape []int, marked func(index []int) bool) *Mask {
	m := new(Mask)
	m.Reset(shape)
	for i, on := range tabulate(shape, marked) {
		if on {
			m.bits.or(i, 1)
		}
	}
	return m
}

func randomMask(rng *rand.Rand, shape []int, share float64) *Mask {
	return maskOf(shape, func([]int) bool { return rng.Float64() < share })
}

// ball marks what is outside an ellipsoid, and flips a share of the entries.
func ball(rng *rand.Rand, shape []int, flipped float64) *Mask {
	return maskOf(shape, func(index []int) bool {
		sum := 0.0
		for k, i := range index {
			sum += math.Pow((float64(i)+0.5)/float64(shape[k])-0.45, 2)
		}
		return sum > 0.07*float64(len(shape)) != (rng.Float64() < flipped)
	})
}

// repeated copies the first slice along the modes whose bits are set.
func repeated(m *Mask, modes int) *Mask {
	return maskOf(m.shape, func(index []int) bool {
		for k := range index {
			index[k] *= 1 - modes>>k&1
		}
		return m.Has(offset(index, m.shape))
	})
}

func someMasks(rng *rand.Rand, shape []int) []*Mask {
	masks := []*Mask{ball(rng, shape, 0), ball(rng, shape, 0.01)}
	for _, share := range []float64{0, 0.002, 0.1, 0.5, 0.93, 1} {
		masks = append(masks, randomMask(rng, shape, share))
	}
	return append(masks, repeated(masks[1], rng.IntN(256)), repeated(masks[5], rng.IntN(256)), repeated(masks[5], 1<<(len(shape)-1)))
}

func TestMark(t *testing.T) { bothTypes(t, testMark[float32], testMark[float64]) }

func testMark[F Float](t *testing.T) {
	rng := num.NewRand(1, 0)
	values := []F{0, F(math.Copysign(0, -1)), 1.5, F(math.NaN()), F(math.Inf(1))}
	var m, nan, union Mask
	for _, shape := range shapes {
		x := tabulate(shape, func([]int) F { return values[rng.IntN(len(values))] })
		Mark(&nan, x, shape, values[3])
		for _, value := range values {
			Mark(&m, x, shape, value)
			union.Union(&m, &nan)
			count := 0
			for i, v := range x {
				want := v == value || isNaN(v) && isNaN(value)
				if m.Has(i) != want || union.Has(i) != (want || isNaN(v)) {
					t.Fatalf("%v, marking %v: entry %d, %v, has %v, and %v in the union", shape, value, i, v, m.Has(i), union.Has(i))
				}
				if want {
					count++
				}
			}
			if m.Count() != count {
				t.Fatalf("%v: counted %d of %d", shape, m.Count(), count)
			}
			if m.Union(&nan, &m); !slices.Equal(m.Words(), union.Words()) {
				t.Fatalf("%v: the union in place differs", shape)
			}
		}
	}
}

func TestPut(t *testing.T) {
	rng := num.NewRand(2, 0)
	for _, shape := range shapes {
		for _, m := range someMasks(rng, shape) {
			from, size, room := make([]int, len(shape)), slices.Clone(shape), slices.Clone(shape)
			strides := make([]int, len(shape))
			for k, n := range slices.Backward(shape) {
				if rng.IntN(2) == 0 {
					from[k] = rng.IntN(n)
					size[k] = 1 + rng.IntN(n-from[k])
				}
				room[k], strides[k] = size[k]+rng.IntN(3)/2, stride(room, k)
			}
			want := tabulate(room, func(index []int) float32 {
				for k := range index {
					if index[k] >= size[k] {
						return 0
					}
					index[k] += from[k]
				}
				return 7 * float32(m.bits.get(offset(index, shape), 1))
			})
			got := make([]float32, len(want))
			if Put(got, strides, m, from, size, 7); !slices.Equal(got, want) {
				t.Fatalf("%v: the box of %v from %v is wrong in %v", shape, size, from, room)
			}
		}
	}
}

func TestCommonest(t *testing.T) {
	rng := num.NewRand(3, 0)
	// A quarter of each row is constant, which a sample at a fixed stride would miss or take for all.
	x := tabulate([]int{32, 32, 64}, func(index []int) float64 { return []float64{rng.Float64(), -3, math.NaN(), math.NaN()}[index[2]/16] })
	value, share := Commonest(x)
	if value != -3 || math.Abs(share-0.25) > 0.02 {
		t.Errorf("got %v with a share of %v", value, share)
	}
	for want, x := range map[string][]float64{"0 0": {math.NaN()}, "0 0.5": {1, 0, math.Copysign(0, -1), 2}} {
		if got := fmt.Sprint(Commonest(x)); got != want {
			t.Errorf("%v: got %s, want %s", x, got, want)
		}
	}
}

func TestNothingIsAllocatedWhenWarm(t *testing.T) {
	rng, shape := num.NewRand(4, 0), []int{9, 20, 33}
	var c Coder
	var f Filler[float32]
	var m Mask
	var coded []byte
	x, strides, from := make([]float32, num.Product(shape)), []int{660, 33, 1}, make([]int, 3)
	masks := someMasks(rng, shape)
	all := func() {
		for _, given := range masks {
			coded = c.Append(coded[:0], given)
			ref.Must(c.Decode(&m, coded, shape))
			Put(x, strides, &m, from, shape, 1)
			value, _ := Commonest(x)
			f.Fill(x, &m)
			Mark(&m, x, shape, value)
		}
	}
	all()
	if n := ref.Allocations(all); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
