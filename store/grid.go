package store

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// grid cuts a box into cells, which are numbered in row-major order: an extent into sections, or a section into tiles.
// Along each mode the first few cells are one longer than the side, and the last has what is left.
type grid struct {
	Box
	counts, side, longer []int
}

// evenGrid cuts each mode into so many cells, whose sizes differ by one at most.
func evenGrid(b Box, counts []int) grid {
	g := grid{b, counts, make([]int, len(counts)), make([]int, len(counts))}
	for k, c := range counts {
		g.side[k], g.longer[k] = b.Size[k]/c, b.Size[k]%c
	}
	return g
}

// regularGrid cuts cells of a given shape.
func regularGrid(b Box, side []int) grid {
	g := grid{b, make([]int, len(side)), side, make([]int, len(side))}
	for k, n := range side {
		g.counts[k] = num.CeilDiv(b.Size[k], n)
	}
	return g
}

// cutsFor returns the counts of an even grid of few, nearly cubical cells of at most so many entries.
func cutsFor(shape []int, most int) []int {
	counts, sides := make([]int, len(shape)), slices.Clone(shape)
	num.Fill(counts, 1)
	fits := func(k, count int) bool {
		counts[k], sides[k] = count, num.CeilDiv(shape[k], count)
		return num.Entries(sides) <= float64(most)
	}
	for done := fits(0, 1); !done; {
		k := slices.Index(sides, slices.Max(sides))
		done = fits(k, max(counts[k]+1, shape[k]/sides[k]))
	}
	for k := len(shape) - 1; k >= 0; k-- { // a later cut may have made an earlier one needless
		for counts[k] > 1 {
			if !fits(k, counts[k]-1) {
				fits(k, counts[k]+1)
				break
			}
		}
	}
	return counts
}

func (g *grid) cells() int { return num.Product(g.counts) }

// largest is the number of entries in the first cell, which no other exceeds.
func (g *grid) largest() int {
	n := 1
	for k, side := range g.side {
		n *= side + min(g.longer[k], 1)
	}
	return n
}

// span returns the indices of cell i along a mode.
func (g *grid) span(k, i int) (from, size int) {
	from, size = g.From[k]+i*g.side[k]+min(i, g.longer[k]), g.side[k]
	if i < g.longer[k] {
		size++
	}
	return from, min(size, g.end(k)-from)
}

// find returns the cell along a mode that has an index.
func (g *grid) find(k, index int) int {
	index -= g.From[k]
	if index < g.longer[k]*(g.side[k]+1) {
		return index / (g.side[k] + 1)
	}
	return (index - g.longer[k]) / g.side[k]
}

func (g *grid) cell(number int) Box {
	order := len(g.counts)
	both := make([]int, 2*order)
	b := Box{both[:order:order], both[order:]}
	for k := order - 1; k >= 0; k-- {
		b.From[k], b.Size[k] = g.span(k, number%g.counts[k])
		number /= g.counts[k]
	}
	return b
}

// clip returns the part of a range, whose step is positive, that lies in [from, to).
func clip(r tensor.Range, from, to int) tensor.Range {
	first, end := num.CeilDiv(max(0, from-r.From), r.Step), min(r.Count, num.CeilDiv(max(0, to-r.From), r.Step))
	return tensor.Range{From: r.From + first*r.Step, Count: max(0, end-first), Step: r.Step}
}

// each visits in order the cells that hold entries of the ranges.
func (g *grid) each(ranges []tensor.Range, visit func(number int) error) error {
	for k, r := range ranges {
		if clip(r, g.From[k], g.end(k)).Count == 0 {
			return nil
		}
	}
	return g.eachFrom(0, 0, ranges, visit)
}

func (g *grid) eachFrom(k, number int, ranges []tensor.Range, visit func(number int) error) error {
	if k == len(ranges) {
		return visit(number)
	}
	for r := clip(ranges[k], g.From[k], g.end(k)); r.Count > 0; {
		i := g.find(k, r.From)
		if err := g.eachFrom(k+1, number*g.counts[k]+i, ranges, visit); err != nil {
			return err
		}
		from, size := g.span(k, i)
		r = clip(r, from+size, g.end(k))
	}
	return nil
}
