package blocks

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Compare implements [family.Family]. Two blocks' angle in a mode is that between their
// spans, or that between the blocks as tensors if it is larger. Blocks of other ranks are unlike.
func (f Family[T]) Compare(ws *work.Space, model, other family.Model, unit float64) family.Likeness {
	a, b := model.(*tensor.Blocks[T]), other.(*tensor.Blocks[T])
	zeros := func() blas.Matrix[float64] {
		return blas.NewMatrix(a.Rank(), b.Rank(), work.Zeros[float64](ws, a.Rank()*b.Rank()))
	}
	l, spans := family.Likeness{Products: zeros()}, work.Slice[float64](ws, len(f.Ranks[0]))
	for range spans {
		l.Cosines = append(l.Cosines, zeros())
	}
	for r, x := range a.Terms {
		for s, y := range b.Terms {
			congruence := overlap(ws, spans, x, y)
			l.Products.Set(r, s, num.Real(congruence)*(x.Core.Norm()/unit)*(y.Core.Norm()/unit))
			for k := 0; slices.Equal(f.Ranks[r], f.Ranks[s]) && k < len(spans); k++ {
				l.Cosines[k].Set(r, s, min(spans[k], num.Abs(congruence), 1))
			}
		}
	}
	return l
}

// overlap returns the inner product of two canonical blocks, each scaled to unit norm. It sets
// spans to the root mean square cosine of the principal angles in each mode.
func overlap[T num.Scalar](ws *work.Space, spans []float64, x, y *tensor.Tucker[T]) T {
	defer work.Scope(ws).End()
	if x.Core.Norm() == 0 || y.Core.Norm() == 0 {
		return 0
	}
	core := y.Core.Clone()
	kernels.Scale(num.Floats(core.Data()), 1/y.Core.Norm())
	for k, basis := range x.Factors {
		dots := work.Matrix[T](ws, basis.Cols, y.Factors[k].Cols)
		linalg.Inner(ws, dots, basis, y.Factors[k])
		spans[k] = math.Sqrt(kernels.SumSquares(dots.Data) / float64(basis.Cols))
		core, _ = core.ModeProduct(k, dots) // the shapes agree
	}
	return kernels.Dot(x.Core.Data(), core.Data()) * num.From[T](1/x.Core.Norm())
}

// Align implements [family.Family]. Blocks have no vectors of their own to set side by side.
func (Family[T]) Align(*work.Space, family.Model, family.Model, []int) family.Aligned {
	return family.Aligned{}
}
