package main

import (
	"context"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func measuredCommand() cli.Command {
	c := command("measured", "Follow the error against time on files, or on a Gaussian field", measuredFlags)
	c.Args, c.Repeated, c.Example = "[FILE…]", "[FILE…]", "cpdbench measured scene.npy --ranks 10,30"
	return c
}

func measuredFlags(flags *pflag.FlagSet) benchmark {
	c := bench.MeasuredConfig{Ranks: []int{10, 30}}
	var read tensorio.Options
	flags.Var((*cli.Sizes)(&c.Ranks), "ranks", "the ranks to fit, one after another")
	flags.BoolVar(&c.Options.NonNeg, "nonneg", false, "keep the factors non-negative")
	flags.StringVar((*string)(&c.Options.Method), "method", cpd.Auto, "the method to measure")
	flags.StringVar((*string)(&c.Options.Init), "init", cpd.Auto, "the start to measure")
	flags.StringVar(&read.Var, "var", "", "the `NAME` of the array in a file with several")
	flags.DurationVar(&c.Timeout, "timeout", 0, "cut off each fit after this long, and report how far it came")
	return func(ctx context.Context, common bench.Config) (*bench.Report, error) {
		if slices.Min(c.Ranks) < 1 {
			return nil, cli.Usagef("--ranks must be positive")
		}
		c.Config, c.Datasets = common, datasets(flags.Args(), &read)
		return bench.Measured(ctx, c)
	}
}

// datasets reads each file when its turn comes.
func datasets(paths []string, o *tensorio.Options) (sets []bench.Dataset) {
	for _, path := range paths {
		sets = append(sets, bench.Dataset{Name: path, Load: func() (tensor.Any, error) {
			file, err := tensorio.Read(path, o)
			if err != nil {
				return nil, err
			}
			return file.Value, nil
		}})
	}
	return sets
}
