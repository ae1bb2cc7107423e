package main

import (
	"cmp"
	"context"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/internal/job"
)

var fitCommand = cli.Command{
	Name: "fit", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit a CP model to a tensor",
	Example: "cpd fit data.npy --rank 3 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		f := new(job.Fit)
		finish := jobflags.Fit(flags, f)
		page := reportFlag(flags)
		return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
			group, leave, err := joinGroup()
			if err != nil {
				return nil, err
			}
			if group != nil && group.Rank() > 0 {
				*page, stderr = "", io.Discard
			}
			f.Options.Group, f.WantEntries = group, *page != ""
			var output cli.Output
			if err = cmp.Or(finish(args), page.check()); err != nil {
				err = f.Abandon(ctx, err)
			} else {
				jobflags.LimitHeap(&f.Common)
				output, err = runFit(ctx, &f.Fitting, f.Run, *page, true, stderr)
			}
			return output, cmp.Or(err, leave(nil)) // all come here, even after a failure
		}
	},
}

// runFit runs a job with a line of progress, and writes its page together with its other files.
func runFit(ctx context.Context, f *job.Fitting, run func(context.Context) (*job.FitResult, error), page reportFile, canDrop bool, stderr io.Writer) (cli.Output, error) {
	var res *job.FitResult
	err := wholefile.Together(ctx, func(ctx context.Context) (err error) {
		status := showIterations(&f.Options, stderr)
		res, err = run(ctx)
		if status.Clear(); res == nil || err != nil {
			return err
		}
		return page.writeFit(ctx, job.InputName(f.Inputs), res, f.Options.SampleMode)
	})
	if res == nil || err != nil {
		return nil, err
	}
	return fitOutput{res, canDrop}, nil
}

func showIterations(o *cpd.Options, stderr io.Writer) *cli.Status {
	status := cli.NewStatus(stderr)
	o.Progress = func(it cpd.Iteration) {
		status.Printf("%s: start %d, iteration %d, error %.6g", it.Phase, it.Start+1, it.Number, it.RelError)
	}
	return status
}
