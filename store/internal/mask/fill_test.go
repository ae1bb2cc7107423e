package mask

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

// filled returns a copy of x whose marked entries were NaN, and were then filled.
func filled[F Float](f *Filler[F], x []F, m *Mask) []F {
	x = slices.Clone(x)
	putRun(x, &m.bits, 0, F(math.NaN()))
	f.Fill(x, m)
	return x
}

func widened[F Float](x []F) (y []float64) {
	for _, v := range x {
		y = append(y, float64(v))
	}
	return y
}

func rounding[F Float]() float64 {
	if _, single := any(F(0)).(float32); single {
		return 1e-5
	}
	return 1e-13
}

func TestFill(t *testing.T) {
	t.Run("float32", func(t *testing.T) { testFill[float32](t, math.MaxFloat32) })
	t.Run("float64", func(t *testing.T) { testFill[float64](t, math.MaxFloat64) })
}

func testFill[F Float](t *testing.T, largest F) {
	generic := map[*Mask][]F{}
	rng := num.NewRand(8, 0)
	var masks []*Mask
	for _, shape := range shapes {
		masks = append(masks, someMasks(rng, shape)...)
	}
	eachLevel(t, func(t *testing.T) {
		var used Filler[F]
		for i, m := range masks {
			rng := num.NewRand(9, uint64(i))
			x, huge := make([]F, m.bits.n), make([]F, m.bits.n)
			for i := range x {
				x[i], huge[i] = F(1+rng.Float64()), largest*F(rng.IntN(3)-1)
			}
			if y := filled(&used, huge, m); slices.ContainsFunc(y, func(v F) bool { return isNaN(v * 0) }) {
				t.Fatalf("%v: the largest numbers give a fill that is not finite", m.shape)
			}
			for _, scratch := range [][]F{used.levels, used.smooth, used.spare} {
				num.Fill(scratch[:cap(scratch)], F(math.NaN()))
			}
			y := filled(&used, x, m)
			if !slices.Equal(y, filled(new(Filler[F]), x, m)) {
				t.Fatalf("%v: the fill depends on what was in the scratch memory", m.shape)
			}
			none := m.Count() == len(x)
			for i, v := range y {
				if !m.Has(i) && v != x[i] || none && v != 0 || !none && math.Abs(float64(v)-1.5) > 1 {
					t.Fatalf("%v: entry %d, %v, becomes %v", m.shape, i, x[i], v)
				}
			}
			if kernels.CurrentLevel() == kernels.Generic {
				generic[m] = y
			} else if !none {
				ref.Close(t, "the fill, against the generic level's", widened(y), widened(generic[m]), rounding[F]())
			}
		}
	})
}

func TestLaplacian(t *testing.T) { bothTypes(t, testLaplacian[float32], testLaplacian[float64]) }

func testLaplacian[F Float](t *testing.T) {
	rng := num.NewRand(10, 0)
	var p laplacian[F]
	for _, shape := range shapes[1:] {
		var l level
		num.Fill(l.shape[:], 1)
		total := 0.0
		for k, n := range shape {
			if l.shape[k] = n; n > 1 && (total == 0 || rng.IntN(5) > 0) {
				l.ties[k] = 0.1 + rng.Float64()
				total += 2 * l.ties[k]
			}
		}
		x := tabulate([]int{l.entries() + 2*margin}, func([]int) F { return F(rng.NormFloat64()) })
		want := tabulate(shape, func(index []int) (sum float64) {
			at := margin + offset(index, shape)
			for k, i := range index {
				for _, j := range []int{max(i-1, 0), min(i+1, shape[k]-1)} {
					sum += l.ties[k] / total * float64(x[at+(j-i)*stride(shape, k)]-x[at])
				}
			}
			return sum
		})
		got := make([]F, len(x))
		p.reset(&l)
		p.apply(got, nil, x, nil, 1)
		ref.Close(t, num.FormatShape(shape), widened(got[margin:][:len(want)]), want, rounding[F]())
	}
}

// On a ramp, pulling and pushing give the ramp back but for its ends.
func TestPullAndPush(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for _, shape := range [][]int{{3, 10, 1}, {3, 11, 1}, {2, 8, 5}, {2, 9, 12}} {
			size, inner, n := shape[1], shape[2], num.Product(shape)
			ramp := func(i, j, k int, y float64) float64 { return float64(100*i+7*k) + y*float64(j) }
			x := append(tabulate(shape, func(i []int) float64 { return ramp(i[0], i[1], i[2], 1) }), make([]float64, margin)...)
			coarse, got := make([]float64, 2*len(x)), make([]float64, 2*len(x))
			pull(coarse, x, got, n, size, inner)
			push(got, coarse, n, size, inner)
			last := [][]float64{{0, -0.5}, {-0.125, -0.375}}[size%2]
			want := tabulate(shape, func(i []int) float64 {
				return ramp(i[0], i[1], i[2], 1) + map[int]float64{0: 0.5, size - 2: last[0], size - 1: last[1]}[i[1]]
			})
			ref.Close(t, num.FormatShape(shape), got[:n], want, 1e-14)
		}
	})
}

func TestFillInterpolatesAlongTheSmoothModes(t *testing.T) {
	rng, shape := num.NewRand(11, 0), []int{25, 24, 26}
	for rough := range shape {
		noise := ref.Normal[float64](rng, shape[rough])
		x := tabulate(shape, func(i []int) float64 {
			return noise[i[rough]] * math.Cos(math.Pi*(float64(i[(rough+1)%3])+0.5)/25) * (2 + math.Sin(float64(i[(rough+2)%3])/6))
		})
		// The mean in the gaps would leave an error of 0.45.
		ref.Close(t, "scattered gaps", filled(new(Filler[float64]), x, randomMask(rng, shape, 0.2)), x, 0.01)
	}
	x := tabulate(shape, func(i []int) float64 { return float64(i[0]*i[1] - i[2]) })
	ref.Close(t, "missing slices", filled(new(Filler[float64]), x, maskOf(shape, func(i []int) bool { return i[1]%8 == 3 })), x, 1e-3)
}

func TestFillKeepsTheRankWhereTheMaskRepeats(t *testing.T) {
	rng, shape := num.NewRand(12, 0), []int{13, 14, 15}
	for k := range shape {
		// Each slice is a combination of the first two, which are noise.
		weights := append([]float64{1, 0, 0, 1}, ref.Normal[float64](rng, 2*shape[k])...)
		combined := func(x []float64) []float64 {
			return tabulate(shape, func(index []int) float64 {
				w := weights[2*index[k]:]
				index[k] = 0
				return w[0]*x[offset(index, shape)] + w[1]*x[offset(index, shape)+stride(shape, k)]
			})
		}
		x := filled(new(Filler[float64]), combined(ref.Normal[float64](rng, num.Product(shape))), repeated(ball(rng, shape, 0.05), 1<<k))
		ref.Close(t, "the filled slices", x, combined(x), 1e-13)
	}
}
