package compress

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/slabs"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/tensor"
)

// How a stream spends its memory, in entries.

const (
	blockShare       = 8   // a block usually takes one part of the memory in this many
	entriesPerSecond = 3e8 // of a pass, roughly
	factorCopies     = 3   // of a long factor, while it is orthonormalised
)

func (s *stream[T]) limit() int { return int(min(s.MaxMemory/s.bytes(1), math.MaxInt/2)) }

// kept is what stays in memory between passes.
func (s *stream[T]) kept() int {
	entries := s.heldRoom
	for _, k := range s.order[:s.done()] {
		entries += s.reader.Shape[k] * s.shape[k]
	}
	return entries
}

// fits reports whether there is room for some entries.
func (s *stream[T]) fits(entries int) bool { return s.kept()+entries <= s.limit() }

// makeRoom shrinks the blocks until a pass leaves room for some entries, or
// says what limit that would take.
func (s *stream[T]) makeRoom(entries int) error {
	for !s.fits(s.passing() + entries) {
		if s.reader.Height == 1 {
			return tooLittleMemory(s.bytes(s.kept()+s.passing()+entries), s.MaxMemory)
		}
		s.reader.Height /= 2
	}
	return nil
}

// passing is the need of a pass: two blocks, and the projections of one.
func (s *stream[T]) passing() int {
	size := s.reader.Height * s.reader.Size()
	need := 2 * size
	for _, k := range s.order[:s.done()] {
		size = size / s.reader.Shape[k] * s.shape[k]
		need += size
	}
	return need + size // and one more projection, or a band of rows
}

// gathering is the need for finishing in memory.
func (s *stream[T]) gathering() int {
	return num.Product(s.shape) + max(s.passing(), s.inMemory(s.order[s.done():]))
}

// summaries is the need of the largest summary that is still to come.
func (s *stream[T]) summaries() (need int) {
	for _, k := range s.order[s.done():] {
		need = max(need, s.summaryEntries(s.shape[k]))
	}
	return need
}

func (s *stream[T]) sketchEntries(n, width int) int {
	return (6+work.Threads(s.ws))*n*width + s.summaryEntries(width)
}

// tall is what truncateSlabs needs beside its passes, which serves
// slabs along a single mode.
func (s *stream[T]) tall() int {
	if s.left > 1 {
		return math.MaxInt / 64
	}
	n, rank := s.shape[s.reader.From], 1
	if s.ranks != nil {
		rank = s.ranks[s.reader.From]
	}
	return max(s.summaryEntries(num.Product(s.shape)/n), factorCopies*n*rank)
}

// plan picks the cut that is fastest among those that fit, and the order to go with it.
func (s *stream[T]) plan(src tensor.Source[T]) error {
	s.reader = slabs.Reader[T]{Cut: slabs.Cut{Shape: slices.Clone(s.shape), To: 1}, Source: src}
	if s.reader.Fit(max(s.limit()/blockShare, s.reader.Size())); s.Group.Size() == 1 && s.fits(s.gathering()) {
		s.reader.End = s.reader.Count() // it is read once, from end to end, and the order is free
		return nil
	}
	best, ok := s.bestCut()
	if !ok {
		limit := s.MaxMemory
		for s.MaxMemory = max(limit, 1<<10); !ok && s.MaxMemory < 1<<56; _, ok = s.bestCut() {
			s.MaxMemory += s.MaxMemory / 16
		}
		return tooLittleMemory(s.MaxMemory, limit)
	}
	s.reader, s.order = slabs.Reader[T]{Cut: best, Source: src}, endingIn(s.order, best)
	s.reader.First, s.reader.End = work.Share(best.Count(), s.Group.Size(), s.Group.Rank())
	work.Reserve(s.ws, num.Words[T]()*min(s.limit(), s.gathering()*len(s.shape)))
	return nil
}

// endingIn moves the modes of a cut to the end of an order.
func endingIn(order []int, c slabs.Cut) []int {
	inCut := func(k int) bool { return k >= c.From && k < c.To }
	return slices.Concat(slices.DeleteFunc(slices.Clone(order), inCut), slices.DeleteFunc(slices.Clone(order), func(k int) bool { return !inCut(k) }))
}

func (s *stream[T]) bestCut() (best slabs.Cut, ok bool) {
	lowest := math.Inf(1)
	for from := range s.shape {
		for to := from + 1; to <= len(s.shape) && to-from < len(s.shape); to++ {
			for _, share := range []int{4, blockShare, 32} {
				c := slabs.Cut{Shape: slices.Clone(s.shape), From: from, To: to}
				c.Fit(max(s.limit()/share, c.Size()))
				if cost := s.price(c); cost < lowest {
					best, lowest = c, cost
				}
			}
		}
	}
	return best, !math.IsInf(lowest, 1)
}

// price is the cost of a cut, with a surcharge if it upsets the order.
func (s *stream[T]) price(c slabs.Cut) float64 {
	order := endingIn(s.order, c)
	switch cost := s.rehearse(c, order); {
	case slices.Equal(order, s.order):
		return cost
	case s.Order == nil: // the usual order gives the very result of Dense, which is worth some seconds
		return 1.5*cost + 5*entriesPerSecond/float64(num.Product(s.shape))
	}
	return math.Inf(1)
}

// rehearse follows the sizes through a run, and returns its cost in passes, or
// +Inf if it does not fit. Ranks that are not yet known are taken to be small.
func (s *stream[T]) rehearse(c slabs.Cut, order []int) (cost float64) {
	const flopsPerRead = 150 // of one entry
	j := *s.job
	j.shape, j.order = slices.Clone(s.shape), order
	trial := &stream[T]{job: &j, reader: slabs.Reader[T]{Cut: c}}
	for share := 1.0; j.left > c.To-c.From && (s.Group.Size() > 1 || !trial.fits(trial.gathering())); j.left-- {
		mode := order[trial.done()]
		n, width := j.shape[mode], j.sketchWidth(mode)
		switch {
		case trial.fits(trial.passing() + j.summaryEntries(n)):
			cost += c.Cost() + share*float64(n)/flopsPerRead
		case !j.needsQR() && trial.fits(trial.passing()+trial.sketchEntries(n, width)):
			cost += 4 * (powerSteps + 2) * c.Cost() // dear, because it is not exact
		default:
			return math.Inf(1)
		}
		j.shape[mode] = min(n, width-oversampling)
		share *= float64(j.shape[mode]) / float64(n)
	}
	switch {
	case trial.fits(trial.gathering()):
		return cost + c.Cost()
	case trial.fits(trial.passing() + trial.tall()):
		return cost + 3*c.Cost()
	}
	return math.Inf(1)
}
