package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// weightsFile is the value of --weights.
type weightsFile string

func (w *weightsFile) declare(flags *pflag.FlagSet) {
	flags.StringVar((*string)(w), "weights", "", "a `FILE` with a weight for each entry, or an array that broadcasts to the tensor")
}

// load reads the file, if one was named, into the options.
func (w weightsFile) load(o *cpd.Options) error {
	if w == "" {
		return nil
	}
	file, err := tensorio.Read(string(w), &tensorio.Options{MaxMemory: o.MaxMemory})
	if err != nil {
		return fmt.Errorf("--weights: %w", err)
	}
	weights, ok := file.Value.(*tensor.Dense[float64])
	if !ok {
		return fmt.Errorf("--weights: %w: %s must hold a dense array of real numbers, and holds %s", tensor.ErrOption, w, kindOf(file.Value))
	}
	o.Weights = weights
	return nil
}

// withoutWeightless returns a fitted file with gaps where the weight is 0.
func withoutWeightless[T tensor.Scalar](file *tensorio.File, w *tensor.Dense[float64]) *tensorio.File {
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

func lossFlag(flags *pflag.FlagSet, o *cpd.Options) {
	flags.Func("loss", "the `LOSS`: gaussian is least squares, huber resists outliers, poisson is for counts, and bernoulli for zeros and ones (default gaussian)", func(text string) error {
		o.Loss = cpd.Loss(text)
		if !slices.Contains(cpd.Losses(), o.Loss) {
			return errors.New("it must be one of " + choices(cpd.Losses()))
		}
		return nil
	})
}

// needsEntries reports whether the options rule out reading the tensor in slabs.
func needsEntries(o *cpd.Options) bool {
	return o.Weights != nil || o.Loss == cpd.Huber || countsEvents(o.Loss)
}

// lossOutput says what a fit minimised, and so which error it reports.
type lossOutput struct {
	Loss         cpd.Loss    `json:"loss"`
	Weighted     bool        `json:"weighted"`
	NoiseScale   float64     `json:"noise_scale,omitempty"`
	Downweighted float64     `json:"downweighted_share,omitempty"`
	Deviance     *cli.Number `json:"deviance,omitempty"`
}

func newLossOutput(o *cpd.Options, res *cpd.Report) lossOutput {
	return lossOutput{cmp.Or(o.Loss, cpd.Gaussian), o.Weights != nil, res.NoiseScale, res.Downweighted, devianceOf(o.Loss, res)}
}

// devianceOf is nil for a loss that has none.
func devianceOf(loss cpd.Loss, res *cpd.Report) *cli.Number {
	if !countsEvents(loss) {
		return nil
	}
	return (*cli.Number)(&res.Deviance)
}

func (o lossOutput) printLoss(w io.Writer) {
	if o.Weighted {
		fmt.Fprint(w, "weights\tgiven; the error is the weighted one\n")
	}
	if o.Deviance != nil {
		fmt.Fprintf(w, "loss\t%s\ndeviance\t%.8g\n", o.Loss, *o.Deviance)
	}
	if o.Loss == cpd.Huber {
		fmt.Fprint(w, "loss\thuber; the error is that of the clipped residuals\n")
		fmt.Fprintf(w, "noise scale\t%.4g\n", o.NoiseScale)
		fmt.Fprintf(w, "down-weighted\t%.3g%% of the entries\n", 100*o.Downweighted)
	}
}
