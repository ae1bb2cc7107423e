package cpd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/tensor"
)

// SymmetricResult is a symmetric decomposition, and how far it can be trusted.
type SymmetricResult[T tensor.Scalar] struct {
	// Model is canonical: see [tensor.SymmetricCP.Canonicalize].
	Model *tensor.SymmetricCP[T]
	Report
}

// DecomposeSymmetric is [Decompose] for a symmetric tensor and a symmetric
// model. A real tensor gets a real model with signed weights; for a complex
// one, pass x.Complex(). The methods and starts are those of package
// solvers/symmetric, and Options.Start is a *tensor.SymmetricCP.
func DecomposeSymmetric[T tensor.Scalar](ctx context.Context, x *tensor.Symmetric[T], rank int, o *Options) (*SymmetricResult[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	o = cmp.Or(o, new(Options))
	shape, models := x.Shape(), symmetric.Family[T]{Rank: rank, Dimension: x.Dimension()}
	options, err := o.resolve(shape, rank, models.Choices(shape))
	if err := cmp.Or(err, checkBackEnd[T](), options.OnlyPlainLoss("symmetric")); err != nil {
		return nil, err
	}
	if len(o.rules(len(shape))) > 0 || o.CoreShape != nil && slices.Min(o.CoreShape) != slices.Max(o.CoreShape) {
		return nil, fmt.Errorf("%w: a symmetric fit has no constraints, and a core with equal sizes", tensor.ErrOption)
	}
	if o.SplitHalf {
		return nil, fmt.Errorf("%w: a symmetric tensor has no samples to split", tensor.ErrOption)
	}
	if start, ok := o.Start.(*tensor.SymmetricCP[T]); !isNil(o.Start) && (!ok || start.Validate() != nil) {
		return nil, fmt.Errorf("%w: the start must be a valid %T", tensor.ErrOption, start)
	}
	start, err := givenStart[*tensor.SymmetricCP[T]](o, shape, rank)
	if err != nil {
		return nil, err
	}
	res, err := pipeline.DecomposeSymmetric(ctx, options, models, x, start)
	if res == nil {
		return nil, err
	}
	return &SymmetricResult[T]{res.Model, newReport(res)}, err
}

// SpectralNorm returns the largest size of the polynomial on the unit sphere,
// and a vector that attains it. That size is the weight of the best rank-one
// approximation. The problem is NP-hard, so the answer is the best of several
// starts: a lower bound that is nearly always tight.
func SpectralNorm[T tensor.Scalar](ctx context.Context, x *tensor.Symmetric[T], o *Options) (norm float64, vector []T, err error) {
	res, err := DecomposeSymmetric(ctx, x, 1, o)
	if res == nil {
		return 0, nil, err
	}
	vector = res.Model.Vectors.Col(0)
	num.Conjugate(vector) // the polynomial does not conjugate its argument
	return math.Abs(res.Model.Weights[0]), vector, err
}
