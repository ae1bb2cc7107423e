// Package predict turns an array of whole numbers into the errors of a linear prediction from earlier neighbours, and back.
// It suits what a transform does not: few distinct values, spikes, and errors below the data's own resolution.
package predict

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// Limits that keep every sum within 32 bits.
const (
	MaxValue  = 1 << 17
	MaxWeight = 2 << fractionBits

	fractionBits = 8
)

// The earlier rows that a prediction uses.
const (
	above = iota
	twoAbove
	behind // in the slice before
	behindAbove
	behindBelow
	twoBehind
	earlierRows
)

// taps lists the neighbours in those rows. The two to the left come after them.
var taps = [...]struct{ row, shift int }{
	{above, 0}, {above, -1}, {above, 1}, {behind, 0}, {behind, -1}, {behind, 1},
	{behindAbove, 0}, {behindAbove, -1}, {behindAbove, 1}, {twoAbove, 0}, {behindBelow, 0}, {twoBehind, 0},
}

// Filter is a prediction of values from 0 to Top.
type Filter struct {
	Top int
	// Weights are in 256ths, for all neighbours but the first. That has what is left of 256, so a constant is predicted exactly.
	Weights [len(taps) + 1]int
}

// Predictor holds the scratch memory of a pass, and serves one at a time. Its zero value is ready.
type Predictor struct {
	pool, sums []float32
	bases      []int32
}

// geometry sees an array as slices of rows. Its last two modes are the rows and the columns.
type geometry struct{ slices, rows, width int }

func geometryOf(shape []int) geometry {
	shape = append([]int{1}, shape...)
	last := len(shape) - 1
	return geometry{num.Product(shape[:last-1]), shape[last-1], shape[last]}
}

// earlier returns how many rows back each earlier row is. One that does not exist is replaced by a near one that does.
func (g geometry) earlier(z, y int) (back [earlierRows]int) {
	switch {
	case z == 0:
		back = [...]int{1, min(2, max(y, 1)), 1, 1, 1, 1}
	case y == 0:
		back = [...]int{g.rows, g.rows, g.rows, g.rows, g.rows - 1, min(2, z) * g.rows}
	default:
		back = [...]int{1, min(2, y), g.rows, g.rows + 1, g.rows - 1, min(2, z) * g.rows}
	}
	if y == g.rows-1 && z > 0 {
		back[behindBelow] = g.rows
	}
	return back
}

// Errors replaces values by twice their errors of prediction. A NaN takes the value that is predicted.
func (p *Predictor) Errors(x []float32, shape []int, f *Filter) {
	p.pass(x, shape, f, func(x, values []float32, bases []int32, left int32) {
		w1, w2, top, second := int32(f.Weights[len(taps)-1]), int32(f.Weights[len(taps)]), int32(f.Top), left
		values, bases = values[:len(x)], bases[:len(x)]
		for i, v := range x {
			predicted := min(max((bases[i]+w2*second+w1*left+1<<(fractionBits-1))>>fractionBits, 0), top)
			if second, left = left, int32(v); v != v {
				left = predicted
			}
			values[i], x[i] = float32(left), float32(2*(left-predicted))
		}
	})
}

// Values undoes [Predictor.Errors]. Whatever the errors are, the values stay in their range.
func (p *Predictor) Values(x []float32, shape []int, f *Filter) {
	p.pass(x, shape, f, func(x, values []float32, bases []int32, left int32) {
		simd.Recur(x, bases, left, int32(f.Weights[len(taps)-1]), int32(f.Weights[len(taps)]), int32(f.Top))
		copy(values, x)
	})
}

// pass visits the rows. Each gets what the earlier rows contribute to its predictions, and the value
// that is taken to lie left of it, and must set its values.
func (p *Predictor) pass(x []float32, shape []int, f *Filter, row func(x, values []float32, bases []int32, left int32)) {
	g := geometryOf(shape)
	padded := simd.Padded(g.width)
	stride, kept := padded+simd.Lanes, 3
	if g.slices > 1 {
		kept = 2*g.rows + 2
	}
	p.pool, p.sums, p.bases = simd.Resize(p.pool, kept*stride), simd.Resize(p.sums, padded), simd.Resize(p.bases, padded)
	clear(p.pool) // the row before the first is zero
	var terms [len(taps)]simd.Term[float32]
	terms[0].Weight = 1 << fractionBits
	for t, w := range f.Weights {
		if terms[0].Weight -= float32(w); t+1 < len(terms) {
			terms[t+1].Weight = float32(w)
		}
	}
	for i := range g.slices * g.rows {
		slot, starts := i%kept, g.earlier(i/g.rows, i%g.rows)
		for r, back := range starts {
			if back > slot {
				back -= kept
			}
			starts[r] = (slot-back)*stride + 1
		}
		for t, tap := range taps {
			terms[t].At = starts[tap.row] + tap.shift
		}
		simd.Mix(p.sums, p.pool, terms[:])
		simd.Round(p.bases, p.sums, 1, 0)
		values := p.pool[slot*stride:][:g.width+2]
		row(x[i*g.width:][:g.width], values[1:], p.bases, int32(p.pool[starts[above]]))
		values[0], values[g.width+1] = values[1], values[g.width]
	}
}
