package tile

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/cpd/cpd/store/internal/mask"
)

// way is one way to code a section.
type way struct {
	bits float64 // an estimate that is seldom too high
	code func() *coding
}

// coding is a section's tiles.
type coding struct {
	Section
	bytes int
}

// A region is a value that so large a share of the entries has. Its outline costs about outlineBits for each time that a row crosses it.
const (
	leastRegion = .04
	outlineBits = 1.5
)

// Below so many bits for an entry, a transform gains nothing from a mask. Below so many for each
// that is not the commonest, it is far ahead of prediction.
const leastForMask, leastForPrediction = .1, .6

// choose codes a section in the way that promises the fewest bytes, and then in others that might still beat it.
func (e *Encoder[F]) choose(s *section[F]) *coding {
	var ways []way
	least, region := math.Inf(1), *s
	region.hasRegion = true
	if s.canTransform() {
		ways = append(ways, e.byTransform(s))
		least = ways[0].bits
	}
	outline := math.Inf(1)
	if least > leastForMask*float64(s.counted) && s.share >= leastRegion {
		mask.Mark(&e.more, s.x, s.shape, s.constant)
		region.counted, region.crossings = s.counted-e.more.Count(), crossings(&e.more)
		outline = outlineBits * float64(region.crossings)
	}
	predictAbove := leastForPrediction * (float64(s.counted) - s.share*float64(len(s.x)))
	weighsPrediction := least > predictAbove
	if weighsPrediction {
		if w, ok := e.byPrediction(s, &region, outline); ok {
			ways, least = append(ways, w), min(least, w.bits)
		}
	}
	// A mask seldom saves a transform more than a third.
	if s.canTransform() && 2*outline < ways[0].bits && ways[0].bits < 1.5*least {
		if w := e.byTransform(&region); w.bits+outline < ways[0].bits {
			ways[0] = way{w.bits + outline, w.code}
		}
	}
	if w, ok := e.withoutExtreme(s); ok {
		ways = append(ways, w)
	}
	if ways = append(ways, e.asItIs(s, 0)); !math.IsInf(outline, 1) {
		ways = append(ways, e.asItIs(&region, outline))
	}
	slices.SortStableFunc(ways, func(a, b way) int { return cmp.Compare(a.bits, b.bits) })
	best := shortest(nil, ways...)
	// The estimate of a transform knows nothing of the rounding to integers, which can put the goal beyond its reach.
	if !weighsPrediction && 8*float64(best.bytes) > max(predictAbove, 2*least) && s.ctx.Err() == nil {
		if w, ok := e.byPrediction(s, &region, outline); ok {
			best = shortest(best, w)
		}
	}
	return best
}

// shortest codes in each way that promises to beat the best so far, which may be nil.
func shortest(best *coding, ways ...way) *coding {
	for _, w := range ways {
		if best == nil || w.bits < 8*float64(best.bytes) {
			if c := w.code(); best == nil || c.bytes < best.bytes {
				best = c
			}
		}
	}
	return best
}

// crossings counts the entries that are marked and follow one that is not, or the other way round.
func crossings(m *mask.Mask) (n int) {
	carry := uint64(0)
	for _, word := range m.Words() {
		n, carry = n+bits.OnesCount64(word^(word<<1|carry)), word>>63
	}
	return n
}

// canTransform reports whether the goal is above the round-off of a transform.
func (s *section[F]) canTransform() bool {
	finest := roundOff[F]() / 8
	return s.largestStep > finest && s.budget > finest*finest*float64(s.counted) && s.summary.Low < s.summary.High
}

// The estimates leave out the price of learning where the large levels are. These bring them near the shortest codes that follow.
const transformBias, predictionBias = 1.15, 1.18

func (e *Encoder[F]) byTransform(s *section[F]) way {
	plan := e.plan(s)
	return way{transformBias * plan.bits, func() *coding { return e.transformed(s, plan) }}
}

// byPrediction weighs the coarsest lattice that meets the goal against the entries' own, and a mask against none.
func (e *Encoder[F]) byPrediction(s, region *section[F], outline float64) (way, bool) {
	sample, weight := s.sample()
	var best *prediction[F]
	l, found := s.coarsest(sample, weight, math.Sqrt(12*s.budget/float64(s.counted))*s.unit)
	if found {
		best = s.predictionOn(l)
	}
	if own, ok := s.ownLattice(sample); ok && own.spacing > l.spacing/3 && (own.listed || s.allows(own, sample, weight)) {
		if p := s.predictionOn(own); best == nil || p.bits < best.bits || own.spacing > l.spacing/1.2 {
			best, found = p, false
		}
	}
	if best == nil {
		return way{}, false
	}
	if outline < best.bits {
		// The estimate leaves out the entries beside the region, which are the dearest.
		if p := region.predictionOn(best.lattice); 1.1*p.bits+outline < best.bits {
			p.bits = 1.1*p.bits + outline
			s, best = region, p
		}
	}
	return way{predictionBias * best.bits, func() *coding {
		if found { // the sample has only brought the spacing near
			if l, ok := s.coarsest(s.x, 1, float64(best.spacing)); ok {
				best.lattice, best.filter.Top = l, l.top
			}
		}
		return e.code(s, s.evenTiles(), func(parts []*part[F]) {
			e.each(s, parts, func(w *worker[F], p *part[F]) { w.predicted(s, p, best) })
		})
	}}, true
}
