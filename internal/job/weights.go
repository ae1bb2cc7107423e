package job

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/axis"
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
	o.Weights, c.weightAxes = weights, file.Axes
	return weighted.Check(weights, weights.Shape()) // while an entry's index is still that in the file
}

// matchWeights gives the weights in the options all modes of an input, and its slices in its order.
// Modes without names are matched from the last, as NumPy broadcasts them.
func (c *Common) matchWeights(file *tensorio.File, o *cpd.Options) (err error) {
	wanted := allAxes(file)
	if o.Weights == nil || o.Weights.Order() > len(wanted) { // which the library refuses
		return nil
	}
	weights, lacking := &tensorio.File{Value: o.Weights, Axes: c.weightAxes}, len(wanted)-o.Weights.Order()
	r := c.rearranging(weights, new(cpd.Options))
	for weights.Axes = allAxes(weights); lacking > 0 && err == nil; lacking-- {
		err = r.addMode(0)
	}
	if order := modesLike(wanted, weights.Axes); err == nil && !slices.IsSorted(order) {
		err = r.permute(order)
	}
	for k := 0; err == nil && k < len(wanted); k++ {
		own := weights.Axes[k]
		if weights.Value.Shape()[k] == 1 {
			continue
		}
		var rows []int
		switch rows, err = locate(own, wanted[k], k); {
		case err != nil:
		case axis.Found(rows) == 0:
			file.Findings = append(file.Findings, byPosition(k, wanted[k], own, rows, "the data and the weights")...)
		case slices.Contains(rows, -1):
			err = fmt.Errorf("%w: in %s the data has %s, and the weights do not", tensor.ErrShape, title(k, wanted[k]), firstLacking(wanted[k], rows))
		default:
			err = r.pick(k, rows, wanted[k])
		}
	}
	if err != nil {
		return fmt.Errorf("Options.Weights: %w", err)
	}
	o.Weights = weights.Value.(*tensor.Dense[float64])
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
