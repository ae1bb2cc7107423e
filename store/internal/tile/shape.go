package tile

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
)

// denseEntries is the size of a tile whose coefficients are all coded. A sparser tile
// is larger, so that reading an entry of any takes about as long: a few milliseconds.
const denseEntries = 3 << 17

// tileEntries takes the share of a tile's coefficients that are in its core, and that are coded.
// Reading spends some of its time on each of the former, and the rest on those near the latter.
func tileEntries(core, coded float64) float64 {
	return min(denseEntries/(.4*core+.6*min(6*coded, 1)), MaxEntries)
}

// evenTiles cuts a section into tiles that are about as long in each mode.
func evenTiles(shape []int) []int {
	p := &plan{modes: make([]modePlan, len(shape)), coded: 1}
	num.Fill(p.modes, modePlan{length: 1})
	return p.tileShape(shape)
}

// tileShape cuts a section into tiles that are quick to read, across the modes where that loses least.
func (p *plan) tileShape(shape []int) []int {
	core := 1.0
	for _, m := range p.modes {
		if p.isSparse() {
			core *= m.band
		}
	}
	most := tileEntries(core, p.coded)
	cuts, sides := make([]int, len(shape)), make([]int, len(shape))
	for k, n := range shape {
		if cuts[k] = num.CeilDiv(n, maxSide); p.modes[k].saved > 0 {
			cuts[k] = num.CeilDiv(n, basis.MaxOwn)
		}
		sides[k] = num.CeilDiv(n, cuts[k])
	}
	for float64(num.Product(sides)) > most {
		best, longest := 0, 0.0
		for k, m := range p.modes {
			if length := float64(sides[k]-1) / math.Sqrt(m.length) / (1 + 50*m.saved); length > longest {
				best, longest = k, length
			}
		}
		cuts[best]++
		sides[best] = num.CeilDiv(shape[best], cuts[best])
	}
	return sides
}
