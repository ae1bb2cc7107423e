package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func throughputFlags(flags *pflag.FlagSet) benchmark {
	var c bench.ThroughputConfig
	input := flags.String("input", "", "decompose the real tensor in this `FILE`, not the demo's")
	flags.IntVar(&c.Rank, "rank", 3, "the rank for --input")
	soaking := flags.Duration("soak", 20*time.Second, "how long to soak the example service (2s with --quick; 0 for not at all)")
	return func(ctx context.Context, common bench.Config) (*bench.Report, error) {
		c.Config = common
		if *input != "" {
			file, err := tensorio.Read(*input, nil)
			if err != nil {
				return nil, err
			}
			c.Tensor, _ = file.Value.(*tensor.Dense[float64])
			if c.Tensor == nil {
				return nil, fmt.Errorf("%s holds a %T, not a real dense tensor", *input, file.Value)
			}
		}
		if c.Quick && !flags.Changed("soak") {
			*soaking = 2 * time.Second
		}
		report, err := bench.Throughput(ctx, c)
		if err == nil && *soaking > 0 && (c.Only == "" || c.Only == "soak") {
			err = soak(ctx, report, c.Seed, *soaking)
		}
		return report, err
	}
}
