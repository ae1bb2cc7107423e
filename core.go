package cpd

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// core is the tensor that starts are solved on.
type core[T tensor.Scalar] struct {
	share
	problem *solvers.Problem[T]
	shape   []int
	bases   []tensor.Matrix[T] // nil if it is the tensor itself
	last    bool               // no refinement follows
}

// coreShape returns the shape to compress to, or nil for no compression.
func (o *Options) coreShape(shape []int, rank int) []int {
	if o.NoCompress || o.CoreShape != nil {
		return o.CoreShape
	}
	// Real data is not of low rank, so its best fit leaves the leading
	// singular vectors a little. The slack costs the step nothing.
	reduced := make([]int, len(shape))
	for k, n := range shape {
		reduced[k] = min(n, rank+max(3, rank/16))
	}
	if 3*num.Product(reduced) > num.Product(shape) {
		return nil
	}
	return reduced
}

func (f *fit[T]) compress(x *tensor.Dense[T], full *solvers.Problem[T]) (core[T], error) {
	shape := f.coreShape(x.Shape(), f.rank)
	if shape == nil || full.Norm() == 0 {
		return core[T]{share: whole, problem: full, shape: x.Shape()}, nil
	}
	o := compress.Options{Ranks: shape, Method: compress.Randomized, Seed: f.Seed, Workspace: f.Workspace}
	if f.CoreShape != nil {
		o.Method = compress.STHOSVD
	}
	res, err := compress.Dense(f.ctx, x, &o)
	if err != nil {
		return core[T]{}, err
	}
	if f.CoreShape != nil {
		f.result.Warnings = append(f.result.Warnings, res.Warnings...)
	}
	return f.coreOf(res)
}

func (f *fit[T]) coreOf(res *compress.Result[T]) (core[T], error) {
	problem, err := solvers.NewProblem(res.Tucker.Core)
	lost := res.RelError * res.RelError
	f.result.CoreShape = res.Tucker.Ranks()
	return core[T]{share: share{1 - lost, lost}, problem: problem, shape: res.Tucker.Ranks(), bases: res.Tucker.Factors}, err
}

// project returns a model in the coordinates of orthonormal bases. Without a
// model or bases, it returns the model as it is.
func project[T tensor.Scalar](ws *Workspace, m *tensor.CP[T], bases []tensor.Matrix[T]) *tensor.CP[T] {
	if m == nil || bases == nil {
		return m
	}
	projected := &tensor.CP[T]{Weights: slices.Clone(m.Weights), Factors: make([]tensor.Matrix[T], len(bases))}
	for k, basis := range bases {
		projected.Factors[k] = blas.NewMatrix[T](basis.Cols, m.Rank(), nil)
		linalg.Inner(ws, projected.Factors[k], basis, m.Factors[k])
	}
	return projected
}

// expand undoes project.
func expand[T tensor.Scalar](ws *Workspace, m *tensor.CP[T], bases []tensor.Matrix[T]) *tensor.CP[T] {
	expanded := &tensor.CP[T]{Weights: m.Weights, Factors: make([]tensor.Matrix[T], len(bases))}
	for k, basis := range bases {
		expanded.Factors[k] = blas.NewMatrix[T](basis.Rows, m.Rank(), nil)
		linalg.Product(ws, expanded.Factors[k], basis, m.Factors[k])
	}
	return expanded
}
