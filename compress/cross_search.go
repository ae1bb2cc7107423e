package compress

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// addFibres walks from each of a sample's worst entries along one mode after another, as a rook does, to where that
// mode's skeleton fails most. It passes over a fibre if all fibres like it would leave less than negligible.
func (c *cross[T]) addFibres(s *errorSample, negligible float64) (grown bool, err error) {
	walks := 1 + slices.Max(c.ranks())/(2*len(c.shape))
	if err := c.checkMemory(walks); err != nil {
		return false, err
	}
	defer work.Scope(c.ws).End()
	room := work.Slice[T](c.ws, slices.Max(c.shape))
	for _, index := range s.worst(walks) {
		first := c.rng.IntN(len(c.shape))
		for step := range c.shape {
			k := (first + step) % len(c.shape)
			fibre, m := room[:c.shape[k]], &c.modes[k]
			index[k] = 0
			if err := c.along(fibre, index, k); err != nil {
				return false, err
			}
			if m.add(c.ws, fibre, negligible*math.Sqrt(float64(len(fibre))/num.Entries(c.shape))) {
				grown, index[k] = true, m.pivots[len(m.pivots)-1]
			} else if len(m.pivots) > 0 { // the model is made of fibres through pivots, so look there
				index[k] = m.pivots[c.rng.IntN(len(m.pivots))]
			}
		}
	}
	return grown && slices.Min(c.ranks()) > 0, nil
}

// addPeaks tries the fibres through the core's largest entries. One of those may hold more error than
// all others together, which random entries would not show. It passes over one that leaves less than negligible.
func (c *cross[T]) addPeaks(negligible float64) (grown bool, err error) {
	if c.core == nil {
		return false, nil
	}
	defer work.Scope(c.ws).End()
	room, sizes := work.Slice[T](c.ws, slices.Max(c.shape)), work.Slice[float64](c.ws, len(c.core.Data()))
	for i, v := range c.core.Data() {
		sizes[i] = num.Abs(v)
	}
	for range min(peaks, len(sizes)) {
		offset := floats.MaxIdx(sizes)
		sizes[offset] = -1
		peak := num.Unravel(offset, c.core.Shape())
		for k, a := range peak {
			peak[k] = c.modes[k].pivots[a]
		}
		for k, n := range c.shape {
			if err := c.along(room[:n], slices.Replace(slices.Clone(peak), k, k+1, 0), k); err != nil {
				return false, err
			}
			grown = c.modes[k].add(c.ws, room[:n], negligible) || grown
		}
	}
	return grown, c.checkMemory(0)
}
