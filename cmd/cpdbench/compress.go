package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
)

func compressFlags(flags *pflag.FlagSet) benchmark {
	folder := flags.String("files", "", "instead, compress files of up to 4 GiB that it writes to this `FOLDER` and removes")
	var peer tuckerMPI
	flags.StringVar(&peer.double, "tuckermpi", "", "also time TuckerMPI's serial sthosvd `PROGRAM` on the fields")
	flags.StringVar(&peer.single, "tuckermpi-float32", "", "and a `PROGRAM` that is built for single precision")
	return func(ctx context.Context, c bench.Config) (*bench.Report, error) {
		if *folder != "" {
			return bench.CompressFiles(ctx, c, *folder)
		}
		peer.threads = c.Threads
		return bench.CompressBeside(ctx, c, peer.time)
	}
}
