package tile

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// plan plans a section. A mode that is longer than any tile is cut first, and its pieces are stacked along
// a further mode, which is only sampled. The few entries that are left over are not looked at.
func (e *Encoder[F]) plan(s *section[F]) *plan {
	x, long := e.fill(s), slices.Index(s.shape, slices.Max(s.shape))
	if s.shape[long] <= maxSide {
		return e.workers[0].plan(s, x)
	}
	stack, from, size := *s, make([]int, len(s.shape)), slices.Clone(s.shape)
	stack.pieces = num.CeilDiv(size[long], maxSide)
	size[long] /= stack.pieces
	e.cores, stack.shape = simd.Resize(e.cores, len(x)), append([]int{stack.pieces}, size...)
	stack.x = e.cores[:num.Product(stack.shape)]
	for piece := range slices.Chunk(stack.x, num.Product(size)) {
		gather(piece, x, s.strides, from, size)
		from[long] += size[long]
	}
	p := e.workers[0].plan(&stack, stack.x)
	p.modes = p.modes[1:]
	return p
}
