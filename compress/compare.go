package compress

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Difference is how far a model is from a tensor, over the tensor's entries that are not NaN.
type Difference struct {
	Norm     float64 // of the tensor
	Distance float64
	Largest  float64 // the greatest absolute error of an entry
}

// RelError is Distance over Norm, or zero for a tensor of zeros.
func (d Difference) RelError() float64 {
	if d.Norm == 0 {
		return 0
	}
	return d.Distance / d.Norm
}

// Compare measures a model against x in one pass, without expanding it whole. x is a *tensor.Dense,
// a *tensor.Single or a tensor.Source. Of the options, which may be nil, it follows MaxMemory, Progress, Threads and Workspace.
func Compare[T tensor.Scalar](ctx context.Context, x tensor.Any, t *tensor.Tucker[T], o *Options) (Difference, error) {
	return compiled.For[T](Compare[T], compareInstances)(ctx, x, t, o)
}

var compareInstances = compiled.Pair{compareEntries[float64], compareEntries[complex128]}

func compareEntries[T tensor.Scalar](ctx context.Context, x tensor.Any, t *tensor.Tucker[T], o *Options) (Difference, error) {
	var err error
	switch held := x.(type) {
	case *tensor.Dense[T]:
		x, err = inMemory[T]{held}, held.Validate()
	case *tensor.Single:
		x, err = widening{held}, held.Validate()
	}
	if err := cmp.Or(err, t.Validate()); err != nil {
		return Difference{}, err
	}
	src, ok := x.(tensor.Source[T])
	if !ok || !slices.Equal(src.Shape(), t.Shape()) {
		return Difference{}, fmt.Errorf("%w: the model of shape %v needs a dense tensor or a source of that shape and type", tensor.ErrShape, t.Shape())
	}
	shape, err := slabs.Shape(src)
	if err != nil {
		return Difference{}, err
	}
	return (&passes[T]{src: src, shape: shape, o: cmp.Or(o, new(Options))}).compare(ctx, t)
}

// compare takes a model in the caller's order of modes.
func (p *passes[T]) compare(ctx context.Context, t *tensor.Tucker[T]) (d Difference, err error) {
	t, err = asStored(p.src.ColumnMajor(), t)
	if err != nil {
		return d, err
	}
	ws, call := work.Begin(ctx, p.o.Workspace, p.o.Threads)
	defer call.End()
	err = p.each(ws, func(b box, x []T) error {
		residual := expand(ws, t, b)
		if work.Err(ws) != nil {
			return work.Err(ws)
		}
		kernels.Combine(residual, 1, residual, -1, x)
		if math.IsNaN(kernels.SumSquares(x)) {
			for i, v := range x {
				if num.IsNaN(v) {
					x[i], residual[i] = 0, 0
				}
			}
		}
		d.Norm, d.Distance = math.Hypot(d.Norm, kernels.Norm(x)), math.Hypot(d.Distance, kernels.Norm(residual))
		d.Largest = largest(residual, d.Largest)
		if !num.Finite(d.Norm) || !num.Finite(d.Distance) {
			return fmt.Errorf("%w: the tensor or the model has an entry that is infinite, or too large to sum", tensor.ErrNotFinite)
		}
		return nil
	})
	return d, err
}

// largest returns the greatest magnitude in x, if that is above a known one.
func largest[T tensor.Scalar](x []T, known float64) float64 {
	words, reach := num.Words[T](), 1/math.Sqrt(float64(num.Words[T]())) // a larger entry has a part that is this large
	for i, part := range num.Floats(x) {
		if math.Abs(part) > reach*known {
			known = max(known, num.Abs(x[i/words]))
		}
	}
	return known
}
