package tile

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
)

// The plan knows cosines, and only the first few own vectors. Those can change the step, and the size that suits a tile, many times over.

// Own vectors are rounded again if the step turns out to differ by more than redoAbove times. Modes that
// were truncated on the word of a sample are taken whole if the step turns out finer by doubtAbove times.
const redoAbove, doubtAbove = 1.6, 1.3

// Where the modes' own vectors are to save lowRank in all, the core may hardly grow with the tile. So the largest tile is tried first.
const lowRank = .5

// transformed codes a section as Tucker models.
func (e *Encoder[F]) transformed(s *section[F], plan *plan) *coding {
	filled, tileShape, rounded := e.fill(s), s.tiles(plan.modes, plan.time()), plan.step
	if largest := s.tiles(plan.modes, 0); plan.saved() > lowRank && !slices.Equal(tileShape, largest) {
		p, w := e.cut(s, largest)[0], e.workers[0]
		if w.mark(s, p); p.coded == nil {
			w.analyse(s, filled, p, plan, rounded, s.canTruncate())
			step := s.settledStep([]*part[F]{p}, s.budget*float64(len(p.memory))/float64(len(s.x)), rounded, plan.step)
			// Bases are so much of such a tile that it may take longer to read.
			if tileShape = s.tiles(plan.modes, min(p.time(step)/1.5, plan.time())); slices.Equal(tileShape, largest) {
				rounded = step
			}
		}
	}
	return e.code(s, tileShape, func(parts []*part[F]) { e.transform(s, parts, e.analyse(s, filled, parts, plan, rounded)) })
}

// time is the [coreTime] of a part at a step.
func (p *part[F]) time(step float64) float64 {
	_, coded := p.spectrum.bits(step)
	return coreTime(float64(num.Product(p.ranksAt(step)))/float64(len(p.memory)), coded/float64(len(p.memory)))
}

// canTruncate reports whether modes may be cut short. Under a bound alone, nothing would show that this has cost too much.
func (s *section[F]) canTruncate() bool { return !math.IsInf(s.budget, 1) }

// analyse analyses parts, with own vectors that are first rounded for the given step. It returns the step that their spectra foretell.
func (e *Encoder[F]) analyse(s *section[F], filled []F, parts []*part[F], plan *plan, rounded float64) (step float64) {
	const rounds = 4
	again, truncate := parts, s.canTruncate()
	for round := 1; len(again) > 0; round++ {
		e.each(s, again, func(w *worker[F], p *part[F]) { w.analyse(s, filled, p, plan, rounded, truncate) })
		step, again = s.stepOf(parts, s.budget, plan.step), nil
		switch settled := s.settledStep(parts, s.budget, rounded, plan.step); {
		case round > rounds || s.ctx.Err() != nil:
		case round == rounds && redoAbove*step < rounded:
			again, truncate, rounded = parts, false, min(plan.step, settled) // this cannot take too much of the budget
		case truncate && doubtAbove*settled < plan.step:
			truncate, rounded = false, settled
			again = slices.DeleteFunc(slices.Clone(parts), func(p *part[F]) bool { return len(p.core) == len(p.memory) })
		case round < rounds && max(settled/rounded, rounded/step) > redoAbove:
			rounded = settled
			again = slices.DeleteFunc(slices.Clone(parts), func(p *part[F]) bool { return !slices.ContainsFunc(p.learnt, hasVectors) })
		}
	}
	return step
}

func hasVectors(l basis.Learnt) bool { return len(l.Vectors) > 0 }

// settledStep returns the step at which parts would have a squared error, if their own vectors were rounded for it too.
// The vectors' weights are in units of the plan's step.
func (s *section[F]) settledStep(parts []*part[F], squares, rounded, planned float64) float64 {
	return s.stepNear(planned, squares, func(step float64) (sum float64) {
		for _, p := range parts {
			own := p.spectrum.squares(step)
			for _, l := range p.learnt {
				own += (l.RoundingError(step/planned) - l.RoundingError(rounded/planned)) * planned * planned
			}
			sum += p.ratio * own
		}
		return sum
	})
}
