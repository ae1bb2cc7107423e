package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
)

var convertCommand = cli.Command{
	Name: "convert", Args: "INPUT OUTPUT", Repeated: "INPUT",
	Summary: "Write any input, or a region of it, in another format; a model becomes its tensor in a .npy or .nc",
	Example: "cpd convert model.npz fitted.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := new(job.Convert)
		jobflags.Read(flags, &c.Common)
		flags.Func("region", "write only the entries at these `INDICES`, as NumPy reads them, such as 0:10,:,5", func(text string) (err error) {
			c.Region, err = job.ParseRegion(text)
			return err
		})
		flags.BoolVar(&c.Native, "native", false, "give the variable of a .nc its original name, type and packing, and not X in double precision")
		flags.BoolVar(&c.OriginalUnits, "original-units", false, "in a model's .csv, undo --scale, so that loadings are in proportion to amounts in the raw data")
		return func(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
			c.Inputs, c.Out = args[:len(args)-1], args[len(args)-1]
			if err := checkNotLastInput(c.Inputs, c.Out); err != nil {
				return nil, err
			}
			res, err := c.Run(ctx)
			return convertOutput{res}, err
		}
	},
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
	fmt.Fprintf(w, "wrote %s (%s)\n", o.Output, num.FormatShape(o.Shape))
	printWarnings(w, o.Warnings)
}
