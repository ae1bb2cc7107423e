package tile

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
)

// denseEntries is the size of a tile whose coefficients are all coded. A sparser tile
// is larger, so that reading an entry of any takes about as long: a few milliseconds.
const denseEntries = 3 << 17

// coreTime is the time to read a core, over that for a dense one. It takes the share of the coefficients that are
// in the core, and that are coded. Some of the time goes on each of the former, and the rest on those near the latter.
func coreTime(core, coded float64) float64 { return .4*core + .6*min(6*coded, 1) }

// The times for a prediction, and for a mask that rows cross at every entry, in the same unit.
const predictionTime, outlineTime = 1.3, 4

func tileEntries(time float64) float64 { return min(denseEntries/time, MaxEntries) }

// evenTiles cuts a section into tiles that are about as long in each mode.
func (s *section[F]) evenTiles() []int {
	modes := make([]modePlan, len(s.shape))
	num.Fill(modes, modePlan{length: 1})
	return s.tiles(modes, predictionTime)
}

// time is the [coreTime] of the plan's tiles.
func (p *plan) time() float64 {
	core := 1.0
	for _, m := range p.modes {
		if p.isSparse() {
			core *= m.band
		}
	}
	return coreTime(core, p.coded*max(p.left, .5))
}

// tiles cuts a section into tiles that are quick to read, across the modes where that loses least.
func (s *section[F]) tiles(modes []modePlan, time float64) []int {
	shape, most := s.shape, tileEntries(time+outlineTime*float64(s.crossings)/float64(len(s.x)))
	cuts, sides := make([]int, len(shape)), make([]int, len(shape))
	for k, n := range shape {
		if cuts[k] = num.CeilDiv(n, maxSide); modes[k].saved > 0 {
			cuts[k] = num.CeilDiv(n, basis.MaxOwn)
		}
		sides[k] = num.CeilDiv(n, cuts[k])
	}
	for float64(num.Product(sides)) > most {
		best, longest := 0, 0.0
		for k, m := range modes {
			if length := float64(sides[k]-1) / math.Sqrt(m.length) / (1 + 50*m.saved); length > longest {
				best, longest = k, length
			}
		}
		cuts[best]++
		sides[best] = num.CeilDiv(shape[best], cuts[best])
	}
	return sides
}
