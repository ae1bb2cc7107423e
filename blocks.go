package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// BlocksResult is a block-term decomposition, and how far it can be trusted. The report's terms are the blocks.
type BlocksResult[T tensor.Scalar] struct {
	// Model has the blocks in the order of their given ranks, and those of equal ranks by descending
	// norm. Each is its own HOSVD: its factors are orthonormal, and its core has its norm.
	Model *tensor.Blocks[T]
	Report
}

// DecomposeBlocks is [Decompose] for a sum of Tucker blocks, with a multilinear rank for each: {L, L, 1} is a
// matrix of rank L times a vector. A rank that no block can have is lowered, with a warning. The tensor is dense,
// with gaps or without, or a Tucker tensor. The method is "gn", the starts are "gevd", "grow" and "random", and
// Options.Start is a *tensor.Blocks. There are no constraints, weights or other losses.
func DecomposeBlocks[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], ranks [][]int, o *Options) (*BlocksResult[T], error) {
	r := o.request(engine.Blocks, x, 0)
	r.Ranks = ranks
	res, err := engine.For[T]().Fit(ctx, r)
	if res == nil {
		return nil, err
	}
	return &BlocksResult[T]{res.Model.(*tensor.Blocks[T]), newReport(res)}, err
}
