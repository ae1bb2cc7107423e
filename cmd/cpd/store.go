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
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
)

// refuseFlags refuses the first of some flags that was given, with a message in which %s stands for it.
func refuseFlags(flags *pflag.FlagSet, names, message string) error {
	for name := range strings.FieldsSeq(names) {
		if flags.Changed(name) {
			return cli.Usagef(message, "--"+name)
		}
	}
	return nil
}

func runStore(ctx context.Context, s *job.Store, stderr io.Writer) (cli.Output, error) {
	jobflags.LimitHeapOfStore(&s.Common)
	return inGroup(stderr, func(group compress.Group, status *cli.Status) (cli.Output, error) {
		s.Group, s.Progress = group, func(done float64) { status.Printf("%s", progressBar(done)) }
		res, err := s.Run(ctx)
		if res == nil {
			return nil, err
		}
		return storeOutput{res}, err
	})
}

func progressBar(done float64) string {
	const width = 30
	return fmt.Sprintf("[%-*s] %3.0f%%", width, strings.Repeat("=", int(done*width)), 100*done)
}

type storeOutput struct{ *job.StoreResult }

func (o storeOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "wrote\t%s\n", o.Output)
	if o.Appended > 0 {
		fmt.Fprintf(w, "new slices\t%d\n", o.Appended)
	}
	fmt.Fprintf(w, "time\t%.3g s\n", o.Seconds)
	printContents(w, &o.StoreContents)
	printWarnings(w, o.Warnings)
}

// printContents ends a list of rows with the store's size, and adds a table of its variables.
func printContents(w io.Writer, c *job.StoreContents) {
	fmt.Fprintf(w, "size\t%d bytes, for entries of %d\ncompression ratio\t%.4g\n", c.Bytes, c.InputBytes, c.Ratio)
	header := "\nname\tshape\ttype\ttarget\trelative error\tRMSE\tPSNR\tlargest error\tmissing\tbytes\tratio"
	counted := len(c.Variables) > 0 && c.Variables[0].Tiles > 0
	if counted {
		header += "\ttiles"
	}
	fmt.Fprintln(w, header)
	for _, v := range c.Variables {
		psnr := fmt.Sprintf("%.4g dB", v.PSNR)
		if math.IsInf(float64(v.PSNR), 0) || math.IsNaN(float64(v.PSNR)) {
			psnr = "-"
		}
		fmt.Fprintf(w, "%q\t%s\t%s\t%s\t%.4g\t%.4g\t%s\t%.4g\t%d\t%d\t%.4g",
			v.Name, num.FormatShape(v.Shape), v.Type, describeTarget(v.Target), v.RelError, v.RMSE, psnr, v.MaxError, v.Missing, v.Bytes, v.Ratio)
		if counted {
			fmt.Fprintf(w, "\t%d", v.Tiles)
		}
		fmt.Fprintln(w)
	}
}

func describeTarget(t job.Target) string {
	var parts []string
	for i, value := range []float64{t.Tol, t.RMSE, t.PSNR, t.AbsError} {
		if value != 0 {
			parts = append(parts, fmt.Sprintf("%s %g", []string{"tol", "rmse", "psnr", "abs-error"}[i], value))
		}
	}
	return strings.Join(parts, ", ")
}
