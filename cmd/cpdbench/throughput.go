package main

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func throughputFlags(flags *pflag.FlagSet) benchmark {
	var c bench.ThroughputConfig
	input := flags.String("input", "", "decompose the real tensor in this `FILE`, not the demo's")
	flags.IntVar(&c.Rank, "rank", 3, "the rank for --input")
	return func(ctx context.Context, common bench.Config) (*bench.Report, error) {
		if c.Config = common; *input != "" {
			file, err := tensorio.Read(*input, nil)
			if err != nil {
				return nil, err
			}
			if c.Tensor, _ = file.Value.(*tensor.Dense[float64]); c.Tensor == nil {
				return nil, fmt.Errorf("%s holds a %T, not a real dense tensor", *input, file.Value)
			}
		}
		return bench.Throughput(ctx, c)
	}
}
