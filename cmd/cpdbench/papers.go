package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
)

// paperCommands are those that docs/experiments.md explains.
var paperCommands = []cli.Command{
	command("centroid", "Rerun the paper on the Centroid Projection: its starts and its bounds", plain(bench.Centroid)),
	command("trust-region", "Rerun the comparison of RGN-HR with RGN-Reg and dogleg Gauss-Newton", trustRegionFlags),
	command("pencil", "Rerun the slides on the instability of pencil algorithms", plain(bench.Pencil)),
}

func trustRegionFlags(flags *pflag.FlagSet) benchmark {
	starts := flags.Int("starts", 0, "random starts in each cell (default 10, and 4 with --quick)")
	return func(ctx context.Context, c bench.Config) (*bench.Report, error) {
		return bench.TrustRegion(ctx, bench.TrustRegionConfig{Config: c, Starts: *starts})
	}
}
