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
	if e.cores = simd.Resize(e.cores, len(x)); s.shape[long] <= maxSide {
		half := len(x) / 2 // the cores' memory is free, and mostly holds the grids
		return e.workers[0].plan(s, x, [2][]F{e.cores[:0:half], e.cores[half:]})
	}
	stack, from, size := *s, make([]int, len(s.shape)), slices.Clone(s.shape)
	stack.pieces = num.CeilDiv(size[long], maxSide)
	size[long] /= stack.pieces
	stack.shape = append([]int{stack.pieces}, size...)
	stack.x = e.cores[:num.Product(stack.shape)]
	for piece := range slices.Chunk(stack.x, num.Product(size)) {
		gather(piece, x, s.strides, from, size)
		from[long] += size[long]
	}
	p := e.workers[0].plan(&stack, stack.x, [2][]F{})
	p.modes = p.modes[1:]
	return p
}
