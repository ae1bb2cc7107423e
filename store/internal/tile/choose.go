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
	leastFilled = .1
	outlineBits = 1.5
)

// Below so many bits for an entry, a transform gains nothing from a mask. Below so many for each
// that is not the commonest, it is far ahead of prediction.
const leastForMask, leastForPrediction = .1, .6

// choose codes a section in the way that promises the fewest bytes, and then in others that might still beat it.
func (e *Encoder[F]) choose(s *section[F]) *coding {
	var ways []way
	least := math.Inf(1)
	if s.canTransform() {
		ways = append(ways, e.byTransform(s))
		least = ways[0].bits
	}
	r := rivals[F]{Encoder: e, s: s, region: *s, outline: math.Inf(1)}
	r.region.hasRegion = true
	if w, ok := r.predicted(least); ok {
		ways, least = append(ways, w), min(least, w.bits)
	}
	// A mask seldom saves a transform more than a third, and that of a small region too little to pay for the fill.
	if s.canTransform() && s.share >= leastFilled && 2*r.outline < ways[0].bits && ways[0].bits < 1.5*least {
		if w := e.byTransform(&r.region); w.bits+r.outline < ways[0].bits {
			ways[0] = way{w.bits + r.outline, w.code}
		}
	}
	if w, ok := e.withoutExtreme(s); ok {
		ways = append(ways, w)
	}
	best := shortest(nil, append(ways, e.asItIs(s, 0), e.asItIs(&r.region, r.outline)))
	// The estimate of a transform can miss spikes, and knows nothing of the rounding to integers, which can put the goal beyond its reach.
	if bits := 8 * float64(best.bytes); bits > 2*least && s.ctx.Err() == nil {
		ways = nil
		if w, ok := r.predicted(bits); ok {
			ways = append(ways, w)
		}
		best = shortest(best, append(ways, e.asItIs(&r.region, r.outline)))
	}
	// Where nearly all integers must be exact, corrections can cost far less than a step so fine that few are wrong.
	if s.goal.Integer && s.goal.Squares < float64(s.counted)/16 && s.ctx.Err() == nil {
		if exact := newSection(s.ctx, s.x, s.shape, Goal{Integer: true}, s.threads); exact.canTransform() {
			w := e.byTransform(exact)
			best = shortest(best, []way{{2 * w.bits, w.code}}) // its estimate leaves the corrections out
		}
	}
	return best
}

// rivals are the ways that are weighed only once a transform takes enough bits.
type rivals[F Float] struct {
	*Encoder[F]
	s       *section[F]
	region  section[F]
	outline float64 // the bits of the region's, or +Inf until it is weighed
	weighed bool    // prediction
}

// predicted weighs the region and prediction, each at most once, if they might beat so many bits.
func (r *rivals[F]) predicted(bits float64) (way, bool) {
	s := r.s
	if math.IsInf(r.outline, 1) && bits > leastForMask*float64(s.counted) && s.share >= leastRegion {
		mask.Mark(&r.more, s.x, s.shape, s.constant)
		r.region.counted, r.region.crossings = s.counted-r.more.Count(), crossings(&r.more)
		r.outline = outlineBits * float64(r.region.crossings)
	}
	if r.weighed || bits <= leastForPrediction*(float64(s.counted)-s.share*float64(len(s.x))) {
		return way{}, false
	}
	r.weighed = true
	return r.byPrediction(s, &r.region, r.outline)
}

// shortest codes in each way that promises to beat the best so far, which may be nil.
func shortest(best *coding, ways []way) *coding {
	slices.SortStableFunc(ways, func(a, b way) int { return cmp.Compare(a.bits, b.bits) })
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
