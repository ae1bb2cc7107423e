package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var coupleCommand = cli.Command{
	Name: "couple", Args: "INPUT OTHER", Repeated: "OTHER",
	Summary: "Fit CP models that share a factor to several tensors and matrices",
	Example: "cpd couple spectra.npy assays.npy --rank 3 --share 0,0 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := &coupleFlags{rank: rankFlag(flags)}
		flags.Func("share", "for each input, the mode that they share: `MODES` such as 0,1 (default 0 for all)", func(text string) (err error) {
			c.share, err = parseModes(text)
			return err
		})
		flags.Float64SliceVar(&c.setWeights, "set-weights", nil, "what multiplies each input's residuals: `WEIGHTS` such as 1,0.5 (default: one over its noise)")
		c.fitFlags = newFamilyFlags(flags, new(coupled.Family[float64]).Choices(nil))
		nonNegFlag(flags, &c.options)
		constraintFlags(flags, &c.options)
		return c.run
	},
}

type coupleFlags struct {
	*fitFlags
	rank       *int
	share      []int
	setWeights []float64
}

// partOutput describes the fit of one input of couple.
type partOutput struct {
	Input    string    `json:"input"`
	Shape    []int     `json:"shape"`
	RelError float64   `json:"rel_error"`
	Weight   float64   `json:"set_weight"`
	Weights  []float64 `json:"weights"`
	Present  []bool    `json:"present"`
	Missing  int       `json:"missing"`
}

func (c *coupleFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if c.share == nil {
		c.share = make([]int, len(args))
	}
	if len(c.share) != len(args) || c.setWeights != nil && len(c.setWeights) != len(args) {
		return nil, cli.Usagef("--share and --set-weights need an entry for each of the %d inputs", len(args))
	}
	if slices.Contains(c.setWeights, 0) {
		return nil, cli.Usagef("--set-weights must be positive; leave out an input that should not count")
	}
	if err := c.resolve(args...); err != nil {
		return nil, err
	}
	all, values := new(tensorio.File), make([]tensor.Any, len(args))
	var shared tensorio.Axis
	for i, path := range args {
		file, err := readInputs([]string{path}, c.read)
		if err != nil {
			return nil, err
		}
		axes := make([]tensorio.Axis, len(file.Value.Shape()))
		copy(axes, file.Axes)
		if c.share[i] >= len(axes) {
			return nil, fmt.Errorf("%w: --share names mode %d of %s, whose modes are 0 to %d", tensor.ErrShape, c.share[i], path, len(axes)-1)
		}
		if labels := axes[c.share[i]].Labels; shared.Labels == nil {
			shared.Labels = labels
		} else if labels != nil && !slices.Equal(labels, shared.Labels) {
			all.Warnings = append(all.Warnings, fmt.Sprintf("the shared mode of %s has other labels, or another order, than an earlier input's; its slices are matched by position", path))
		}
		values[i], all.Axes, all.Warnings = file.Value, append(all.Axes, axes...), append(all.Warnings, file.Warnings...)
	}
	if slices.ContainsFunc(values, isComplex) {
		return fitCoupled[complex128](ctx, c, args, values, all, stderr)
	}
	return fitCoupled[float64](ctx, c, args, values, all, stderr)
}

// asElements returns a tensor with elements of type T, which are complex if its own are.
func asElements[T tensor.Scalar](value tensor.Any) (tensor.Tensor[T], error) {
	re, ok := value.(*tensor.Dense[float64])
	if !ok || !num.IsComplex[T]() {
		return toFit[T](value)
	}
	x, err := tensor.New[T](re.Shape()...)
	for i := 0; err == nil && i < len(re.Data()); i++ {
		x.Data()[i] = num.From[T](re.Data()[i])
	}
	return x, err
}

func fitCoupled[T tensor.Scalar](ctx context.Context, c *coupleFlags, paths []string, values []tensor.Any, all *tensorio.File, stderr io.Writer) (cli.Output, error) {
	sets, names := make([]cpd.Dataset[T], len(values)), make([]string, len(values))
	for i, value := range values {
		x, err := asElements[T](value)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", paths[i], err)
		}
		sets[i], names[i] = cpd.Dataset[T]{Tensor: x, Factors: make([]string, len(x.Shape()))}, filepath.Base(paths[i])
		sets[i].Factors[c.share[i]] = "shared"
		if c.setWeights != nil {
			sets[i].Weight = c.setWeights[i]
		}
	}
	return runFit(ctx, c.fitFlags, inputName(paths), all, stderr, func(ctx context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeCoupled(ctx, sets, *c.rank, &c.options)
		if res == nil {
			return nil, err
		}
		fit := &fitted[T]{Report: &res.Report, model: res.Model, weights: make([]float64, *c.rank)}
		for i, part := range res.Parts {
			m := res.Model.Parts[i]
			fit.own.Parts = append(fit.own.Parts, partOutput{paths[i], m.Shape(), part.RelError, part.Weight, m.Weights, part.Present, part.Missing})
			for r, weight := range m.Weights {
				fit.weights[r] = math.Hypot(fit.weights[r], part.Weight*weight)
			}
		}
		fit.page = func(w io.Writer, in report.Input) error { return report.Coupled(w, in, names, fit.weights, res) }
		return fit, err
	})
}
