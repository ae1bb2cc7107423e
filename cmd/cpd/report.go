package main

import (
	"context"
	"io"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/tensor"
)

// reportFile is the value of --report. If it is empty, no page is written.
type reportFile string

func reportFlag(flags *pflag.FlagSet) *reportFile {
	return (*reportFile)(flags.String("report", "", "write a page with plots to this HTML `FILE`"))
}

func (r reportFile) check() error { return job.CheckOutput(string(r), []string{".html", ".htm"}) }

func (r reportFile) writeFit(ctx context.Context, input string, res *job.FitResult, sampleMode int) error {
	return r.write(ctx, input, res.Source, res, sampleMode)
}

// write draws the source of a result. fit is nil for a choice of rank.
func (r reportFile) write(ctx context.Context, input string, s job.Source, fit *job.FitResult, sampleMode int) error {
	if r == "" {
		return nil
	}
	_, sparse := s.File.Value.(*tensor.Sparse)
	in := report.Input{
		Name: filepath.Base(input), Axes: s.File.Axes, SampleMode: sampleMode, Sparse: sparse,
		Warnings: s.File.Warnings, Preparation: s.File.Preparation.Describe(),
	}
	if s.File.Preparation != nil {
		in.Scales = s.File.Preparation.Scales
	}
	draw := drawPage[float64]
	if s.Complex {
		draw = drawPage[complex128]
	}
	return wholefile.Write(ctx, string(r), func(w io.Writer) error { return draw(ctx, w, in, s, fit) })
}

func drawPage[T tensor.Scalar](ctx context.Context, w io.Writer, in report.Input, s job.Source, fit *job.FitResult) error {
	switch res := s.Result.(type) {
	case *cpd.RankChoice[T]:
		return report.Rank(w, in, res)
	case *cpd.BlocksResult[T]:
		return report.Blocks(w, in, res)
	case *cpd.Parafac2Result[T]:
		return report.Parafac2(w, in, res)
	case *cpd.CoupledResult[T]:
		var names []string
		for _, part := range fit.Parts {
			names = append(names, filepath.Base(part.Input))
		}
		return report.Coupled(w, in, names, fit.Weights, res)
	}
	x, _ := s.File.Value.(*tensor.Dense[T]) // nil for sparse, compressed or streamed input
	return report.Fit(ctx, w, in, s.Result.(*cpd.Result[T]), x)
}
