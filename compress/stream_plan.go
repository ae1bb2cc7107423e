package compress

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
)

// How a stream spends its memory, in entries.

const (
	blocksPerLimit   = 8   // a block usually takes one part of the memory in this many
	entriesPerSecond = 3e8 // of a pass, roughly
)

func (s *stream[T]) limit() int { return int(min(s.MaxMemory/s.bytes(1), math.MaxInt/2)) }

// keptEntries is what stays in memory between passes.
func (s *stream[T]) keptEntries() int {
	entries := s.heldRoom
	for _, k := range s.order[:s.done()] {
		entries += s.reader.Shape[k] * s.shape[k]
	}
	return entries
}

// fits reports whether there is room for some entries.
func (s *stream[T]) fits(entries int) bool { return s.keptEntries()+entries <= s.limit() }

// makeRoom shrinks the blocks until a pass leaves room for some entries, if that can be.
func (s *stream[T]) makeRoom(entries int) error {
	for !s.fits(s.passEntries() + entries) {
		if s.reader.Height == 1 {
			return errRanks
		}
		s.reader.Height /= 2
	}
	return nil
}

// largestSummaryEntries is the need of the largest summary that is still to come.
func (s *stream[T]) largestSummaryEntries() (need int) {
	for _, k := range s.order[s.done():] {
		need = max(need, s.summaryEntries(s.shape[k]))
	}
	return need
}

// plan picks the cut that is fastest among those that fit, and the order to go with it.
func (s *stream[T]) plan() error {
	if s.fitsWhole() && s.Group.Size() == 1 {
		s.reader.End = s.reader.Count() // it is read once, from end to end, and the order is free
		return nil
	}
	best, ok := s.bestCut()
	if limit := s.MaxMemory; !ok && s.ranks == nil {
		return s.refusal(s.limitForAnyRanks(), limit)
	} else if !ok {
		return s.refusal(s.leastLimit(), limit)
	}
	s.reader, s.order = slabs.Reader[T]{Cut: best, Source: s.reader.Source}, endingIn(s.order, best)
	s.reader.First, s.reader.End = work.Portion(best.Count(), s.Group.Size(), s.Group.Rank())
	return nil
}

// fitsWhole sizes the blocks along the first mode, and reports whether the tensor can then be compressed in memory.
func (s *stream[T]) fitsWhole() bool {
	s.reader.Fit(max(s.limit()/blocksPerLimit, s.reader.Size()))
	return s.fits(s.finishEntries())
}

// raiseUntil returns about the least limit under which a stream that has not begun passes a test.
func (s *stream[T]) raiseUntil(enough func() bool) int64 {
	s.MaxMemory = 1 << 10
	for !enough() && s.MaxMemory < 1<<58 {
		s.MaxMemory *= 2
	}
	high := s.MaxMemory
	s.MaxMemory = high/2 + high/32
	for s.MaxMemory < high && !enough() {
		s.MaxMemory += high / 32
	}
	return s.MaxMemory
}

// leastLimit is that under which there is a plan.
func (s *stream[T]) leastLimit() int64 {
	return s.raiseUntil(func() bool {
		_, ok := s.bestCut()
		return ok || s.Group.Size() == 1 && s.fitsWhole()
	})
}

// limitForAnyRanks holds the tensor itself, and all steps on it.
func (s *stream[T]) limitForAnyRanks() int64 {
	s.share = anyRanks
	return s.raiseUntil(s.fitsWhole)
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
			for _, blocks := range []int{4, blocksPerLimit, 32} {
				c := slabs.Cut{Shape: slices.Clone(s.shape), From: from, To: to}
				c.Fit(max(s.limit()/blocks, c.Size()))
				if cost := s.price(c) * slabs.Rereads(s.reader.Source, from, to); cost < lowest {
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
	switch cost := s.simulate(c, order); {
	case slices.Equal(order, s.order):
		return cost
	case s.Order == nil: // the usual order gives the very result of Dense, which is worth some seconds
		return 1.5*cost + 5*entriesPerSecond/float64(num.Product(s.shape))
	}
	return math.Inf(1)
}

// simulate follows the sizes through a run, and returns its cost in passes, or
// +Inf if it does not fit. Ranks that are not yet known are taken to be small.
func (s *stream[T]) simulate(c slabs.Cut, order []int) (cost float64) {
	const flopsPerRead = 150 // of one entry
	j := *s.job
	j.shape, j.order = slices.Clone(s.shape), order
	trial := &stream[T]{job: &j, reader: slabs.Reader[T]{Cut: c}}
	for remaining := 1.0; j.left > c.To-c.From && (s.Group.Size() > 1 || !trial.fits(trial.finishEntries())); j.left-- {
		mode := order[trial.done()]
		n, width := j.shape[mode], j.sketchWidth(mode)
		switch {
		case trial.fits(trial.passEntries() + j.summaryEntries(n)):
			cost += c.Cost() + remaining*float64(n)/flopsPerRead
		case j.rough() && trial.foldLength(mode) > 0:
			cost += 2*c.Cost() + remaining*4*float64(width)/flopsPerRead // its third pass is the one that is added below
		case !j.needsQR() && trial.fits(trial.passEntries()+trial.sketchEntries(n, width)):
			cost += 4 * (powerSteps + 2) * c.Cost() // dear, because it is not exact
		default:
			return math.Inf(1)
		}
		j.shape[mode] = min(n, width-oversampling)
		remaining *= float64(j.shape[mode]) / float64(n)
	}
	switch {
	case trial.fits(trial.finishEntries()):
		return cost + c.Cost()
	case trial.fits(trial.passEntries() + trial.truncateSlabsEntries()):
		return cost + 3*c.Cost()
	}
	return math.Inf(1)
}
