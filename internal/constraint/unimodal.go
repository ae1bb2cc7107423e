package constraint

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// unimodalRegression overwrites v with the nearest sequence that rises and then
// falls, in linear time (Stout, 2008). With nonNeg, it has no negative entry either.
func unimodalRegression(ws *work.Space, v []float64, nonNeg bool) {
	defer work.Scope(ws).End()
	n := len(v)
	rising, falling, reversed := work.Slice[float64](ws, n+1), work.Slice[float64](ws, n+1), work.Copy(ws, v)
	slices.Reverse(reversed)
	isotonic(ws, v, nonNeg, rising)
	isotonic(ws, reversed, nonNeg, falling)
	split, most := 0, math.Inf(-1)
	for i := range rising {
		if explained := rising[i] + falling[n-i]; explained > most {
			split, most = i, explained
		}
	}
	if isUnimodal(v) && (!nonNeg || slices.Min(v) >= 0) { // rounding must not move what is allowed
		return
	}
	isotonic(ws, v[:split], nonNeg, nil)
	slices.Reverse(v[split:])
	isotonic(ws, v[split:], nonNeg, nil)
	slices.Reverse(v[split:])
}

func isUnimodal(v []float64) bool {
	i := 1
	for i < len(v) && v[i] >= v[i-1] {
		i++
	}
	for i < len(v) && v[i] <= v[i-1] {
		i++
	}
	return i >= len(v)
}

// isotonic finds the nearest rising sequence by pooling adjacent violators. If
// explained is nil, it overwrites v with that. Otherwise it sets explained[i] to
// the squared norm of the one for the first i entries, which is what it takes off their squared error.
func isotonic(ws *work.Space, v []float64, nonNeg bool, explained []float64) {
	defer work.Scope(ws).End()
	// Each pool has a mean and a count, and the squared norm of the fit up to its end.
	means, counts, squares := work.Slice[float64](ws, len(v)), work.Slice[float64](ws, len(v)), work.Zeros[float64](ws, len(v)+1)
	level := func(mean float64) float64 {
		if nonNeg && mean <= 0 {
			return 0
		}
		return mean
	}
	pools := 0
	for i, mean := range v {
		count := 1.0
		for ; pools > 0 && means[pools-1] > mean; pools-- {
			total := count + counts[pools-1]
			mean, count = (mean*count+means[pools-1]*counts[pools-1])/total, total
		}
		means[pools], counts[pools], squares[pools+1] = mean, count, squares[pools]+count*level(mean)*level(mean)
		pools++
		if explained != nil {
			explained[i+1] = squares[pools]
		}
	}
	if explained != nil {
		explained[0] = 0
		return
	}
	for pool, count := range counts[:pools] {
		num.Fill(v[:int(count)], level(means[pool]))
		v = v[int(count):]
	}
}
