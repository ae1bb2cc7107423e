package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
)

var convertCommand = cli.Command{
	Name: "convert", Args: "INPUT OUTPUT", Repeated: "INPUT",
	Summary: "Write any input, a region of it, or its means, in another format; a store or a model becomes its tensor in a .npy or .nc",
	Example: "cpd convert model.npz fitted.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := new(job.Convert)
		jobflags.Read(flags, &c.Common)
		flags.Func("region", "write only the entries at these `INDICES`, as NumPy reads them, such as 0:10,:,5", func(text string) (err error) {
			c.Region, err = job.ParseRegion(text)
			return err
		})
		flags.StringSliceVar(&c.Mean, "mean", nil, "average along these `MODES`, by number or name, leaving out NaN")
		flags.StringSliceVar(&c.Sum, "sum", nil, "add up along these `MODES`, after any --mean")
		flags.BoolVar(&c.Native, "native", false, "give the variable of a .nc its original name, type and packing, and not X in double precision; a .cpz does so by default, in a .npy too")
		jobflags.Threads(flags, &c.Common)
		flags.BoolVar(&c.OriginalUnits, "original-units", false, "in a model's .csv, undo --scale, so that loadings are in proportion to amounts in the raw data")
		return func(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
			c.Inputs, c.Out = args[:len(args)-1], args[len(args)-1]
			if err := checkNotLastInput(c.Inputs, c.Out); err != nil {
				return nil, err
			}
			c.Double = flags.Changed("native") && !c.Native
			return runConvert(ctx, c)
		}
	},
}

func runConvert(ctx context.Context, c *job.Convert) (output cli.Output, err error) {
	if c.IsShared() {
		jobflags.LimitHeapOfStore(&c.Common)
		group, leave, failure := joinGroup()
		if failure != nil {
			return nil, failure
		}
		defer func() { err = leave(err) }()
		c.Group = group
	}
	res, err := c.Run(ctx)
	if res == nil {
		return nil, err
	}
	return convertOutput{res}, err
}

// expandsStore reports whether convert's arguments and flags are those of a job that processes can share.
func expandsStore(flags *pflag.FlagSet, args []string) bool {
	c := job.Convert{Common: job.Common{Inputs: args[:len(args)-1]}, Out: args[len(args)-1]}
	return c.IsShared() && !slices.ContainsFunc(strings.Fields("mean sum shape dtype modes value count absent"), flags.Changed)
}

// checkNotLastInput refuses what is likely the last match of a pattern such as *.csv, with the output forgotten.
func checkNotLastInput(inputs []string, output string) error {
	if _, err := os.Stat(output); err == nil && len(inputs) > 1 && strings.EqualFold(filepath.Ext(output), filepath.Ext(inputs[0])) {
		return cli.Usagef("%s exists and looks like one more input; name the output last, or remove that file first", output)
	}
	return nil
}

type convertOutput struct{ *job.ConvertResult }

func (o convertOutput) Print(w io.Writer) {
	what := []string{cmp.Or(num.FormatShape(o.Shape), "one number")}
	for i, v := range o.Variables {
		what = append(what[:i], fmt.Sprintf("%q %s", v.Name, num.FormatShape(v.Shape)))
	}
	fmt.Fprintf(w, "wrote %s (%s)\n", o.Output, strings.Join(what, ", "))
	printWarnings(w, o.Warnings)
}
