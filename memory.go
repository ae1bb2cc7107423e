package cpd

import (
	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// Memory returns about the most bytes that [Decompose] needs beyond its input,
// for a dense tensor of a shape. For a Tucker tensor, pass the shape of its core.
// A tensor with no gap in its spectrum gets a wider core if half of Options.MaxMemory holds that.
// Missing entries add up to three times the input, and a rank × rank matrix for
// each index of the longest mode, for each start that runs at once. With weights or a
// robust loss, that is included.
func Memory[T tensor.Scalar](shape []int, rank int, o *Options) (int64, error) {
	options := o.forPlan()
	return engine.For[T]().Memory(&options, shape, rank)
}

// SymmetricMemory is [Memory] for [DecomposeSymmetric].
func SymmetricMemory[T tensor.Scalar](dimension, order, rank int, o *Options) (int64, error) {
	options := o.forPlan()
	return engine.For[T]().SymmetricMemory(&options, dimension, order, rank)
}
