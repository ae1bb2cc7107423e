package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
)

var compressCommand = cli.Command{
	Name: "compress", Args: "INPUT", Repeated: "INPUT",
	Summary: "Compress a tensor of any size to a small .cpz store, or to a Tucker model to fit on later",
	Example: "cpd compress big.npy --tol 0.01 --out big.cpz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c, s := new(job.Compress), new(job.Store)
		flags.Var((*cli.Sizes)(&c.Options.Ranks), "ranks", "of a Tucker model: the shape of the core")
		flags.Var((*cli.Numbers)(&s.Tol), "tol", "the largest relative error; a store takes one for all of --var A,B, or one for each")
		flags.Var((*cli.Numbers)(&s.RMSE), "rmse", "of a store: the largest root mean square error, instead of --tol")
		flags.Var((*cli.Numbers)(&s.PSNR), "psnr", "of a store: the least peak signal-to-noise ratio, in decibels")
		flags.Var((*cli.Numbers)(&s.AbsError), "abs-error", "of a store: the largest error of any entry")
		flags.StringVar(&c.Out, "out", "", "write to this `FILE`: a store to "+job.StoreExtension+", a Tucker model to "+jobflags.Choices(job.TuckerExtensions))
		flags.StringVar((*string)(&c.Options.Method), "method", string(compress.Auto), "auto, st-hosvd, randomized, cross (from a few fibres, with --tol), or in memory only hosvd or hooi")
		flags.BoolVar(&c.Options.NonNeg, "nonneg", false, "keep the factors and the core non-negative; with --ranks, in memory only")
		flags.StringVar(&c.Store, "store", job.StoreDouble, "the model's precision: double, single, or auto for single where that costs no accuracy")
		flags.BoolVar(&c.MaxError, "max-error", false, "also find the largest error of an entry, in one more pass")
		jobflags.Read(flags, &c.Common)
		jobflags.Compute(flags, &c.Common)
		return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
			c.Inputs = args
			if job.NamesStore(c.Out) {
				if err := refuseFlags(flags, "ranks method nonneg store", "%s is for a Tucker model in a .npz or .mat; a .cpz takes --tol, --rmse, --psnr or --abs-error, and chooses the rest"); err != nil {
					return nil, err
				}
				s.Common, s.Out = c.Common, c.Out
				return runStore(ctx, s, stderr)
			}
			if err := refuseFlags(flags, "rmse psnr abs-error", "%s is for a store, so --out must end in .cpz; a Tucker model takes --tol or --ranks"); err != nil {
				return nil, err
			} else if len(s.Tol) > 1 {
				return nil, cli.Usagef("a Tucker model has one variable and one --tol; for several, --out must end in .cpz")
			} else if len(s.Tol) == 1 {
				c.Options.Tol = s.Tol[0]
			}
			return runCompress(ctx, c, stderr)
		}
	},
}

func runCompress(ctx context.Context, c *job.Compress, stderr io.Writer) (cli.Output, error) {
	jobflags.LimitHeap(&c.Common)
	return inGroup(stderr, func(group compress.Group, status *cli.Status) (cli.Output, error) {
		c.Options.Group = group
		c.Options.Progress = func(pass int, done float64) { status.Printf("pass %d %s", pass, progressBar(done)) }
		res, err := c.Run(ctx)
		if res == nil {
			return nil, err
		}
		return compressOutput{res}, err
	})
}

// inGroup runs a job in the launcher's group of processes, if there is one. Only the first shows its status.
func inGroup(stderr io.Writer, run func(compress.Group, *cli.Status) (cli.Output, error)) (output cli.Output, err error) {
	group, leave, err := joinGroup()
	if err != nil {
		return nil, err
	}
	defer func() { err = leave(err) }()
	if group != nil && group.Rank() > 0 {
		stderr = io.Discard
	}
	status := cli.NewStatus(stderr)
	defer status.Clear()
	return run(group, status)
}

type compressOutput struct{ *job.CompressResult }

func (o compressOutput) Print(w io.Writer) {
	relError := fmt.Sprintf("%.7g", o.RelError)
	if o.Estimated {
		relError = fmt.Sprintf("about %.2g (an estimate, not measured on every entry)", o.RelError)
	}
	if o.ErrorIsBound && !o.Estimated {
		relError = "at most " + relError
	}
	fmt.Fprintf(w, "tensor\t%s\ncore\t%s\nrelative error\t%s\ntime\t%.3g s\n", num.FormatShape(o.Shape), num.FormatShape(o.Ranks), relError, o.Seconds)
	if o.MaxError != nil {
		fmt.Fprintf(w, "largest error\t%.7g\n", *o.MaxError)
	}
	if o.Missing > 0 {
		fmt.Fprintf(w, "missing entries\t%d (%.3g%%): %d masked, %d predicted\n", o.Missing, 100*float64(o.Missing)/num.Entries(o.Shape), o.Masked, o.Missing-o.Masked)
	}
	if o.Ratio > 0 {
		fmt.Fprintf(w, "compression ratio\t%.4g, by the stored bytes, in %s precision\n", o.Ratio, o.Precision)
	}
	if o.EntriesRead > 0 {
		fmt.Fprintf(w, "entries read\t%d (%.2g%%)\n", o.EntriesRead, 100*float64(o.EntriesRead)/num.Entries(o.Shape))
	}
	if o.Passes > 0 {
		fmt.Fprintf(w, "passes\t%d\n", o.Passes)
	}
	printWarnings(w, o.Warnings)
}
