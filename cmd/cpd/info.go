package main

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/unit"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/tensorio"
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
	row("shape", num.FormatShape(o.Shape), o.Kind != "" && (o.Store == nil || o.Shape != nil))
	row("type", o.Type, o.Type != "")
	if o.Quantity != nil {
		row("quantity", describeQuantity(o.Quantity), true)
	}
	row("entries", describeSparsity(o.Sparsity), o.Absent != "")
	row("rank", o.Rank, o.Rank > 0)
	if o.Objective != nil {
		row("fitted under", describeObjective(o.Objective), true)
	}
	row("core", num.FormatShape(o.Ranks), o.Ranks != nil)
	printStructure(w, o.Structure)
	if o.Norm != nil {
		row("norm", fmt.Sprintf("%.8g", *o.Norm), true)
	}
	row("missing", o.Missing, o.Missing > 0)
	for k, a := range o.AllAxes {
		if a.Labels != nil || a.Values != nil {
			fmt.Fprintf(w, "mode %d\t%s\n", k, describeAxis(a, o.Shape[k]))
		}
	}
	if o.Store != nil {
		printContents(w, o.Store)
	} else if len(o.Variables) > 1 {
		fmt.Fprint(w, "\nname\tshape\ttype\n")
		for _, v := range o.Variables {
			fmt.Fprintf(w, "%q\t%s\t%s\n", v.Name, num.FormatShape(v.Shape), v.Type)
		}
	}
	printWarnings(w, o.Warnings)
}

func describeObjective(o *job.Objective) string {
	parts := []string{"the " + o.Loss + " loss"}
	if o.Weighted {
		parts = append(parts, "weights")
	}
	if o.Absent != "" {
		parts = append(parts, "absent entries "+o.Absent)
	}
	for _, rule := range o.Constraints {
		if !strings.HasPrefix(rule, "order=") { // which lists every row
			parts = append(parts, rule)
		}
	}
	return strings.Join(parts, "; ")
}

// describeAxis gives the ends of an axis of n indices, as dates if it has those.
func describeAxis(a tensorio.Axis, n int) string {
	label := a.Label
	if t, ok := unit.ParseTime(a.Units, a.Calendar); ok && len(a.Values) > 0 {
		label = func(i int) string { return t.Format(a.Values[i]) }
	}
	text := fmt.Sprintf("%q, from %q to %q", a.Name, label(0), label(n-1))
	if a.Units != "" {
		text += ", " + describeUnits(a.Units, a.Calendar)
	}
	return text
}

func describeUnits(units, calendar string) string {
	if calendar == "" {
		return fmt.Sprintf("in %q", units)
	}
	return fmt.Sprintf("in %q of the calendar %q", units, calendar)
}

func describeQuantity(q *job.Quantity) string {
	var parts []string
	if q.Name != "" {
		parts = append(parts, strconv.Quote(q.Name))
	}
	if q.Units != "" {
		parts = append(parts, describeUnits(q.Units, q.Calendar))
	}
	if q.Type != "" {
		parts = append(parts, "first stored as "+q.Type)
	}
	if q.Scale != 0 {
		parts = append(parts, fmt.Sprintf("with the scale %.7g and the offset %.7g", q.Scale, q.Offset))
	}
	return strings.Join(parts, ", ")
}
