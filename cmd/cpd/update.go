package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
)

var updateCommand = cli.Command{
	Name: "update", Args: "MODEL INPUT", Repeated: "INPUT",
	Summary: "Append slices to a CP model, without the data that it was fitted to, or to a .cpz store",
	Example: "cpd update model.npz new.npy --mode 0 --out model2.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		u := new(job.Update)
		flags.IntVar(&u.Mode, "mode", 0, "the mode that grows, counted from 0")
		flags.StringVar(&u.Out, "out", "", "write the model to this `FILE`: "+jobflags.Choices(job.ModelExtensions)+"; or a store to a .cpz, which may be the same file (required)")
		flags.Float64Var(&u.Forget, "forget", 0, "the `SHARE` of its weight that a slice loses with each later one, such as 0.01")
		jobflags.RemainderOut(flags, &u.RemainderOut, "--mode")
		flags.StringVar(&u.Remainder, "remainder", "", "the `FILE` that --remainder-out wrote with MODEL")
		jobflags.Constraints(flags, &u.Options)
		finish := jobflags.Unconstrained(flags, &u.Options)
		jobflags.ModelsLoss(flags, &u.Options)
		jobflags.Read(flags, &u.Common)
		jobflags.Compute(flags, &u.Common)
		return func(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
			finish()
			u.Model, u.Inputs = args[0], args[1:]
			if job.IsStore(u.Model) || job.NamesStore(u.Model) || job.NamesStore(u.Out) {
				return appendToStore(ctx, flags, u)
			}
			res, err := u.Run(ctx)
			return updateOutput{res}, err
		}
	},
}

func appendToStore(ctx context.Context, flags *pflag.FlagSet, u *job.Update) (cli.Output, error) {
	const ofModels = "forget remainder remainder-out loss nonneg unimodal simplex orthogonal same l1 smooth unconstrained"
	if err := refuseFlags(flags, ofModels, "%s is for a CP model, and a store is extended under its own targets"); err != nil {
		return nil, err
	}
	a := job.Append{Common: u.Common, Store: u.Model, Out: u.Out, Mode: u.Mode}
	jobflags.LimitHeapOfStore(&a.Common)
	res, err := a.Run(ctx)
	return storeOutput{res}, err
}

type updateOutput struct{ *job.UpdateResult }

func (o updateOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "model\t%s, rank %d\n", num.FormatShape(o.Shape), o.Rank)
	fmt.Fprintf(w, "new slices\t%d, with relative error %.7g\n", len(o.Slices), o.RelError)
	fmt.Fprintf(w, "change of the old slices\t%.3g\n", o.Change)
	fmt.Fprintf(w, "stop\t%s after %d iterations and %.3g s\n", o.Stop, o.Iterations, o.Seconds)
	fmt.Fprint(w, "\nslice\trelative error\twith the old terms\n")
	for _, s := range o.Slices {
		fmt.Fprintf(w, "%q\t%.4g\t%.4g\n", s.Label, s.RelError, s.PriorRelError)
	}
	printWarnings(w, o.Warnings)
}
