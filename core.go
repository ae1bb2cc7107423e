package cpd

import (
	"fmt"
	"math"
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
	problem problem[T]
	shape   []int
	bases   []tensor.Matrix[T] // that its models are in; nil for the tensor's own coordinates
	last    bool               // no refinement follows
}

// share relates a core to the tensor that it stands for, through their
// squared norms: the part of that tensor which the core keeps, and the rest.
type share struct{ kept, lost float64 }

var whole = share{kept: 1}

// outer converts a model's relative error on the core to that on the tensor.
func (s share) outer(relError float64) float64 { return math.Sqrt(s.lost + s.kept*relError*relError) }

// inner undoes outer, with zero for an error that the core cannot reach.
func (s share) inner(relError float64) float64 {
	if s.kept == 0 {
		return 0
	}
	return min(math.Sqrt(max(relError*relError-s.lost, 0)/s.kept), 1-num.Eps)
}

// within returns the share of a core of this core.
func (s share) within(t share) share { return share{s.kept * t.kept, s.lost + s.kept*t.lost} }

// shareOf is the share of a projection with the given relative error.
func shareOf(relError float64) share { return share{1 - relError*relError, relError * relError} }

// coreShape returns the shape to compress to, or nil for no compression.
func (o *Options) coreShape(shape []int, rank int) []int {
	if o.NoCompress || o.CoreShape != nil {
		return o.CoreShape
	}
	if reduced := withSlack(shape, rank); 3*num.Product(reduced) <= num.Product(shape) {
		return reduced
	}
	return nil
}

// withSlack keeps a little more than the rank in each mode. Real data is not
// of low rank, so its best fit leaves the leading singular vectors slightly,
// and the slack costs a step nothing.
func withSlack(shape []int, rank int) []int {
	reduced := make([]int, len(shape))
	for k, n := range shape {
		reduced[k] = min(n, rank+max(3, rank/16))
	}
	return reduced
}

// compression returns the options for a core of the given shape. One that the
// caller chose gets the exact method.
func (o *Options) compression(shape []int) *compress.Options {
	c := &compress.Options{Ranks: shape, Method: compress.Randomized, Seed: o.Seed, Threads: o.Threads, Workspace: o.Workspace}
	if o.CoreShape != nil {
		c.Method = compress.STHOSVD
	}
	return c
}

func (f *fit[T]) compress(x *tensor.Dense[T], full *solvers.Problem[T]) (core[T], error) {
	shape := f.coreShape(x.Shape(), f.rank)
	switch {
	case shape == nil || full.Norm() == 0 || f.missing > 0 && !f.worthImputing(x.Shape()):
		return core[T]{share: whole, problem: full, shape: x.Shape(), last: true}, nil
	case f.missing > 0:
		return f.coreOf(f.compressImputed(x, shape))
	}
	return f.coreOf(compress.Dense(f.ctx, x, f.compression(shape)))
}

func (f *fit[T]) compressSource(src tensor.Source[T]) (core[T], error) {
	if f.NoCompress {
		return core[T]{}, fmt.Errorf("%w: a tensor that is read in slabs has to be compressed", tensor.ErrOption)
	}
	o := f.compression(f.CoreShape)
	if f.CoreShape == nil {
		o.Ranks, o.Method = withSlack(src.Shape(), f.rank), compress.STHOSVD // passes are dearer than Gram matrices
	}
	o.MaxMemory = f.MaxMemory
	res, err := compress.Stream(f.ctx, src, o)
	if err == nil {
		f.norm = res.Tucker.SourceNorm
	}
	return f.coreOf(res, err)
}

func (f *fit[T]) coreOf(res *compress.Result[T], err error) (core[T], error) {
	if err != nil {
		return core[T]{}, err
	}
	if f.CoreShape != nil {
		f.result.Warnings = append(f.result.Warnings, res.Warnings...)
	}
	c := core[T]{share: shareOf(res.RelError), shape: res.Tucker.Ranks()}
	if f.bounded != nil { // the bounds are on the factors as the caller sees them
		c.problem, err = solvers.NewTuckerProblem(res.Tucker)
	} else {
		c.bases = res.Tucker.Factors
		c.problem, err = solvers.NewProblem(res.Tucker.Core)
	}
	return c, err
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
	if bases == nil {
		return m
	}
	return &tensor.CP[T]{Weights: m.Weights, Factors: linalg.Expand(ws, bases, m.Factors)}
}
