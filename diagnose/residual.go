package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// checkPair reports a model that is not one of the tensor.
func checkPair[T tensor.Scalar](x tensor.Tensor[T], m *tensor.CP[T]) error {
	if x == nil {
		return fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	if err := cmp.Or(x.Validate(), m.Validate()); err != nil {
		return err
	}
	if !slices.Equal(x.Shape(), m.Shape()) || len(m.Factors) < 2 {
		return fmt.Errorf("%w: the model is for shape %v, and the tensor has %v", tensor.ErrShape, m.Shape(), x.Shape())
	}
	return nil
}

// SliceErrors returns, for each mode and index, the norm of the residual in
// that slice over the norm of the whole tensor, both over observed entries.
// In each mode their squares add up to the squared relative error. A slice far
// above the others is an outlier.
func SliceErrors[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T]) ([][]float64, error) {
	if err := checkPair(x, m); err != nil {
		return nil, err
	}
	data, err := screen.Inspect(x.Data(), x.Shape())
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, nil, 1)
	defer call.End()
	unit, errors := segre.FromModel(ws, m, data.Restore(1)), make([][]float64, len(m.Factors))
	for k, squares := range dense.SliceSquares(ws, data.Entries, unit.Weights, unit.Modes) {
		for _, s := range squares.Data {
			errors[k] = append(errors[k], math.Sqrt(s)/cmp.Or(data.Norm, 1))
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return errors, nil
}

// CoreConsistency returns the diagnostic of Bro and Kiers (2003), in percent:
// how close the best Tucker core for the model's factors is to the diagonal one
// that CP assumes. It is near 100 where the rank is not too high, and falls,
// often far below zero, where it is. Each term's weight is spread evenly over
// its columns, and missing entries are taken from the model.
func CoreConsistency[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], m *tensor.CP[T]) (float64, error) {
	if err := checkPair(x, m); err != nil {
		return 0, err
	}
	if entries := math.Pow(float64(m.Rank()), float64(len(m.Factors))); entries > 1<<26 {
		return 0, fmt.Errorf("%w: the core at rank %d has %.3g entries", tensor.ErrMemory, m.Rank(), entries)
	}
	ws, call := work.Begin(ctx, nil, 1)
	defer call.End()
	p := segre.FromModel(ws, m, 1)
	residual, shape, factors, err := residualOf(ws, x, p)
	if err != nil {
		return 0, err
	}
	// Long modes go first, so that nothing grows before the rest has shrunk.
	order := num.Range(len(shape))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(shape[b], shape[a]) })
	for _, k := range order {
		dual := dualBasis(p, k, factors[k])
		next := work.Slice[T](ws, len(residual)/shape[k]*p.Rank)
		kernels.ModeProduct(ws, next, residual, shape, k, blas.ConjTrans, dual)
		residual, shape[k] = next, p.Rank
	}
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if excess := kernels.SumSquares(residual); !math.IsNaN(excess) {
		return 100 * (1 - excess/float64(p.Rank)), nil
	}
	return math.Inf(-1), nil // a term of no weight
}

// residualOf takes the model minus the tensor, with its shape and the factors
// in its coordinates: those of the core, for a Tucker tensor.
func residualOf[T tensor.Scalar](ws *work.Space, x tensor.Tensor[T], p *segre.Point[T]) (residual []T, shape []int, factors []tensor.Matrix[T], err error) {
	factors = p.Modes
	if t, ok := x.(*tensor.Tucker[T]); ok {
		t, err = tucker.Orthonormal(t)
		if err != nil {
			return nil, nil, nil, err
		}
		x, factors = t.Core, tucker.Inside(ws, t.Factors, factors)
	}
	full, err := x.Full()
	if err != nil {
		return nil, nil, nil, err
	}
	data, err := screen.Inspect(full.Data(), full.Shape())
	if err != nil {
		return nil, nil, nil, err
	}
	for i, w := range p.Weights {
		p.Weights[i] = math.Ldexp(w, -data.Exponent)
	}
	residual = work.Slice[T](ws, len(data.Entries))
	kernels.Expand(ws, residual, p.Weights, factors)
	kernels.Subtract(residual, data.Entries)
	return residual, full.Shape(), factors, nil
}

// dualBasis takes the adjoint of the pseudo-inverse of a factor whose columns
// have their share of the weights.
func dualBasis[T tensor.Scalar](p *segre.Point[T], mode int, a tensor.Matrix[T]) tensor.Matrix[T] {
	ws, scales := p.Space(), p.Scalars()
	for i, w := range p.Weights {
		scales[i] = num.From[T](math.Pow(w, -1/float64(len(p.Shape))))
	}
	gram, inverse, dual := work.Clone(ws, p.Grams[mode]), linalg.NewInverse[T](ws, p.Rank), work.Matrix[T](ws, a.Rows, a.Cols)
	num.Conjugate(gram.Data)
	inverse.SetSafely(gram, 1e-12) // a factor wider than tall has a singular Gram matrix
	inverse.Apply(ws, dual, a)
	kernels.ScaleColumns(dual, dual, scales, nil)
	return dual
}
