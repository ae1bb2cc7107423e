// Package centroid is the Centroid Projection of Kindermann and Navasca, which
// gives both a start and bounds on the best error at a rank.
//
// With one mode eliminated, the tensor is a sum of orthonormal slices V_i with
// squared singular values λ_i. Those are the slices of the HOSVD core, so
// their JK × JK matrix M is never formed, and all work is done on that core.
package centroid

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// Analysis is the full HOSVD of a tensor, with a core of unit norm. The
// centroid depends on the signs of the singular vectors; the rule is that the
// largest entry of each is positive, which treats symmetric modes alike.
type Analysis[T num.Scalar] struct {
	ws     *work.Space
	tucker *tensor.Tucker[T]
}

// Analyze decomposes a tensor.
func Analyze[T num.Scalar](ws *work.Space, x *tensor.Dense[T]) (Analysis[T], error) {
	res, err := compress.Dense(work.Context(ws), x, &compress.Options{Ranks: x.Shape(), Method: compress.HOSVD, Workspace: ws})
	if err != nil {
		return Analysis[T]{}, err
	}
	if norm := res.Tucker.SourceNorm; norm > 0 {
		kernels.Scale(num.Floats(res.Tucker.Core.Data()), 1/norm)
	}
	return Analysis[T]{ws, res.Tucker}, nil
}

// Slices returns √λ_i V_i in row i, and the shape of a slice.
func (a Analysis[T]) Slices(mode int) (tensor.Matrix[T], []int, error) {
	rows, err := a.tucker.Core.Unfold(mode)
	return rows, slices.Delete(a.tucker.Ranks(), mode, mode+1), err
}

// Project returns up to rank orthonormal columns for each mode but the
// eliminated one, and the squared norm of the centroid that their terms
// capture. The best fit has a squared relative error of at most 1 − captured
// (Theorem 4.3).
func (a Analysis[T]) Project(mode, rank int) (factors []tensor.Matrix[T], captured float64, err error) {
	centroid, shape := a.centroid(mode), slices.Delete(a.tucker.Ranks(), mode, mode+1)
	if err := work.Err(a.ws); err != nil {
		return nil, 0, err
	}
	vectors, err := a.leadingTerms(centroid, shape, min(rank, slices.Min(shape)))
	if err != nil {
		return nil, 0, err
	}
	khatriRao, overlaps := blas.NewMatrix[T](len(centroid), vectors[0].Cols, nil), blas.NewMatrix[T](vectors[0].Cols, 1, nil)
	kernels.KhatriRao(khatriRao, vectors)
	linalg.Inner(a.ws, overlaps, khatriRao, blas.NewMatrix(len(centroid), 1, centroid))

	factors = slices.Insert(vectors, mode, tensor.Matrix[T]{})
	for k, basis := range a.tucker.Factors {
		if small := factors[k]; k != mode {
			factors[k] = blas.NewMatrix[T](basis.Rows, small.Cols, nil)
			linalg.Product(a.ws, factors[k], basis, small)
		}
	}
	return factors, kernels.SumSquares(overlaps.Data), nil
}

// centroid returns Σ λ_i V_i: the sum of the core's slices, each times its norm.
func (a Analysis[T]) centroid(mode int) []T {
	defer work.Scope(a.ws).End()
	core, shape := a.tucker.Core.Data(), a.tucker.Ranks()
	n := shape[mode]
	gram, norms := work.Matrix[T](a.ws, n, n), work.Matrix[T](a.ws, 1, n)
	kernels.ModeGram(a.ws, gram, core, shape, mode)
	for i := range n {
		norms.Data[i] = num.From[T](math.Sqrt(num.Real(gram.At(i, i))))
	}
	sum := make([]T, len(core)/n)
	kernels.ModeProduct(a.ws, sum, core, shape, mode, blas.NoTrans, norms)
	return sum
}

// leadingTerms returns orthonormal rank-one terms that approximate a centroid:
// the singular triplets of a matrix, and by analogy the HOSVD of a tensor.
func (a Analysis[T]) leadingTerms(centroid []T, shape []int, rank int) ([]tensor.Matrix[T], error) {
	switch len(shape) {
	case 1:
		v := blas.NewMatrix(len(centroid), 1, slices.Clone(centroid))
		linalg.Orthonormalize(a.ws, v)
		return []tensor.Matrix[T]{v}, nil
	case 2:
		u, _, vh, err := lapack.SVD(blas.NewMatrix(shape[0], shape[1], slices.Clone(centroid)))
		if err != nil {
			return nil, err
		}
		v := blas.NewMatrix[T](shape[1], rank, nil)
		kernels.Transpose(v, blas.Trans, vh.RowRange(0, rank))
		return []tensor.Matrix[T]{u.Block(0, 0, u.Rows, rank), v}, nil
	}
	x, err := tensor.FromSlice(centroid, shape...)
	if err != nil {
		return nil, err
	}
	res, err := compress.Dense(work.Context(a.ws), x, &compress.Options{Ranks: slices.Repeat([]int{rank}, len(shape)), Method: compress.HOSVD, Workspace: a.ws})
	if err != nil {
		return nil, err
	}
	return res.Tucker.Factors, nil
}
