// Package entropy codes arrays of quantised coefficients. A level's distribution is picked by the sizes of
// its neighbours in earlier rows, so a whole row's contexts are known before any of it is read.
package entropy

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// Mode describes a mode of an array of points.
type Mode struct {
	Size int
	// Period, if above 2, is the distance between coefficients of one place and neighbouring frequencies.
	Period int
	// Scales, unless it is nil, has the typical size of each slice, in any unit.
	Scales []float32
}

// Layout describes a row-major array of points, of at least one mode.
type Layout struct {
	Modes   []Mode
	Trellis bool // otherwise all points are even
}

func (l Layout) width() int { return l.Modes[len(l.Modes)-1].Size }

// Entries is the number of points.
func (l Layout) Entries() int {
	n := 1
	for _, m := range l.Modes {
		n *= m.Size
	}
	return n
}

// Lags returns the distances to a coefficient's nearest and next neighbours along the mode.
func (m Mode) Lags() (near, far int) {
	if m.Period > 2 {
		return 1, m.Period
	}
	return 1, 2
}

// The weights of earlier slices, and of a size itself and its near and far neighbours in a blur.
var (
	periodicWeights = [4]float32{1, .25, 2, .625}
	plainWeights    = [4]float32{1.5, .875, .625, .375}
	blurWeights     = [3]float32{.5625, .125, .09375}
)

// earlier returns how far back the slices are that count, and their weights.
func (m Mode) earlier() ([4]int, [4]float32) {
	if m.Period > 2 {
		return [4]int{1, 2, m.Period, 2 * m.Period}, periodicWeights
	}
	return [4]int{1, 2, 3, 4}, plainWeights
}

// neighbours visits the rows of an array in order, and keeps the sizes of those that are done.
type neighbours struct {
	modes  []Mode
	pool   []float32
	levels []level
	terms  []simd.Term[float32]
	sizes  int // where a row's sizes are, with zeros on both sides
	row    func(means, sizes []float32) bool
}

// level has the places in the pool of a mode that is not the last.
type level struct {
	block   int // the length of a slice, in padded rows
	sum     int // a slice: the weighted sizes that this mode and those before it contribute
	blurred int // the last slots slices, each blurred along all later modes
	slots   int
}

// visit calls row for each row, until that returns false. It gets the mean size near
// each point, or nil for the first row, and must set the row's sizes.
func (n *neighbours) visit(modes []Mode, row func(means, sizes []float32) bool) bool {
	if len(modes) == 1 {
		modes = []Mode{{Size: 1}, modes[0]}
	}
	last := len(modes) - 1
	_, far := modes[last].Lags()
	n.modes, n.row, n.levels = modes, row, append(n.levels[:0], make([]level, last)...)
	block, margin := simd.Padded(modes[last].Size), simd.Padded(far)
	n.sizes = margin
	used := block + 2*margin
	for k := last - 1; k >= 0; k-- {
		slots := modes[k].Size
		if lags, _ := modes[k].earlier(); k == 0 {
			slots = min(slots, lags[3])
		}
		n.levels[k] = level{block, used, used + block, slots}
		used, block = used+(1+slots)*block, block*modes[k].Size
	}
	n.pool = simd.Resize(n.pool, used)
	clear(n.pool[:n.levels[last-1].sum])
	return n.slices(0, 0, 0)
}

// slices visits the slices along mode k. What earlier modes contribute to them is at a place, and has a weight.
func (n *neighbours) slices(k, inherited int, weight float32) bool {
	mode, l, rows := n.modes[k], n.levels[k], k == len(n.levels)-1
	lags, weights := mode.earlier()
	sum, slot := n.pool[l.sum:][:l.block], 0
	for i := range mode.Size {
		terms, total := n.terms[:0], weight
		if weight > 0 {
			terms = append(terms, simd.Term[float32]{At: inherited + i*l.block, Weight: 1})
		}
		for t, lag := range lags {
			if lag > i {
				break
			}
			w, from := weights[t], slot-lag
			total += w
			if mode.Scales != nil {
				w = float32(w*mode.Scales[i]) / mode.Scales[i-lag]
			}
			if from < 0 {
				from += l.slots
			}
			terms = append(terms, simd.Term[float32]{At: l.blurred + from*l.block, Weight: w})
		}
		n.terms = terms
		if rows {
			for t, share := 0, 1/total; t < len(terms); t++ {
				terms[t].Weight *= share
			}
		}
		means := sum
		if total > 0 {
			simd.Mix(sum, n.pool, terms)
		} else {
			means = nil
		}
		blurred := n.pool[l.blurred+slot*l.block:][:l.block]
		switch {
		case rows && n.row(means, n.pool[n.sizes:][:l.block]):
			n.blurRow(blurred)
		case !rows && n.slices(k+1, l.sum, total):
			if i+1 < mode.Size || k > 0 {
				n.blurSlice(blurred, k+1)
			}
		default:
			return false
		}
		if slot++; slot == l.slots {
			slot = 0
		}
	}
	return true
}

func (n *neighbours) blurRow(dst []float32) {
	near, far := n.modes[len(n.levels)].Lags()
	at, w := n.sizes, &blurWeights
	simd.Mix(dst, n.pool, []simd.Term[float32]{{At: at, Weight: w[0]}, {At: at - near, Weight: w[1]}, {At: at + near, Weight: w[1]}, {At: at - far, Weight: w[2]}, {At: at + far, Weight: w[2]}})
}

// blurSlice blurs the slices of mode k along it. One that is out of range is replaced by the slice itself.
func (n *neighbours) blurSlice(dst []float32, k int) {
	size, l := n.modes[k].Size, n.levels[k]
	near, far := n.modes[k].Lags()
	// Between these cuts the same neighbours exist.
	cuts := [...]int{near, far, size - far, size - near}
	for from := 0; from < size; {
		to := size
		for _, cut := range cuts {
			if cut > from {
				to = min(to, cut)
			}
		}
		var terms [5]simd.Term[float32]
		for t, lag := range [...]int{0, -near, near, -far, far} {
			if from+lag < 0 || from+lag >= size {
				lag = 0
			}
			terms[t] = simd.Term[float32]{At: l.blurred + (from+lag)*l.block, Weight: blurWeights[num.CeilDiv(t, 2)]}
		}
		simd.Mix(dst[from*l.block:to*l.block], n.pool, terms[:])
		from = to
	}
}
