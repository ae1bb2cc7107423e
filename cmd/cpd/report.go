package main

import (
	"context"
	"io"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/cpd/internal/report"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/internal/wholefile"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func reportFlag(flags *pflag.FlagSet, path *string) {
	flags.StringVar(path, "report", "", "write a page with plots to this HTML `FILE`")
}

func checkReport(path string) error { return cli.CheckOutput(path, ".html", ".htm") }

func reportInput(path string, file *tensorio.File) report.Input {
	return report.Input{Name: filepath.Base(path), Axes: file.Axes, Warnings: file.Warnings}
}

// writeReport writes the page for a fit of the input, if one was asked for.
func writeReport[T tensor.Scalar](ctx context.Context, path, input string, file *tensorio.File, res *cpd.Result[T]) (err error) {
	if path == "" {
		return nil
	}
	var sliceErrors [][]float64
	if x, ok := file.Value.(*tensor.Dense[T]); ok {
		if sliceErrors, err = diagnose.SliceErrors(ctx, x, res.Model); err != nil {
			return err
		}
	}
	return wholefile.Write(path, func(w io.Writer) error { return report.Fit(w, reportInput(input, file), res, sliceErrors) })
}
