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

var infoCommand = cli.Command{
	Name: "info", Args: "INPUT", Repeated: "INPUT",
	Summary: "Describe a file's tensor or model, and list its variables",
	Example: "cpd info data.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		j := new(job.Info)
		jobflags.Read(flags, &j.Common)
		return func(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
			j.Inputs = args
			res, err := j.Run(ctx)
			return infoOutput{res}, err
		}
	},
}

type infoOutput struct{ *job.InfoResult }

func (o infoOutput) Print(w io.Writer) {
	row := func(name string, value any, show bool) {
		if show {
			fmt.Fprintf(w, "%s\t%v\n", name, value)
		}
	}
	printPreparation(w, o.Preparation)
	row("format", o.Format, o.Format != "")
	row("variable", o.Var, o.Var != "")
	row("kind", o.Kind, o.Kind != "")
	row("shape", num.FormatShape(o.Shape), o.Kind != "")
	row("type", o.Type, o.Type != "")
	row("entries", describeSparsity(o.Sparsity), o.Absent != "")
	row("rank", o.Rank, o.Rank > 0)
	row("core", num.FormatShape(o.Ranks), o.Ranks != nil)
	printStructure(w, o.Structure)
	if o.Norm != nil {
		row("norm", fmt.Sprintf("%.8g", *o.Norm), true)
	}
	row("missing", o.Missing, o.Missing > 0)
	for k, a := range o.AllAxes {
		if a.Labels != nil || a.Values != nil {
			fmt.Fprintf(w, "mode %d\t%q, from %q to %q\n", k, a.Name, a.Label(0), a.Label(o.Shape[k]-1))
		}
	}
	if len(o.Variables) > 1 {
		fmt.Fprint(w, "\nname\tshape\ttype\n")
		for _, v := range o.Variables {
			fmt.Fprintf(w, "%q\t%s\t%s\n", v.Name, num.FormatShape(v.Shape), v.Type)
		}
	}
	printWarnings(w, o.Warnings)
}
