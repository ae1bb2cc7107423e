package cpd

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/pipeline"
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
	if err := checkTensor(x); err != nil {
		return nil, err
	}
	o, shape := cmp.Or(o, new(Options)), x.Shape()
	models, warnings, err := blocks.New[T](shape, ranks)
	if err != nil {
		return nil, err
	}
	options, err := o.resolve(shape, len(ranks), models.Choices(shape))
	if err := cmp.Or(err, checkBackEnd[T]()); err != nil {
		return nil, err
	}
	if len(o.rules(len(shape))) > 0 || o.SplitHalf || o.Weights != nil || options.Huber || options.Counts != "" {
		return nil, fmt.Errorf("%w: block terms take no constraints, weights, halves, or loss but least squares", tensor.ErrOption)
	}
	start, err := givenStart[*tensor.Blocks[T]](o, shape, len(ranks))
	if err != nil {
		return nil, err
	}
	if start != nil && !slices.EqualFunc(start.Terms, models.Ranks, func(t *tensor.Tucker[T], r []int) bool { return slices.Equal(t.Ranks(), r) }) {
		return nil, fmt.Errorf("%w: the start's blocks do not have the ranks %v", tensor.ErrShape, models.Ranks)
	}
	res, err := pipeline.DecomposeBlocks(ctx, options, models, x, start)
	if res == nil {
		return nil, err
	}
	res.Warnings = append(warnings, res.Warnings...)
	return &BlocksResult[T]{res.Model, newReport(res)}, err
}
