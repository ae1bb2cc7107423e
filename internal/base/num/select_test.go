package num

import (
	"math"
	"slices"
	"testing"
)

func TestNthSmallest(t *testing.T) {
	rng := NewRand(1, 0)
	for name, draw := range map[string]func() float64{
		"normal":   rng.NormFloat64,
		"any size": func() float64 { return math.Ldexp(rng.NormFloat64(), rng.IntN(2200)-1100) },
		"ties":     func() float64 { return math.Round(rng.NormFloat64()) },
		"one bin":  func() float64 { return 1 + 1e-9*rng.Float64() },
	} {
		for _, size := range []int{1, 2, 101, 2*bins + 1} {
			x := make([]float64, size)
			for i := range x {
				x[i] = draw()
			}
			sorted := slices.Sorted(slices.Values(x))
			for _, n := range []int{0, size / 4, size / 2, size - 1} {
				if got := NthSmallest(x, n); got != sorted[n] {
					t.Errorf("%s: value %d of %d is %g, want %g", name, n, size, got, sorted[n])
				}
			}
			if slices.Sort(x); !slices.Equal(x, sorted) {
				t.Errorf("%s: some of %d values were lost", name, size)
			}
		}
	}
}
