package entropy

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// channel is the direction of coding. A writer takes the levels that it is given, and a reader sets them.
type channel interface {
	// load readies the levels of the row that starts at an offset: a writer's own, or zeros.
	load(levels []int32, at, width int)
	// code returns false if a reader has run out of bytes.
	code(levels []int32, contexts []simd.Context) bool
	// store takes the row's points.
	store(points []float32, at int)
}

// rows is the order and the contexts in which levels are coded.
type rows struct {
	tables
	neighbours     neighbours
	levels, states []int32
	contexts       []simd.Context
	points         []float32
	number         [1]int32
	numberContext  [1]simd.Context
}

// array codes an array, and reports whether that worked.
func (r *rows) array(c channel, l Layout) bool {
	width, at := l.width(), 0
	padded := simd.Padded(width)
	r.levels, r.states = simd.Resize(r.levels, padded), simd.Resize(r.states, padded)
	r.contexts, r.points = simd.Resize(r.contexts, padded), simd.Resize(r.points, padded)
	clear(r.states)
	return r.neighbours.visit(l.Modes, func(means, sizes []float32) (ok bool) {
		c.load(r.levels, at, width)
		if means == nil {
			ok = r.firstRow(c, sizes, width, l.Trellis)
		} else {
			ok = r.laterRow(c, means, width)
			simd.Advance(r.points, sizes, r.levels, r.states, l.Trellis)
		}
		c.store(r.points[:width], at)
		at += width
		return ok
	})
}

// steer codes a number between zero and a limit.
func (r *rows) steer(c channel, value, limit, shift int) (int, bool) {
	r.number[0], r.numberContext[0] = int32(value), simd.ContextOf(steeringTable, shift)
	ok := c.code(r.number[:], r.numberContext[:])
	return int(r.number[0]), ok && r.number[0] >= 0 && int(r.number[0]) <= limit
}

// firstRow has no row before it. So each vector takes its class from the one before, and the first one's is coded.
func (r *rows) firstRow(c channel, sizes []float32, width int, trellis bool) bool {
	classOf := func(from int) int {
		to, sum := from+simd.Lanes, float32(0)
		simd.Advance(r.points[from:to], sizes[from:to], r.levels[from:to], r.states[from:to], trellis)
		for _, size := range sizes[from:to] {
			sum += size
		}
		return simd.ClassOf(sum / simd.Lanes)
	}
	eighths, ok := r.steer(c, classOf(0)/8, simd.MaxClass/8, 5)
	clear(r.states[:simd.Lanes])
	for from, class := 0, 8*eighths+4; ok && from < width; from += simd.Lanes {
		to := min(from+simd.Lanes, width)
		num.Fill(r.contexts[from:to], simd.ClassContext(class, 0))
		r.learn()
		ok = c.code(r.levels[from:to], r.contexts[from:to])
		class = classOf(from)
	}
	return ok
}

// laterRow codes the levels up to the row's quiet end, and as many vectors of that as hold anything.
func (r *rows) laterRow(c channel, means []float32, width int) bool {
	r.learn()
	end := simd.Contexts(r.contexts, means, r.states)
	if end < width {
		more, ok := r.steer(c, (simd.Extent(r.levels[end:]))/simd.Lanes, (len(means)-end)/simd.Lanes, 1)
		if !ok {
			return false
		}
		for range more * simd.Lanes {
			r.contexts[end] = simd.ContextOf(quietTable, 1)
			end++
		}
	}
	end = min(end, width)
	return end == 0 || c.code(r.levels[:end], r.contexts[:end])
}
