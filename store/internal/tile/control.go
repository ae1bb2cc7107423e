package tile

import (
	"cmp"
	"math"
	"slices"
)

// A section's squared error is aimed between its budget and so much less. A miss by
// more than wasteful is worth coding all its tiles again.
const (
	slack    = .04
	wasteful = .09
)

// foretold is the squared error that a part will have at a step.
func (p *part[F]) foretold(step float64) float64 { return p.ratio * p.spectrum.squares(step) }

// stepOf returns the step at which parts will have a squared error.
func (s *section[F]) stepOf(parts []*part[F], squares, guess float64) float64 {
	return s.stepNear(guess, squares, func(step float64) (sum float64) {
		for _, p := range parts {
			sum += p.foretold(step)
		}
		return sum
	})
}

// stepNear returns the step, within reach of a guess, at which a squared error is foretold.
func (s *section[F]) stepNear(guess, squares float64, foretold func(step float64) float64) float64 {
	return stepFor(foretold, squares, min(guess, s.largestStep)/8, min(guess*1e4, s.largestStep))
}

// transform codes parts that have been analysed, with about one step for all, so that their squared errors just meet the budget.
func (e *Encoder[F]) transform(s *section[F], parts []*part[F], step float64) {
	// The parts that respond most come last, and make up for what the others have missed.
	response := func(p *part[F]) float64 { return p.foretold(step) - p.foretold(.8*step) }
	parts = slices.Clone(parts)
	slices.SortStableFunc(parts, func(a, b *part[F]) int { return cmp.Compare(response(a), response(b)) })
	aim := s.budget
	for round := range 4 {
		step = e.round(s, parts, aim, step)
		spent := spentBy(parts)
		if s.ctx.Err() != nil || spent <= s.budget && (spent > (1-wasteful)*s.budget || step == s.largestStep || round > 0) {
			return
		}
		if spent > s.budget {
			aim *= math.Pow(1-slack, float64(1+3*round))
		}
	}
}

func spentBy[F Float](parts []*part[F]) (squares float64) {
	for _, p := range parts {
		squares += p.squares
	}
	return squares
}

// round codes all parts in waves, and returns the last step. Each wave learns from
// those before it how far errors are from what was foretold. The waves do not depend on the threads.
func (e *Encoder[F]) round(s *section[F], parts []*part[F], aim, step float64) float64 {
	foretold, found, pair := 0.0, 0.0, min(max(len(parts)/2, 1), 2) // waves of two keep two threads busy
	for size := pair; len(parts) > 0; size *= 2 {
		wave, last := parts[:min(size, max(len(parts)-pair, 0))], len(parts) <= pair
		if last || math.IsInf(aim, 1) {
			wave = parts
		}
		if !math.IsInf(aim, 1) {
			step = s.stepOf(parts, aim-slack/2*s.budget, step)
		}
		expected := 0.0
		for _, p := range wave {
			expected += p.foretold(step)
		}
		e.each(s, wave, func(w *worker[F], p *part[F]) {
			if share := p.foretold(step) / expected; last && aim > 0 && expected > 0 && !math.IsInf(aim, 1) {
				w.meet(s, p, step, share*(aim-slack*s.budget), share*aim)
			} else {
				w.meet(s, p, step, 0, math.Inf(1))
			}
		})
		spent := spentBy(wave)
		parts, aim = parts[len(wave):], aim-spent
		if foretold, found = foretold+expected, found+spent; foretold > 0 {
			// A wave with a small share of the error says little about the rest.
			change := (found + .05*s.budget) / (foretold + .05*s.budget)
			for _, p := range parts {
				if p.coded == nil {
					p.ratio *= change
				}
			}
			foretold *= change
		}
	}
	return step
}

// meet codes a part at a step, or at the nearest that puts its squared error between two limits.
func (w *worker[F]) meet(s *section[F], p *part[F], step, low, high float64) {
	const tries = 6
	first, below, above := step, 0.0, math.Inf(1)
	for try := 1; ; try++ {
		implied, ok := w.quantise(&p.analysis, step)
		if !ok {
			w.keepRaw(s, p)
			return
		}
		// The core's error is cheap to know, and comes close to what is then measured.
		squares, final := implied*p.seen, try >= tries || step >= min(2*first, s.largestStep) && implied*p.seen <= high
		if final || low <= squares && squares <= high {
			p.outcome = w.rebuild(s, p, step)
			if squares = p.squares; !(p.largest <= s.goal.Bound && squares < math.Inf(1)) {
				w.keepRaw(s, p)
				return
			}
			if implied > 0 && squares > 0 {
				p.seen = squares / implied
			}
			final = final || low-(high-low)/2 <= squares && squares <= high
		}
		if model := p.spectrum.squares(step); model > 0 && squares > 0 {
			p.ratio = squares / model
		}
		if final {
			break
		}
		if squares > high {
			above = step
		} else {
			below = step
		}
		if try == tries-1 && below > 0 {
			step = below
		} else if step = min(s.stepOf([]*part[F]{p}, (low+high)/2, step), 2*first); step <= below || step >= above {
			step = min(max(math.Sqrt(below*above), .8*min(above, step)), 1.25*max(below, step))
		}
	}
	w.keep(s, p, w.code(p))
}
