package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// fitted is a decomposition of any family, as the commands write it.
type fitted[T tensor.Scalar] struct {
	*cpd.Report
	model   tensor.Tensor[T] // as it is to be stored
	weights []float64        // of its terms
	own     familyOutput
	page    func(io.Writer, report.Input) error
}

// fittedCP is for a CP model, which may be stored in another form.
func fittedCP[T tensor.Scalar](ctx context.Context, weights *tensor.Dense[float64], file *tensorio.File, res *cpd.Result[T], stored tensor.Tensor[T]) *fitted[T] {
	return &fitted[T]{Report: &res.Report, model: stored, weights: res.Model.Weights, page: func(w io.Writer, in report.Input) error {
		x, _ := withoutWeightless[T](file, weights).Value.(*tensor.Dense[T]) // nil for sparse, compressed or streamed input
		return report.Fit(ctx, w, in, res, x)
	}}
}

// runFit runs a decomposition of a file's tensor, and writes the files that were asked for.
func runFit[T tensor.Scalar](ctx context.Context, f *fitFlags, path string, file *tensorio.File, stderr io.Writer, decompose func(context.Context) (*fitted[T], error)) (cli.Output, error) {
	limited, cancel := f.limit(ctx)
	defer cancel()
	status, began := cli.NewStatus(stderr), time.Now()
	f.options.Progress = showIterations(status)
	res, err := keepPartial(decompose(limited))
	status.Clear()
	if err != nil {
		return nil, err
	}
	output := newFitOutput(res.model.Shape(), res.weights, res.Report, time.Since(began))
	output.lossOutput, output.verdictOutput = newLossOutput(&f.options, res.Report), newVerdictOutput(res.Report, file)
	output.Warnings, output.Axes = warningsOf(file.Warnings, res.Warnings), axesOutput(file)
	output.Preparation, output.sparseOutput = file.Preparation.Describe(), newSparseOutput(file)
	output.familyOutput, output.cannotDrop = res.own, f.flags.Lookup("drop") == nil
	if f.out != "" {
		warnings, err := writeValue(ctx, f.out, res.model, file)
		if err != nil {
			return nil, err
		}
		output.Warnings = append(output.Warnings, warnings...)
	}
	return output, writeReport(f.report, path, file, f.options.SampleMode, res.page)
}

func showIterations(status *cli.Status) func(cpd.Iteration) {
	return func(it cpd.Iteration) {
		status.Printf("%s: start %d, iteration %d, error %.6g", it.Phase, it.Start+1, it.Number, it.RelError)
	}
}

// familyOutput is what only some families' fits have.
type familyOutput struct {
	Blocks [][]int      `json:"terms,omitempty"`
	Parts  []partOutput `json:"inputs,omitempty"`
}

func (o familyOutput) printOwn(w io.Writer) {
	for b, ranks := range o.Blocks {
		fmt.Fprintf(w, "ranks of term %d\t%s\n", b+1, cli.Shape(ranks))
	}
	if o.Parts != nil {
		fmt.Fprint(w, "\ninput\tshape\trelative error\tset's weight\tterms' weights\n")
	}
	for _, part := range o.Parts {
		fmt.Fprintf(w, "%s\t%s\t%.6g\t%.4g\t", part.Input, cli.Shape(part.Shape), part.RelError, part.Weight)
		for r, weight := range part.Weights {
			fmt.Fprint(w, map[bool]string{true: fmt.Sprintf("%.6g ", weight), false: "absent "}[part.Present[r]])
		}
		fmt.Fprintln(w)
	}
}
