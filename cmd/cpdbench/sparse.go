package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/tensorio"
)

func sparseCommand() cli.Command {
	c := command("sparse", "Time the contractions and the fits of sparse files, or of generated events", sparseFlags)
	c.Args, c.Repeated, c.Example = "[FILE…]", "[FILE…]", "cpdbench sparse events.tns --rank 16"
	return c
}

func sparseFlags(flags *pflag.FlagSet) benchmark {
	var c bench.SparseConfig
	flags.IntVar(&c.Rank, "rank", 16, "the number of terms")
	return func(ctx context.Context, common bench.Config) (*bench.Report, error) {
		if c.Rank < 1 {
			return nil, cli.Usagef("--rank must be positive")
		}
		c.Config, c.Datasets = common, datasets(flags.Args(), &tensorio.Options{KeepSparse: true})
		return bench.Sparse(ctx, c)
	}
}
