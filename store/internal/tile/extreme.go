package tile

import (
	"math"

	"github.com/cpd/cpd/store/internal/mask"
	"github.com/cpd/cpd/store/internal/simd"
)

// A value dwarfs others that are so many times smaller, and a goal within so many times its round-off.
const dwarfing = 64

// withoutExtreme is a transform that masks the value of the largest magnitude, if that dwarfs the goal
// and all other entries. Files often have such a value, like 1e30, where there is no number.
func (e *Encoder[F]) withoutExtreme(s *section[F]) (way, bool) {
	extreme := s.summary.High
	if -s.summary.Low > extreme {
		extreme = s.summary.Low
	}
	allowed := min(math.Sqrt(s.goal.Squares/float64(s.counted)), s.spacing(s.goal.Bound)/2)
	if !(allowed < dwarfing*roundOff[F]()*math.Abs(extreme)) {
		return way{}, false
	}
	rest := *s
	rest.hasRegion, rest.constant = true, F(extreme)
	mask.Mark(&e.more, s.x, s.shape, rest.constant)
	e.filled, e.filledFor = simd.Resize(e.filled, len(s.x)), nil
	copy(e.filled, s.x)
	mask.Put(e.filled, s.strides, &e.more, make([]int, len(s.shape)), s.shape, F(math.NaN()))
	rest.describe(e.filled)
	if rest.summary.Gaps = s.summary.Gaps; max(-rest.summary.Low, rest.summary.High) > math.Abs(extreme)/dwarfing || !rest.canTransform() {
		return way{}, false
	}
	outline := outlineBits * float64(crossings(&e.more))
	w := e.byTransform(&rest)
	return way{w.bits + outline, w.code}, true
}
