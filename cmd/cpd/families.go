package main

import (
	"cmp"
	"context"
	"io"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/solvers/symmetric"
)

var blocksCommand = cli.Command{
	Name: "blocks", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit a sum of Tucker blocks",
	Example: "cpd blocks data.npy --terms 2x2x1,3x3x1 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		b := new(job.Blocks)
		flags.Func("terms", "each block's multilinear `RANKS`, such as 2x2x1,3x3x1 (required)", func(text string) error {
			for block := range strings.SplitSeq(strings.ToLower(text), ",") {
				ranks, err := cli.ParseSizes(block)
				if err != nil {
					return err
				}
				b.Ranks = append(b.Ranks, ranks)
			}
			return nil
		})
		cli.Repeatable(flags, "terms")
		run := familyAction(flags, &b.Fitting, b.Run, familyFlags(flags, &b.Fitting, blocks.Choices()))
		return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
			if b.Ranks == nil {
				return nil, cli.Usagef("--terms is required")
			}
			return run(ctx, args, stderr)
		}
	},
}

var coupleCommand = cli.Command{
	Name: "couple", Args: "INPUT OTHER", Repeated: "OTHER",
	Summary: "Fit CP models that share a factor to several tensors and matrices",
	Example: "cpd couple spectra.npy assays.npy --rank 3 --share 0,0 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := new(job.Coupled)
		jobflags.Rank(flags, &c.Fitting)
		flags.Func("share", "for each input, the mode that they share: `MODES` such as 0,1 (default 0 for all)", func(text string) (err error) {
			c.Share, err = jobflags.ParseModes(text)
			return err
		})
		flags.Float64SliceVar(&c.SetWeights, "set-weights", nil, "what multiplies each input's residuals: `WEIGHTS` such as 1,0.5 (default: one over its noise)")
		jobflags.Constraints(flags, &c.Options)
		jobflags.Ridge(flags, &c.Options)
		finish := familyFlags(flags, &c.Fitting, coupled.Choices())
		vars := cli.Recorded(flags, "var")
		flags.Lookup("var").Usage += "; give it once, or once for each input"
		return familyAction(flags, &c.Fitting, c.Run, func(inputs []string) error {
			if len(*vars) == len(inputs) {
				c.Vars = *vars
				cli.Repeatable(flags, "var")
			}
			return finish(inputs)
		})
	},
}

var parafac2Command = cli.Command{
	Name: "parafac2", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit PARAFAC2 to slices along mode 0, whose rows shift or differ in number",
	Example: "cpd parafac2 runs/ --rank 3 --nonneg --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		p := new(job.Parafac2)
		flags.IntVar(&p.Rank, "rank", 0, "the number of terms (default: found from the data)")
		jobflags.NonNeg(flags, &p.Options)
		jobflags.Ridge(flags, &p.Options)
		return familyAction(flags, &p.Fitting, p.Run, familyFlags(flags, &p.Fitting, parafac2.Choices()))
	},
}

var symCommand = cli.Command{
	Name: "sym", Args: "INPUT",
	Summary: "Fit weights and vectors to a symmetric tensor",
	Example: "cpd sym moment.npy --rank 3 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		s := new(job.Symmetric)
		jobflags.Rank(flags, &s.Fitting)
		flags.BoolVar(&s.Symmetrize, "symmetrize", false, "fit the mean of the tensor over all orders of its modes")
		flags.BoolVar(&s.Complex, "complex", false, "allow complex vectors for a real tensor")
		return familyAction(flags, &s.Fitting, s.Run, jobflags.Fitting(flags, &s.Fitting, symmetric.Methods(), symmetric.Inits(), job.ModelExtensions))
	},
}

// familyFlags declares the flags of a family whose models a table cannot hold.
func familyFlags(flags *pflag.FlagSet, f *job.Fitting, c family.Choices) jobflags.Finish {
	return jobflags.Fitting(flags, f, c.Methods, c.Inits, job.TuckerExtensions)
}

// familyAction declares --report, and returns the action that runs a job.
func familyAction(flags *pflag.FlagSet, f *job.Fitting, run func(context.Context) (*job.FitResult, error), finish jobflags.Finish) cli.Action {
	page := reportFlag(flags)
	return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
		if err := cmp.Or(finish(args), page.check()); err != nil {
			return nil, err
		}
		return runFit(ctx, f, run, *page, false, stderr)
	}
}
