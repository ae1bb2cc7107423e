package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/tensorio"
)

var serveCommand = func() cli.Command {
	c := command("serve", "Time the scorer and updates, and compare a grown model with a refit", serveFlags)
	c.Args, c.Repeated, c.Example = "[FILE…]", "[FILE…]", "cpdbench serve sugar.mat --rank 4"
	return c
}()

func serveFlags(flags *pflag.FlagSet) benchmark {
	var read tensorio.Options
	rank := flags.Int("rank", 4, "the rank of the models that grow")
	flags.StringVar(&read.Var, "var", "", "the `NAME` of the array in a file with several")
	return func(ctx context.Context, c bench.Config) (*bench.Report, error) {
		if *rank < 1 || *rank > 20 && flags.NArg() == 0 {
			return nil, cli.Usagef("--rank must be positive, and at most 20 for planted data")
		}
		return bench.Serve(ctx, c, *rank, datasets(flags.Args(), &read)...)
	}
}
