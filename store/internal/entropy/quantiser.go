package entropy

import (
	"math"
	"sync"

	"github.com/cpd/cpd/store/internal/simd"
)

// bitPrice is what a bit is worth, in squared steps.
const bitPrice = .27

// rates prices points as if their magnitudes fell geometrically, with the mean that their neighbours suggest.
var rates = sync.OnceValue(func() *simd.Rates {
	r := new(simd.Rates)
	for octave := range r.Pull {
		near := math.Ldexp(1.4, octave-5)
		if octave == 0 {
			near /= 4 // most are far below its upper end
		}
		mean := near + math.Sqrt(near)/4
		ratio := mean / (1 + mean)
		// Where points are rare, the first steps from zero are the dearest.
		slope := -math.Log2(ratio)
		linear := min(slope, 3)
		// The sum of the chances of the odd state's points, over that of the even state's.
		odd := math.Log2((1 + 2*ratio - ratio*ratio) / (1 + ratio*ratio))
		r.Pull[octave] = float32(bitPrice * linear / 2)
		r.Even[octave] = float32(bitPrice * 1.6 * (slope - linear))
		r.OddZero[octave] = float32(bitPrice * odd)
		r.Odd[octave] = float32(bitPrice * (odd + slope - linear))
	}
	return r
})

// nearLimit keeps one large neighbour from counting for many.
const nearLimit = 6

// Quantiser is a trellis-coded quantiser. Its zero value is ready.
type Quantiser struct {
	magnitudes, means, row []float32
	branches               []uint16
	paths                  []simd.Paths
	ends                   []int32
	terms                  []simd.Term[float32]
}

// Reserve takes memory for about so many coefficients at once. It returns some that is free between calls, and between a writer's streams.
func (q *Quantiser) Reserve(n int) (free []float32) {
	if cap(q.magnitudes) < n {
		q.magnitudes, q.branches = simd.Resize(q.magnitudes, n+n/2), simd.Resize(q.branches, n+n/8)
	}
	return q.magnitudes[:cap(q.magnitudes)]
}

// Quantise replaces coefficients, in steps, by the points that have the least sum of squared error and priced bits,
// and returns that error. The coefficients are below [simd.MaxPoint], and have room for a vector after them.
func (q *Quantiser) Quantise(x []float32, modes []Mode) (squares float64) {
	l := Layout{Modes: modes}
	n, width := l.Entries(), l.width()
	padded, rows, rates := simd.Padded(width), n/width, rates()
	clear(x[n:][:simd.Lanes])
	q.branches, q.row, q.ends = simd.Resize(q.branches, rows*padded), simd.Resize(q.row, padded), simd.Resize(q.ends, padded)
	q.paths = append(q.paths[:0], make([]simd.Paths, padded/simd.Lanes)...)
	for v := range q.paths {
		for state := 1; state < simd.States; state++ {
			for lane := range simd.Lanes {
				q.paths[v][state][lane] = 1e9
			}
		}
	}
	q.findNeighbours(x, modes)
	batch := max(1, 2048/width)
	q.means = simd.Resize(q.means, simd.Padded(batch*width+simd.Lanes))
	for first := 0; first < rows; first += batch {
		count := min(batch, rows-first)
		simd.Mix(q.means[:simd.Padded((count-1)*width+padded)], q.magnitudes[first*width:], q.terms)
		for i := first; i < first+count; i++ {
			simd.Extend(q.paths, q.branches[i*padded:][:padded], x[i*width:][:padded], q.means[(i-first)*width:][:padded], rates)
		}
	}
	for j := range padded {
		paths, best := &q.paths[j/simd.Lanes], int32(0)
		for state := range int32(simd.States) {
			if paths[state][j%simd.Lanes] < paths[best][j%simd.Lanes] {
				best = state
			}
		}
		q.ends[j] = best
	}
	for i := rows - 1; i >= 0; i-- {
		row := x[i*width:][:padded]
		simd.Retrace(q.row, row, q.branches[i*padded:][:padded], q.ends, rates)
		copy(q.row[width:], row[width:])
		simd.Difference(row, row, q.row, 1)
		squares += simd.SumSquares(row)
		copy(row, q.row)
	}
	return squares
}

// findNeighbours sets the terms that give the mean magnitude around a coefficient.
// They take the array as flat, which is wrong only at its edges.
func (q *Quantiser) findNeighbours(x []float32, modes []Mode) {
	q.terms = q.terms[:0]
	stride, margin := 1, 0
	for k := len(modes) - 1; k >= 0; k-- {
		near, far := modes[k].Lags()
		for _, lag := range [...]int{near, far} {
			if lag < modes[k].Size {
				q.terms = append(q.terms, simd.Term[float32]{At: lag * stride}, simd.Term[float32]{At: -lag * stride})
				margin = max(margin, lag*stride)
			}
		}
		stride *= modes[k].Size
	}
	if len(q.terms) == 0 {
		q.terms = append(q.terms, simd.Term[float32]{})
	}
	for t := range q.terms {
		q.terms[t] = simd.Term[float32]{At: margin + q.terms[t].At, Weight: 1 / float32(len(q.terms))}
	}
	n := simd.Padded(stride)
	q.magnitudes = simd.Resize(q.magnitudes, n+2*margin+2*simd.Lanes)
	clear(q.magnitudes[:margin])
	simd.Magnitudes(q.magnitudes[margin:][:n], x[:n], nearLimit)
	clear(q.magnitudes[margin+n:])
}
