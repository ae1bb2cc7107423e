package tensorio

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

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
	changed := roundEntries(num.Floats(rounded.Core.Data()))
	for _, f := range rounded.Factors {
		changed = roundEntries(num.Floats(f.Data)) || changed
	}
	if !changed && num.Finite(t.Core.Norm()) {
		return rounded, ctx.Err()
	}
	ws, call := work.Begin(ctx, nil, 0)
	defer call.End()
	r := roundingOf(ws, t, rounded)
	norm, change := r.norm, r.change
	switch source := cmp.Or(t.SourceNorm, norm); {
	case work.Err(ws) != nil:
		return nil, work.Err(ws)
	case !(change <= mostChange*norm) || !num.Finite(norm) || norm == 0 && t.Core.Norm() > 0:
		return nil, fmt.Errorf("%w: the model's entries are outside its range", ErrPrecision)
	case change > 0 && tol > 0 && t.Discarded+r.most > tol*source:
		return nil, fmt.Errorf("%w: rounding adds up to %.2g to the relative error of %.4g, and %.4g is allowed", ErrPrecision, r.most/source, t.Discarded/source, tol)
	case change == 0 || t.SourceNorm == 0:
		return rounded, nil
	}
	// Rounding errors are all but orthogonal to what was discarded. A fit knows a projection by
	// the three norms, so the source's moves with the others, in its eighth digit.
	rounded.Discarded = math.Hypot(t.Discarded, change)
	rounded.SourceNorm = math.Sqrt(t.SourceNorm*t.SourceNorm + change*change + r.growth)
	return rounded, work.Err(ws)
}

// rounding is what rounding does to a model.
type rounding struct {
	norm         float64 // before
	growth       float64 // of the squared norm
	change, most float64 // the distance between the two, and a bound on it
}

func roundingOf[T tensor.Scalar](ws *work.Space, t, rounded *tensor.Tucker[T]) rounding {
	const small = 1 << 12 // entries of a core
	if len(t.Core.Data()) > small && !slices.ContainsFunc(t.Factors, func(f tensor.Matrix[T]) bool { return !linalg.IsOrthonormal(f) }) {
		return roundingInBases(ws, t, rounded)
	}
	squares, change := inner(ws, t, t), distance(ws, t, rounded)
	return rounding{math.Sqrt(squares), inner(ws, rounded, rounded) - squares, change, change}
}

// roundingInBases takes an eighth of the work, where the factors are orthonormal. To first order the difference
// has a term for each array, whose norm follows from a Gram matrix of the core. Their errors are independent, so their squares add up.
func roundingInBases[T tensor.Scalar](ws *work.Space, t, rounded *tensor.Tucker[T]) (r rounding) {
	add := func(squares, alongModel float64) {
		r.change, r.most, r.growth = math.Hypot(r.change, math.Sqrt(squares)), r.most+math.Sqrt(squares), r.growth+2*alongModel+squares
	}
	difference := func(a, b []T) []T {
		d := work.Slice[T](ws, len(a))
		kernels.Combine(d, 1, a, -1, b)
		return d
	}
	const run = 1 << 12
	core, squares, along := t.Core.Data(), 0.0, 0.0
	for at := 0; at < len(core); at += run {
		frame, part := work.Scope(ws), core[at:min(at+run, len(core))]
		d := difference(rounded.Core.Data()[at:][:len(part)], part)
		squares, along = squares+kernels.SumSquares(d), along+num.Real(kernels.Dot(d, part))
		frame.End()
	}
	add(squares, along)
	for k, f := range t.Factors {
		frame, f := work.Scope(ws), work.Clone(ws, f)
		d, gram, image := blas.NewMatrix(f.Rows, f.Cols, difference(rounded.Factors[k].Data, f.Data)), work.Matrix[T](ws, f.Cols, f.Cols), work.Matrix[T](ws, f.Rows, f.Cols)
		kernels.ModeGram(ws, gram, core, t.Ranks(), k)
		linalg.Product(ws, image, d, gram)
		add(max(num.Real(kernels.Dot(d.Data, image.Data)), 0), num.Real(kernels.Dot(f.Data, image.Data)))
		frame.End()
	}
	r.norm = t.Core.Norm()
	return r
}

// roundEntries rounds x to single precision, and reports whether that changed it.
func roundEntries(x []float64) (changed bool) {
	var narrow [1024]float32
	var wide [len(narrow)]float64
	for part := range slices.Chunk(x, len(narrow)) {
		kernels.Narrow(narrow[:len(part)], part)
		kernels.Widen(wide[:len(part)], narrow[:len(part)])
		changed = changed || !bytes.Equal(num.Bytes(part), num.Bytes(wide[:len(part)]))
		copy(part, wide[:])
	}
	return changed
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
