package tensorio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// ErrPrecision reports a model that single precision does not hold well enough.
var ErrPrecision = errors.New("single precision is too coarse")

// WriteTucker is [Write] for a Tucker model, as .npz or .mat.
func WriteTucker[T tensor.Scalar](ctx context.Context, path string, t *tensor.Tucker[T], how Storage, axes ...Axis) error {
	if err := cmp.Or(t.Validate(), checkHoldsArrays(path, "a Tucker model")); err != nil {
		return err
	}
	_, err := WriteFile(ctx, path, &File{Value: t, Axes: axes}, how)
	return err
}

func tuckerArrays[T tensor.Scalar](ctx context.Context, t *tensor.Tucker[T], f *File, how Storage) (arrays []modelfile.Array, err error) {
	if how.Single {
		if t, err = RoundToSingle(ctx, t, 0); err != nil {
			return nil, err
		}
	}
	arrays = modelfile.TuckerArrays(t, how.Single, how.Estimated || f.Estimated)
	if f.FilledGaps > 0 {
		arrays = append(arrays, modelfile.FilledGapsArray(f.FilledGaps))
	}
	return arrays, nil
}

// describeFilledGaps is the sentence for [File.FilledGaps].
func describeFilledGaps(count int) string {
	return fmt.Sprintf("a compression filled gaps in the original data, %d in all: the entries there are the model's predictions, not measurements", count)
}

// RoundToSingle returns a model as single precision holds it, with the rounding counted in its Discarded.
// It returns [ErrPrecision] if the relative error might then be above tol, unless that is zero,
// or if the entries are outside the range of float32.
func RoundToSingle[T tensor.Scalar](ctx context.Context, t *tensor.Tucker[T], tol float64) (*tensor.Tucker[T], error) {
	const mostChange = 1e-5 // more is not rounding, but underflow
	if err := t.Validate(); err != nil {
		return nil, err
	}
	if !(tol >= 0) {
		return nil, fmt.Errorf("%w: the tolerance is %v", tensor.ErrOption, tol)
	}
	rounded := t.Clone()
	parts := [][]T{rounded.Core.Data()}
	for _, f := range rounded.Factors {
		parts = append(parts, f.Data)
	}
	for _, part := range parts {
		for i, floats := 0, num.Floats(part); i < len(floats); i++ {
			floats[i] = float64(float32(floats[i]))
		}
	}
	ws, call := work.Begin(ctx, nil, 0)
	defer call.End()
	norm, change := math.Sqrt(inner(ws, t, t)), distance(ws, t, rounded)
	switch source := cmp.Or(t.SourceNorm, norm); {
	case work.Err(ws) != nil:
		return nil, work.Err(ws)
	case !(change <= mostChange*norm) || !num.Finite(norm) || norm == 0 && t.Core.Norm() > 0:
		return nil, fmt.Errorf("%w: the model's entries are outside its range", ErrPrecision)
	case change > 0 && tol > 0 && t.Discarded+change > tol*source:
		return nil, fmt.Errorf("%w: rounding adds up to %.2g to the relative error of %.4g, and %.4g is allowed", ErrPrecision, change/source, t.Discarded/source, tol)
	case change == 0 || t.SourceNorm == 0:
		return rounded, nil
	}
	// Rounding errors are all but orthogonal to what was discarded. A fit knows a projection by
	// the three norms, so the source's moves with the others, in its eighth digit.
	rounded.Discarded = math.Hypot(t.Discarded, change)
	rounded.SourceNorm = math.Sqrt(t.SourceNorm*t.SourceNorm + change*change + inner(ws, rounded, rounded) - norm*norm)
	return rounded, work.Err(ws)
}

// distance is ‖a − b‖ for close models of the same ranks. The difference is
// a sum of terms that each change one array, so nothing large cancels.
func distance[T tensor.Scalar](ws *work.Space, a, b *tensor.Tucker[T]) float64 {
	terms := []*tensor.Tucker[T]{{Core: a.Core.Clone(), Factors: a.Factors}}
	kernels.Combine(terms[0].Core.Data(), 1, a.Core.Data(), -1, b.Core.Data())
	for k, f := range a.Factors {
		change := f.Clone()
		kernels.Combine(change.Data, 1, change.Data, -1, b.Factors[k].Data)
		terms = append(terms, &tensor.Tucker[T]{Core: b.Core, Factors: slices.Concat(b.Factors[:k], []tensor.Matrix[T]{change}, a.Factors[k+1:])})
	}
	squares := 0.0
	for i, term := range terms {
		squares += inner(ws, term, term)
		for _, other := range terms[:i] {
			squares += 2 * inner(ws, term, other)
		}
	}
	return math.Sqrt(max(squares, 0))
}

// inner is the real part of the inner product of two models of the same ranks.
func inner[T tensor.Scalar](ws *work.Space, a, b *tensor.Tucker[T]) float64 {
	defer work.Scope(ws).End()
	x, y := work.Copy(ws, b.Core.Data()), work.Slice[T](ws, len(b.Core.Data()))
	for k, f := range a.Factors {
		gram := work.Matrix[T](ws, f.Cols, f.Cols)
		kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, 1, f, b.Factors[k], 0, gram)
		kernels.ModeProduct(ws, y, x, a.Ranks(), k, blas.NoTrans, gram)
		x, y = y, x
	}
	return num.Real(kernels.Dot(a.Core.Data(), x))
}
