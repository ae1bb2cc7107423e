package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/job"
)

func etsFlags(flags *pflag.FlagSet) benchmark {
	var c bench.ETSConfig
	flags.StringVar((*string)(&c.Options.Method), "method", cpd.Auto, "the method to measure")
	flags.StringVar((*string)(&c.Options.Init), "init", cpd.Auto, "the start to measure")
	flags.IntVar(&c.Tensors, "tensors", 1, "tensors in each cell (5 with --quick)")
	flags.IntVar(&c.Calls, "calls", 4, "calls of the library on each tensor")
	flags.IntVar(&c.Baselines, "baselines", 2, "starts of the baseline on each tensor")
	heatMap := flags.String("heatmap", "", "draw the speed-ups in this .png or .svg `FILE`")
	return func(ctx context.Context, common bench.Config) (*bench.Report, error) {
		c.Config = common
		if c.Quick && !flags.Changed("tensors") {
			c.Tensors = 5
		}
		if err := job.CheckOutput(*heatMap, []string{".png", ".svg"}); err != nil {
			return nil, err
		}
		report, err := bench.ETS(ctx, c)
		if err == nil && *heatMap != "" {
			err = drawHeatMap(ctx, *heatMap, bench.Cells(c.Quick), report.Rows)
		}
		return report, err
	}
}
