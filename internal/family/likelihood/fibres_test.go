package likelihood

import (
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

func TestPairSumMatchesAllPairs(t *testing.T) {
	ws, call := work.Begin(t.Context(), nil, 1)
	defer call.End()
	for _, distinct := range []int{1, 40, 1 << 13} {
		rng, keys, values, want := num.NewRand(1, 1), make([]float64, 3000), make([]float64, 3000), 0.0
		for e := range keys {
			keys[e], values[e] = float64(1+rng.IntN(distinct)), float64(rng.IntN(9)-3)
			for other := range e {
				if keys[other] == keys[e] {
					want += 2 * values[e] * values[other]
				}
			}
		}
		if got := pairSum(ws, keys, func(e int) float64 { return values[e] }); got != want {
			t.Errorf("%d keys: %g, and not %g", distinct, got, want)
		}
	}
}
