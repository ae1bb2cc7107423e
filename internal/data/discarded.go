package data

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// SourceEnergy returns the shares of its source's squared norm that a Tucker tensor with orthonormal factors keeps
// and has lost. It also reports whether the two are known to differ by a projection.
func SourceEnergy[T num.Scalar](t *tensor.Tucker[T]) (kept, lost float64, projection bool) {
	if t.SourceNorm == 0 {
		return 1, 0, true
	}
	const rounding = 1e-13 // of a difference of squared norms
	kept, lost = num.Abs2(t.Core.Norm()/t.SourceNorm), num.Abs2(t.Discarded/t.SourceNorm)
	switch {
	case t.Mask != nil: // the core also stands for entries that the source lacks
		return kept, lost, false
	case math.Abs(kept+lost-1) <= rounding+1e-6*lost:
		return kept, lost, true
	case t.Discarded == 0: // unknown, so take it for a projection
		return kept, math.Abs(1 - kept), kept < 1
	}
	return kept, lost, false
}

// HasBases reports whether a Tucker tensor's factors are as near to orthonormal as storing them in single precision leaves them.
// Only then is what a projection discarded orthogonal to all within their spans.
func HasBases[T num.Scalar](t *tensor.Tucker[T]) bool {
	return !slices.ContainsFunc(t.Factors, func(f tensor.Matrix[T]) bool { return linalg.OrthonormalDefect(f) > 2e-7*float64(f.Cols) })
}
