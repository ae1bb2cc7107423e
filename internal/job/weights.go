package job

import (
	"context"
	"fmt"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// loadWeights reads a file, if one was named, into the options.
func loadWeights(c *Common, path string, o *cpd.Options) error {
	if path == "" {
		return nil
	}
	file, err := c.readOther(path)
	if err != nil {
		return fmt.Errorf("Options.Weights: %w", err)
	}
	weights, ok := file.Value.(*tensor.Dense[float64])
	if !ok {
		return fmt.Errorf("Options.Weights: %w: %s must hold a dense array of real numbers, and holds %s", tensor.ErrOption, path, kindOf(file.Value))
	}
	o.Weights = weights
	return nil
}

// maskZeroWeights returns a fitted file with gaps where the weight is 0.
func maskZeroWeights[T tensor.Scalar](file *tensorio.File, w *tensor.Dense[float64]) *tensorio.File {
	masked := *file
	if x, ok := file.Value.(*tensor.Dense[T]); ok {
		masked.Value, _, _ = weighted.Spread(context.Background(), x, w) // the fit has checked the weights
	}
	return &masked
}

// weightsOfPrepared takes the weights of raw samples, which may be nil, to the entries that [prepare.Repeat] keeps.
func weightsOfPrepared(r *prepare.Record, w *tensor.Dense[float64], shape []int, axes []tensorio.Axis, mode int) (*tensor.Dense[float64], error) {
	if w == nil {
		return nil, nil
	}
	each, err := weighted.Broadcast(w, shape)
	if err != nil {
		return nil, err
	}
	drops := &prepare.Record{Shape: r.Shape, Axes: r.Axes, Kept: r.Kept, Means: make([]tensor.Any, len(r.Shape)), Scales: make([][]float64, len(r.Shape))}
	kept, _, err := prepare.Repeat(drops, prepare.Data[float64]{Tensor: each, Axes: toPrepare(axes)}, mode)
	return kept.Tensor, err
}
