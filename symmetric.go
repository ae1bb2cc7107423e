package cpd

import (
	"context"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/engine"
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
	res, err := engine.For[T]().Fit(ctx, o.request(engine.Symmetric, x, rank))
	if res == nil {
		return nil, err
	}
	return &SymmetricResult[T]{res.Model.(*tensor.SymmetricCP[T]), newReport(res)}, err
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
	// The weight is as far off as the vector, but the polynomial's value only by the square of that.
	if at, failure := x.Evaluate(blas.NewMatrix(len(vector), 1, vector), false); failure == nil {
		if norm = num.Abs(at.Values[0]); num.Finite(norm) { // near the largest number, its gradient overflows
			return norm, vector, err
		}
	}
	return math.Abs(res.Model.Weights[0]), vector, err
}
