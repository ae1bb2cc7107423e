package mask

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

func TestLoopsAgreeWithTheirTwins(t *testing.T) {
	t.Run("float32", testLoops[float32])
	t.Run("float64", testLoops[float64])
}

func testLoops[F Float](t *testing.T) {
	var twins []float64
	eachLevel(t, func(t *testing.T) {
		got := append(runLoops[F](t, false), runLoops[F](t, true)...)
		if kernels.CurrentLevel() == kernels.Generic {
			twins = got
		}
		if !slices.EqualFunc(got, twins, func(a, b float64) bool { return a == b || isNaN(a) && isNaN(b) }) {
			t.Error("the results are not those of the twins")
		}
	})
}

// runLoops gives every loop guarded operands of small whole numbers, for which nothing rounds, and returns all results.
func runLoops[F Float](t *testing.T, atEnd bool) (results []float64) {
	rng := num.NewRand(13, 0)
	operand := func(n int, odd ...float64) []F {
		x := ref.Guarded[F](t, n, atEnd)
		for i := range x {
			if x[i] = F(rng.IntN(9) - 4); len(odd) > 0 && i/40%3 != 1 && rng.IntN(2) == 0 {
				x[i] = F(odd[rng.IntN(len(odd))])
			}
		}
		return x
	}
	keep := func(x []F) { results = append(results, widened(x)...) }
	nan := math.NaN()
	for _, n := range []int{1, 2, 3, 4, 7, 8, 9, 16, 31, 32, 33, 64, 65, 128, 200} {
		for _, value := range []F{0, F(nan)} {
			words := ref.Guarded[uint64](t, num.CeilDiv(n, 64), atEnd)
			match(words, operand(n, nan), value)
			for _, word := range words {
				results = append(results, float64(word>>32), float64(uint32(word)))
			}
		}
		dst := operand(n)
		patch(dst, operand(n, nan), operand(n, nan, math.Inf(-1)))
		keep(dst)
		for _, s := range [][2]int{{n, 1}, {3, n}} {
			pairs, width := s[0], s[1]
			dst = operand(pairs*width + overrun)
			mergePairs(dst, operand(2*pairs*width+overrun, nan), pairs, width)
			keep(dst[:pairs*width])
			dst = operand(2*pairs*width + overrun)
			interpolate(dst, operand((pairs+1)*width+overrun), pairs, width)
			keep(dst[:2*pairs*width])
		}
		terms := []term[F]{{-5, operand(n + overrun)}, {1, operand(n + overrun)}, {3, operand(n + overrun)}}
		dst = operand(n + overrun)
		for _, known := range [][]F{nil, operand(n+overrun, nan)} {
			for _, base := range [][]F{nil, dst, operand(n + overrun)} {
				stencil(dst[:n], base, known, operand(n+8+overrun), 5, terms, -2)
				keep(dst)
			}
		}
	}
	return results
}
