// Package cpd computes canonical polyadic (CP, PARAFAC) decompositions of real or
// complex tensors, dense or sparse, and says how far they can be trusted.
//
//	x, err := tensor.FromSlice(data, 5, 201, 61) // row-major, no copy
//	res, err := cpd.Decompose(ctx, x, 3, nil)
//
// Data flows one way: compress, start, solve on the core, expand, refine,
// diagnose. The packages compress, solvers and diagnose offer those steps singly.
//
// Every function is safe for concurrent use, leaves its input unchanged, and
// prints nothing. The same input, options, thread count and CPU give the same
// bits. The causes of errors are the sentinels of package tensor.
package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// Decompose fits a CP model of the given rank to a dense, a [tensor.Single], a [tensor.Sparse] or a Tucker tensor.
// A Tucker tensor is never expanded; one with a mask is, a slab at a time. An entry of a dense one that is NaN is
// missing: the fit and its error cover the others.
//
// If ctx ends first, it returns the context's error, together with the best
// model so far if there is one. With any other error the result is nil.
func Decompose[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], rank int, o *Options) (*Result[T], error) {
	res, err := engine.For[T]().Fit(ctx, o.request(engine.CP, x, rank))
	return newResult[T](res), err
}

// DecomposeSource is [Decompose] for a tensor that does not fit in memory. It
// compresses and refines in passes over the source, within Options.MaxMemory,
// whose default here is 1 GiB. NaN entries are missing. They take more passes, and the fit is
// then by least squares, with no learnt prior.
//
// With Options.Group, every entry must be present, and the processes share the passes and the starts. If one fails, or its context ends,
// the others return [compress.ErrPeer] at their next exchange. That wraps the context's error
// too, if there was one, and then comes with the best model that the process has seen.
// A process that cannot get its data calls with a nil source.
func DecomposeSource[T tensor.Scalar](ctx context.Context, src tensor.Source[T], rank int, o *Options) (*Result[T], error) {
	res, err := engine.For[T]().Fit(ctx, o.request(engine.Streamed, src, rank))
	return newResult[T](res), err
}
