package main

import (
	"io"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensorio"
)

func reportFlag(flags *pflag.FlagSet, path *string) {
	flags.StringVar(path, "report", "", "write a page with plots to this HTML `FILE`")
}

func checkReport(path string) error { return cli.CheckOutput(path, ".html", ".htm") }

func reportInput(path string, file *tensorio.File, sampleMode int) report.Input {
	return report.Input{
		Name: filepath.Base(path), Axes: file.Axes, SampleMode: sampleMode, Sparse: isSparse(file),
		Warnings: file.Warnings, Preparation: file.Preparation.Describe(),
	}
}

// writeReport writes a page about a file, if one was asked for.
func writeReport(path, input string, file *tensorio.File, sampleMode int, page func(io.Writer, report.Input) error) error {
	if path == "" {
		return nil
	}
	return wholefile.Write(path, func(w io.Writer) error { return page(w, reportInput(input, file, sampleMode)) })
}
