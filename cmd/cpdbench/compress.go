package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
)

func compressFlags(flags *pflag.FlagSet) benchmark {
	folder := flags.String("files", "", "instead, compress files of up to 4 GiB that it writes to this `FOLDER` and removes")
	return func(ctx context.Context, c bench.Config) (*bench.Report, error) {
		if *folder != "" {
			return bench.CompressFiles(ctx, c, *folder)
		}
		return bench.Compress(ctx, c)
	}
}
