package diagnose

import (
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/centroid"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// Bounds enclose the relative error of the best fit at a rank, with no fitting.
type Bounds struct {
	// Lower and Upper are those of Kindermann and Navasca (Corollary 4.1 and
	// Theorem 4.3), each from the mode whose elimination makes it tightest.
	Lower, Upper float64
	// Unfolding is a second lower bound, which is often higher: no unfolding
	// of a model has a higher rank than the model.
	Unfolding float64
}

// ErrorBounds returns the bounds for a complete tensor. It takes a full HOSVD
// and an SVD of every slice, so compress a large tensor first.
func ErrorBounds[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], rank int) (Bounds, error) {
	if err := x.Validate(); err != nil {
		return Bounds{}, err
	}
	if rank < 1 {
		return Bounds{}, fmt.Errorf("%w: %d is not positive", tensor.ErrRank, rank)
	}
	ws, call := work.Begin(ctx, nil, 0)
	defer call.End()
	analysis, err := centroid.Analyze(ws, x)
	if err != nil || x.Norm() == 0 {
		return Bounds{}, err
	}
	const rounding = 1e-14 // each bound gives way by this much, so that it holds as computed
	b := Bounds{Upper: 1}
	for mode := range x.Order() {
		_, captured, err := analysis.Project(mode, rank)
		if err != nil {
			return Bounds{}, err
		}
		rows, shape, err := analysis.Slices(mode)
		if err != nil {
			return Bounds{}, err
		}
		whole, err := beyondRank(ctx, rows.Clone().Data, rows.Rows, rows.Cols, rank)
		if err != nil {
			return Bounds{}, err
		}
		height := num.Product(shape[:len(shape)/2])
		sliced, err := beyondRank(ctx, rows.Data, height, rows.Cols/height, rank)
		if err != nil {
			return Bounds{}, err
		}
		b.Lower, b.Unfolding = max(b.Lower, sliced-rounding), max(b.Unfolding, whole-rounding)
		b.Upper = min(b.Upper, math.Sqrt(max(1-captured, 0)+rounding))
	}
	return b, nil
}

// beyondRank returns the norm of what is left of a run of matrices after each
// loses its best approximation of a rank. It overwrites them.
func beyondRank[T tensor.Scalar](ctx context.Context, matrices []T, rows, cols, rank int) (float64, error) {
	sum := 0.0
	for ; len(matrices) > 0 && rank < min(rows, cols) && ctx.Err() == nil; matrices = matrices[rows*cols:] {
		values, err := lapack.SingularValues(blas.NewMatrix(rows, cols, matrices))
		if err != nil {
			return 0, err
		}
		sum += kernels.SumSquares(values[rank:])
	}
	return math.Sqrt(sum), ctx.Err()
}

// CRIB returns the Cramér-Rao induced bound for column r of each mode k, as
// bounds[k][r]: the least mean squared angular error, in radians², of an
// unbiased estimate under white Gaussian noise with the given standard
// deviation in each entry. It is +Inf for a model that is not isolated.
func CRIB[T tensor.Scalar](ctx context.Context, m *tensor.CP[T], sigma float64) ([][]float64, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	if !(sigma > 0) || !num.Finite(sigma) {
		return nil, fmt.Errorf("%w: the noise's standard deviation is %v, and must be positive", tensor.ErrOption, sigma)
	}
	if err := checkUnknowns(segre.Unknowns(m.Shape(), m.Rank())); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, nil, 1)
	defer call.End()
	bounds := segre.AngularVariances(segre.FromModel(ws, m, sigma))
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return bounds, nil
}
