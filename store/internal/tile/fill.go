package tile

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/mask"
	"github.com/cpd/cpd/store/internal/simd"
)

const filledAtOnce = 1 << 20

// fill returns the entries that are transformed: the section's, with the marked ones replaced.
func (e *Encoder[F]) fill(s *section[F]) []F {
	if s.summary.Gaps == 0 && !s.hasRegion {
		return s.x
	}
	if e.filledFor != s {
		e.filled, e.filledFor = simd.Resize(e.filled, len(s.x)), s
		copy(e.filled, s.x)
		e.fillSlabs(s, e.filled, s.shape)
	}
	return e.filled
}

// fillSlabs fills a few slices at a time, as that takes several times their memory.
func (e *Encoder[F]) fillSlabs(s *section[F], x []F, shape []int) {
	switch half := shape[0] / 2; {
	case len(x) > filledAtOnce && half == 0:
		e.fillSlabs(s, x, shape[1:])
		return
	case len(x) > filledAtOnce:
		e.fillSlabs(s, x[:len(x)/shape[0]*half], append([]int{half}, shape[1:]...))
		e.fillSlabs(s, x[len(x)/shape[0]*half:], append([]int{shape[0] - half}, shape[1:]...))
		return
	}
	mask.Mark(&e.marked, x, shape, F(math.NaN()))
	if s.hasRegion {
		mask.Mark(&e.more, x, shape, s.constant)
		e.marked.Union(&e.marked, &e.more)
	}
	if marked := e.marked.Count(); marked == len(x) {
		num.Fill(x, F(s.summary.Mean))
	} else if marked > 0 {
		e.filler.Fill(x, &e.marked)
	}
}
