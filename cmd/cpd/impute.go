package main

import (
	"context"
	"fmt"
	"io"
	"math"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
)

var imputeCommand = cli.Command{
	Name: "impute", Args: "INPUT", Repeated: "INPUT",
	Summary: "Write a tensor with its gaps predicted, and each entry's standard error",
	Example: "cpd impute data.nc --out filled.nc --errors-out errors.nc",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		j := new(job.Impute)
		flags.StringVar(&j.Out, "out", "", "write the filled tensor to this `FILE`: "+jobflags.Choices(job.EntryExtensions)+" (required)")
		flags.StringVar(&j.ErrorsOut, "errors-out", "", "write each entry's standard error, as a new measurement, to this `FILE`")
		flags.IntVar(&j.Rank, "rank", 0, "the number of terms (default: found from the data)")
		flags.BoolVar(&j.Native, "native", false, "give the filled variable of a .nc its original type and packing, and not double precision")
		flags.IntVar(&j.Options.MaxIter, "max-iter", 0, "the most sweeps of each fit")
		jobflags.NonNeg(flags, &j.Options)
		jobflags.Weights(flags, &j.Weights)
		jobflags.Steps(flags, &j.Steps)
		jobflags.Read(flags, &j.Common)
		jobflags.Compute(flags, &j.Common)
		flags.Lookup("absent").Usage = "the `MEANING` of entries that a sparse file or a table does not list: zero or missing (default missing, but zero in a table of counts)"
		flags.Lookup("interpolate").Usage = "refused, as it cannot be undone: the model predicts what --scatter and --raman mask"
		return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
			j.Inputs = args
			jobflags.LimitHeap(&j.Common)
			status := showIterations(&j.Options, stderr)
			res, err := j.Run(ctx)
			status.Clear()
			if err != nil {
				return nil, err
			}
			return imputeOutput{res}, nil
		}
	},
}

type imputeOutput struct{ *job.ImputeResult }

func (o imputeOutput) Print(w io.Writer) {
	printPreparation(w, o.Preparation)
	fmt.Fprintf(w, "tensor\t%s, %d entries filled (%.3g%%)\n", num.FormatShape(o.Shape), o.Filled, 100*float64(o.Filled)/max(num.Entries(o.Shape), 1))
	if o.Rank > 0 {
		fmt.Fprintf(w, "rank\t%d, after %d iterations and %.3g s\n", o.Rank, o.Iterations, o.Seconds)
		fmt.Fprintf(w, "relative error\t%.4g\n", o.RelError)
	}
	if !math.IsNaN(float64(o.HeldOutError)) {
		fmt.Fprintf(w, "  on held-out entries\t%.4g, a root mean square of %.4g", o.HeldOutError, o.HeldOutRMSE)
		if o.Preparation != nil {
			fmt.Fprint(w, " in the prepared data")
		}
		fmt.Fprintf(w, "\n  within 1.96 standard errors\t%.1f%% of those\n", 100*o.Coverage)
	}
	fmt.Fprintf(w, "wrote\t%s", o.Output)
	if o.ErrorsOutput != "" {
		fmt.Fprintf(w, ", and the standard errors to %s", o.ErrorsOutput)
	}
	fmt.Fprintln(w)
	printWarnings(w, o.Warnings)
}
