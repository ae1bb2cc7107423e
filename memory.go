package cpd

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/tensor"
)

// Memory returns about the most bytes that [Decompose] needs beyond its input,
// for a dense tensor of a shape. For a Tucker tensor, pass the shape of its core.
// A tensor with no gap in its spectrum gets a wider core if half of Options.MaxMemory holds that.
// Missing entries add up to three times the input, and a rank × rank matrix for
// each index of the longest mode, for each start that runs at once. With weights or a
// robust loss, that is included.
func Memory[T tensor.Scalar](shape []int, rank int, o *Options) (int64, error) {
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 {
		return 0, fmt.Errorf("%w: %v", tensor.ErrShape, shape)
	}
	options, err := o.resolve(shape, rank, cp.Family[T]{}.Choices(shape))
	if err != nil {
		return 0, err
	}
	need, err := pipeline.Memory[T](&options, shape, rank)
	if err != nil {
		return 0, err
	}
	need += pipeline.WeightsMemory[T](&options, shape, rank)
	if options.SplitHalf { // two halves are copied and fitted at once
		need += need + num.Size[T](num.Entries(shape))
	}
	return need, nil
}

// SymmetricMemory is [Memory] for [DecomposeSymmetric].
func SymmetricMemory[T tensor.Scalar](dimension, order, rank int, o *Options) (int64, error) {
	if dimension < 1 || order < 2 || order > 64 {
		return 0, fmt.Errorf("%w: dimension %d and order %d", tensor.ErrShape, dimension, order)
	}
	shape, models := slices.Repeat([]int{dimension}, order), symmetric.Family[T]{Rank: rank, Dimension: dimension}
	options, err := o.resolve(shape, rank, models.Choices(shape))
	if err != nil {
		return 0, err
	}
	return pipeline.SymmetricMemory(&options, models, shape), nil
}
