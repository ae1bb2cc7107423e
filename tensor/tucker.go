package tensor

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
)

// Tucker is a core with a matrix applied along each of its modes.
type Tucker[T Scalar] struct {
	Core    *Dense[T]
	Factors []Matrix[T] // one for each mode: its size × the core's

	// SourceNorm is the norm of the tensor that was compressed to this one,
	// or zero if there was none.
	SourceNorm float64
	// Discarded is the distance to that tensor, or zero if it is not known.
	// It is kept because the two norms give it only to about 1e-8 of their size.
	Discarded float64
	// Mask, if it is not nil, marks the entries that the source lacks, and that expand to NaN. SourceNorm and Discarded are over the others.
	Mask *Mask
}

// Shape returns the size of each mode, in a new slice.
func (t *Tucker[T]) Shape() []int { return rowsOf(t.Factors) }

// Ranks returns the shape of the core.
func (t *Tucker[T]) Ranks() []int { return t.Core.Shape() }

// Validate reports a value whose parts do not fit together, or whose factors
// are not finite.
func (t *Tucker[T]) Validate() error {
	if t == nil || t.Core.Validate() != nil || len(t.Factors) != t.Core.Order() {
		return fmt.Errorf("%w: a Tucker tensor needs a core, and a factor for each of its modes", ErrShape)
	}
	if !num.Finite(t.SourceNorm) || !num.Finite(t.Discarded) || t.SourceNorm < 0 || t.Discarded < 0 {
		return fmt.Errorf("%w: the source's norm is %v and the distance to it %v", ErrNotFinite, t.SourceNorm, t.Discarded)
	}
	return cmp.Or(checkFactors(t.Factors, func(mode int) int { return t.Core.shape[mode] }), t.Mask.check(t.Shape()))
}

// Clone returns a copy.
func (t *Tucker[T]) Clone() *Tucker[T] {
	return &Tucker[T]{t.Core.Clone(), cloneFactors(t.Factors), t.SourceNorm, t.Discarded, t.Mask.Clone()}
}

// Full expands the tensor.
func (t *Tucker[T]) Full() (*Dense[T], error) {
	err := t.Validate()
	if err != nil {
		return nil, err
	}
	x := t.Core
	for k := 0; k < len(t.Factors) && err == nil; k++ {
		x, err = x.ModeProduct(k, t.Factors[k])
	}
	if err == nil && t.Mask != nil {
		blankRegion(x.data, Whole(x.shape), t.Mask)
	}
	return x, err
}

// Norm returns the Frobenius norm of a valid Tucker tensor, without expanding it.
func (t *Tucker[T]) Norm() float64 { return t.Orthonormal().Core.Norm() }

// Orthonormal returns an equal tensor whose factors have orthonormal columns:
// t itself if it is one already. t must be valid.
func (t *Tucker[T]) Orthonormal() *Tucker[T] {
	result := t
	for k, f := range t.Factors {
		if linalg.IsOrthonormal(f) {
			continue
		}
		if result == t {
			result = &Tucker[T]{t.Core, slices.Clone(t.Factors), t.SourceNorm, t.Discarded, t.Mask}
		}
		rank := min(f.Rows, f.Cols)
		q, r := f.Block(0, 0, f.Rows, rank).Clone(), blas.NewMatrix[T](rank, f.Cols, nil)
		linalg.Orthonormalize(nil, q)
		kernels.Mul(nil, blas.ConjTrans, blas.NoTrans, 1, q, f, 0, r)
		result.Factors[k] = q
		result.Core, _ = result.Core.ModeProduct(k, r) // the sizes fit, and the core does not grow
	}
	return result
}
