package work

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// The steps of a decomposition hand one another cores and models, which outlive
// the frames that made them. Called by a user, a step allocates those. Called
// between Hold and Release, it takes them from the space.

// mostHeld bounds the words that one space holds; the collector gets the rest.
const mostHeld = 1 << 19

// HeldBytes is about the most that a space holds of a fit's models, of a size in bytes, and of its objects.
func HeldBytes(model float64) float64 {
	const models = 24
	return min(models*model, 8*mostHeld) + 8*smallestChunk + mostObjectBytes
}

// Hold makes what [Lasting] returns valid only until [Release]. It reports false if an outer call holds the space already.
func Hold(ws *Space) bool {
	if ws.holding {
		return false
	}
	ws.holding = true
	if ws.held == nil {
		ws.held, ws.slabs = new(Space), map[any]interface{ release() }{}
	}
	return true
}

// Release ends a [Hold].
func Release(ws *Space) {
	if ws.holding {
		ws.holding, ws.heldWords, ws.held.top = false, 0, position{}
		ws.objectBytes, ws.growing = 0, false
		for _, s := range ws.slabs {
			s.release()
		}
		for _, child := range ws.children {
			Release(child)
		}
	}
}

// Lasting returns n values of any content that outlive the current frame.
func Lasting[T num.Scalar](ws *Space, n int) []T {
	if ws == nil || !ws.holding || ws.heldWords+n*num.Words[T]() > mostHeld {
		return make([]T, n)
	}
	ws.heldWords += n*num.Words[T]() + line
	return Slice[T](ws.held, n)
}

// LastingMatrix is [Lasting] for a matrix.
func LastingMatrix[T num.Scalar](ws *Space, rows, cols int) blas.Matrix[T] {
	return blas.NewMatrix(rows, cols, Lasting[T](ws, rows*cols))
}

// LastingCopy is [Lasting] for a copy of x.
func LastingCopy[T num.Scalar](ws *Space, x []T) []T { return append(Lasting[T](ws, len(x))[:0], x...) }

// LastingClone is [Lasting] for a copy of m, with no padding.
func LastingClone[T num.Scalar](ws *Space, m blas.Matrix[T]) blas.Matrix[T] {
	c := LastingMatrix[T](ws, m.Rows, m.Cols)
	c.CopyFrom(m)
	return c
}
