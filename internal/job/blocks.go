package job

import (
	"context"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Blocks fits a sum of Tucker blocks.
type Blocks struct {
	Fitting
	// Ranks has each block's multilinear ranks.
	Ranks [][]int
}

// Run runs the job.
func (b *Blocks) Run(ctx context.Context) (*FitResult, error) {
	if err := b.begin(TuckerExtensions); err != nil {
		return nil, err
	}
	file, err := readFor(b.memory(), b.Inputs, &b.Read)
	if err != nil {
		return nil, err
	}
	if isComplex(file.Value) {
		return fitBlocks[complex128](ctx, b, file)
	}
	return fitBlocks[float64](ctx, b, file)
}

func fitBlocks[T tensor.Scalar](ctx context.Context, b *Blocks, file *tensorio.File) (*FitResult, error) {
	x, err := toFit[T](file.Value)
	if err != nil {
		return nil, err
	}
	return runFit(ctx, &b.Fitting, file, func(ctx context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeBlocks(ctx, x, b.Ranks, &b.Options)
		if res == nil {
			return nil, err
		}
		return &fitted[T]{&res.Report, res, res.Model, blocks.Family[T]{}.Weights(res.Model), Structure{Blocks: blockRanks(res.Model)}}, err
	})
}

func blockRanks[T tensor.Scalar](m *tensor.Blocks[T]) (ranks [][]int) {
	for _, t := range m.Terms {
		ranks = append(ranks, t.Ranks())
	}
	return ranks
}
