package entropy

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store/internal/simd"
)

// drawn returns n values, with room after them that is not zero.
func drawn(n int, draw func(i int) float64) []float32 {
	x := make([]float32, n+simd.Lanes)
	num.Fill(x, 77)
	for i := range n {
		x[i] = float32(draw(i))
	}
	return x
}

func even(v float64) float64 { return 2 * math.Round(v/2) }

func randomArray(rng *rand.Rand, q *Quantiser) ([]float32, Layout) {
	l, room := Layout{Trellis: rng.IntN(2) == 0}, 5000
	for range 1 + rng.IntN(8) {
		m := Mode{Size: min([]int{1, 2, 3, 5, 8, 9, 33, MaxWidth}[rng.IntN(8)], room), Period: rng.IntN(2) * rng.IntN(12)}
		if room /= m.Size; rng.IntN(3) == 0 {
			m.Scales = drawn(m.Size, func(int) float64 { return math.Exp2(12 * rng.Float64()) })
		}
		l.Modes = append(l.Modes, m)
	}
	scale, decay, spikes := math.Exp2(26*rng.Float64()-4), rng.Float64()*float64(rng.IntN(2)), rng.IntN(2) == 0
	x := drawn(l.Entries(), func(i int) float64 {
		v := scale * rng.NormFloat64() * math.Exp(-decay*float64(i%l.width()))
		if spikes && rng.IntN(200) == 0 {
			v = 1e7 * rng.NormFloat64()
		}
		if v = min(max(v, 8-simd.MaxPoint), simd.MaxPoint-8); !l.Trellis {
			return even(v)
		}
		return v
	})
	if l.Trellis {
		q.Quantise(x, l.Modes)
	}
	return x, l
}

func TestRoundTripOfAnyLayout(t *testing.T) {
	rng, q, w, r := num.NewRand(1, 0), new(Quantiser), new(Writer), new(Reader)
	for trial := range 120 {
		arrays, layouts := make([][]float32, 1+trial%3), make([]Layout, 1+trial%3)
		w.Reset()
		for i := range arrays {
			arrays[i], layouts[i] = randomArray(rng, q)
			w.Array(arrays[i], layouts[i])
		}
		reads := func(coded []byte) bool {
			ok := r.Reset(coded)
			for i, l := range layouts {
				got := make([]float32, l.Entries())
				ok = ok && r.Array(got, l) && slices.Equal(got, arrays[i][:len(got)])
			}
			return ok && r.Finished()
		}
		coded := w.Append(nil)
		if !reads(coded) {
			t.Fatalf("trial %d does not come back", trial)
		}
		if reads(coded[:len(coded)-1]) || reads(append(coded, 0)) {
			t.Fatalf("trial %d is read with a byte less or more", trial)
		}
	}
}

func bitsOf(points []float32, l Layout) float64 {
	w := new(Writer)
	w.Reset()
	w.Array(points, l)
	return 8 * float64(len(w.Append(nil))) / float64(l.Entries())
}

var cube = []Mode{{Size: 50}, {Size: 60}, {Size: 64}}

func TestTheCodeIsNearTheEntropy(t *testing.T) {
	rng, l := num.NewRand(2, 0), Layout{Modes: cube}
	for _, deviation := range []float64{.4, 1, 4, 50, 3000} {
		entropy := 0.0
		for v := -even(9 * deviation); v <= 9*deviation; v += 2 {
			if p := (math.Erf((v+1)/deviation/math.Sqrt2) - math.Erf((v-1)/deviation/math.Sqrt2)) / 2; p > 0 {
				entropy -= p * math.Log2(p)
			}
		}
		x := drawn(l.Entries(), func(int) float64 { return even(deviation * rng.NormFloat64()) })
		ref.Near(t, "the bits of a point", bitsOf(x, l), entropy+.02, .03)
	}
}

func TestTheTrellisGainsADecibel(t *testing.T) {
	rng, n := num.NewRand(3, 0), Layout{Modes: cube}.Entries()
	x := drawn(n, func(int) float64 { return 20 * rng.NormFloat64() })
	points, rounded := slices.Clone(x), drawn(n, func(i int) float64 { return even(float64(x[i])) })
	told := new(Quantiser).Quantise(points, cube)
	squares, _ := simd.Errors(x[:n], points[:n], 1)
	plain, _ := simd.Errors(x[:n], rounded[:n], 1)
	ref.Near(t, "the squared error that is returned", told, squares, 1e-5*squares)
	// A bit is worth 6.02 dB, and no quantiser gains more than 1.53.
	gain := 10*math.Log10(plain/squares) + 6.02*(bitsOf(rounded, Layout{cube, false})-bitsOf(points, Layout{cube, true}))
	ref.Near(t, "the gain in dB", gain, 1.2, .33)
}

// Among large coefficients the rates are known, so the best path can be found by trying every one.
func TestTheQuantiserAgainstBruteForce(t *testing.T) {
	const rows = 7
	rng, rates := num.NewRand(4, 0), rates()
	price := func(row int, v float32, point int32) float64 {
		octave := 7
		if row == 0 || row == rows-1 { // half of its neighbours are missing
			octave = 6
		}
		extra := [...]float32{rates.Even[octave], rates.Odd[octave]}[point&1]
		return math.Pow(math.Abs(float64(v))-float64(point), 2) + float64(2*rates.Pull[octave]*float32(point)+extra)
	}
	var least func(x []float32, state int32) float64
	least = func(x []float32, state int32) float64 {
		if len(x) == 0 {
			return 0
		}
		best, near := math.Inf(1), int32(math.Abs(float64(x[0]))/2)
		for level := near - 1; level <= near+2; level++ {
			best = min(best, price(rows-len(x), x[0], 2*level-state&1)+least(x[1:], simd.NextState(state, level)))
		}
		return best
	}
	for range 20 {
		x := drawn(rows, func(int) float64 { return math.Copysign(10+20*rng.Float64(), rng.NormFloat64()) })
		points, got := slices.Clone(x), 0.0

		new(Quantiser).Quantise(points, []Mode{{Size: rows}, {Size: 1}})
		for i, point := range points[:rows] {
			got += price(i, x[i], int32(math.Abs(float64(point))))
		}
		ref.Near(t, "the cost of the path", got, least(x[:rows], 0), 1e-3)
	}
}
