package posterior

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// hiddenShare is the part of the observed entries that one fold hides.
const hiddenShare = 0.1

// gapKind is a shape of box that gaps come in, with its share of them.
type gapKind struct {
	box   []int
	share float64
}

// gapKinds describes the gaps as whole fibres along each mode, and boxes for the rest.
func (x *Entries) gapKinds() []gapKind {
	const nearlyAll = 0.9
	runs, fibres := make([]int, len(x.shape)), 0.0
	for k, g := range x.gaps {
		runs[k], fibres = g.run, fibres+g.whole
	}
	kinds := []gapKind{{runs, max(1-fibres, 0)}}
	for k, g := range x.gaps {
		box := slices.Clone(runs)
		for j, other := range x.gaps { // gaps that are fibres along two modes are slices
			if j == k || min(g.whole, other.whole) > nearlyAll {
				box[j] = x.shape[j]
			}
		}
		kinds = append(kinds, gapKind{box, g.whole / max(fibres, 1)})
	}
	return slices.DeleteFunc(kinds, func(k gapKind) bool { return k.share < 1-nearlyAll })
}

// mix is the output function of SplitMix64.
func mix(h uint64) uint64 {
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return h ^ h>>31
}

// fold is observed entries that are hidden together.
type fold struct {
	places []int
	// boxes has a hash for each place, which those of one box share.
	boxes []uint64
}

// hide picks a fold in the gaps' pattern. Folds of other numbers have other boxes. If boxes of that size
// cannot make up about the right share, it picks single entries. The fold is empty if there are too few of those.
func (x *Entries) hide(ws *work.Space, seed uint64, number int) fold {
	const attempts = 4
	single := []gapKind{{slices.Repeat([]int{1}, len(x.shape)), 1}}
	for attempt := range 2 * attempts {
		kinds := x.gapKinds()
		if attempt >= attempts {
			kinds = single
		}
		f := x.pick(ws, kinds, seed, attempt, number)
		if share := float64(len(f.places)) / x.count; share > hiddenShare/3 && share < 3*hiddenShare {
			return f
		}
	}
	return fold{}
}

// pick tiles the tensor with each kind of box, and takes the boxes whose hashes lie in the fold's interval.
func (x *Entries) pick(ws *work.Space, kinds []gapKind, seed uint64, attempt, number int) (f fold) {
	rng, total := num.NewRand(seed, uint64(1+attempt)), 0.0
	for _, kind := range kinds {
		total += kind.share
	}
	keys, widths := make([][][]uint64, len(kinds)), make([]uint64, len(kinds))
	for n, kind := range kinds {
		widths[n] = uint64(math.Ldexp(hiddenShare*kind.share/total, 64))
		for k, size := range x.shape {
			own, salt := make([]uint64, size), rng.Uint64()
			for i := range own {
				own[i] = mix(salt + uint64(i/kind.box[k]))
			}
			keys[n] = append(keys[n], own)
		}
	}
	x.each(ws, func(place int, index []int) {
		if x.weights[place] == 0 {
			return
		}
		for n, own := range keys {
			var h uint64
			for k, i := range index {
				h += own[k][i]
			}
			if h = mix(h); h-uint64(number)*widths[n] < widths[n] {
				f.places, f.boxes = append(f.places, place), append(f.boxes, h)
				return
			}
		}
	})
	return f
}
