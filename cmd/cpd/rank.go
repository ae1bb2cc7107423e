package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/job"
)

var rankCommand = cli.Command{
	Name: "rank", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit one rank after another, and suggest one",
	Example: "cpd rank data.mat --max 6 --report rank.html",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		r := new(job.Rank)
		flags.IntVar(&r.Max, "max", 0, "the highest rank to try (default: as far as the evidence asks)")
		flags.BoolVar(&r.Parafac2, "parafac2", false, "choose for PARAFAC2, whose slices along mode 0 have rows that shift or differ in number")
		page := reportFlag(flags)
		jobflags.Ridge(flags, &r.Options)
		jobflags.Constraints(flags, &r.Options)
		jobflags.Loss(flags, &r.Options, &r.Weights)
		jobflags.SampleMode(flags, &r.Options)
		jobflags.Steps(flags, &r.Steps)
		jobflags.Search(flags, &r.Options)
		jobflags.Read(flags, &r.Common)
		jobflags.Compute(flags, &r.Common)
		return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
			if err := page.check(); err != nil {
				return nil, err
			}
			r.Inputs = args
			status := showIterations(&r.Options, stderr)
			res, err := r.Run(ctx)
			status.Clear()
			if err != nil {
				return nil, err
			}
			return rankOutput{res}, page.write(ctx, job.InputName(args), res.Source, nil, r.Options.SampleMode)
		}
	},
}

type rankOutput struct{ *job.RankResult }

func (o rankOutput) Print(w io.Writer) {
	printPreparation(w, o.Preparation)
	heldOut := "held-out relative error"
	if o.Rows[0].Deviance != nil {
		heldOut = "held-out √(deviance/null)"
	}
	fmt.Fprintf(w, "rank\trelative error\t%s\thalves agree to\tcore consistency\tcondition number\tstarts that agree\tterms reproduced\ttrusted", heldOut)
	if o.Rows[0].Deviance != nil {
		fmt.Fprint(w, "\tdeviance")
	}
	fmt.Fprintln(w)
	for _, r := range o.Rows {
		fmt.Fprintf(w, "%d\t%.6g\t%s\t%s\t%s\t%.4g\t%d of %d\t%d\t%d", r.Rank, r.RelError,
			ifKnown("%.6g", r.HeldOutError), ifKnown("%.3f", r.Stability), ifKnown("%.4g%%", r.CoreConsistency), r.Condition, r.Agreeing, r.Starts, r.Reproduced, r.Trusted)
		if r.Deviance != nil {
			fmt.Fprintf(w, "\t%.8g", *r.Deviance)
		}
		fmt.Fprintln(w)
	}
	if len(o.Outliers) > 0 {
		fmt.Fprint(w, "\nthe held-out error, the halves, the core consistency and the counts of terms leave out these samples:\n")
	}
	printOutliers(w, o.Outliers, true)
	fmt.Fprintf(w, "\nsuggested rank: %d\n", o.Rank)
	if len(o.Plausible) > 1 {
		fmt.Fprintf(w, "plausible ranks: %s\n", strings.ReplaceAll(strings.Trim(fmt.Sprint(o.Plausible), "[]"), " ", ", "))
	}
	if o.PredictionRank != o.Rank {
		fmt.Fprintf(w, "rank to predict with: %d", o.PredictionRank)
		if o.PredictionRank == len(o.Rows) {
			fmt.Fprint(w, ", or more: it is the highest that was tried, and --max goes further")
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, o.Reason)
	printWarnings(w, o.Warnings)
}

func ifKnown(format string, v job.Number) string {
	if math.IsNaN(float64(v)) {
		return "-"
	}
	return fmt.Sprintf(format, v)
}
