package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/internal/screen"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var infoCommand = cli.Command{
	Name: "info", Args: "INPUT",
	Summary: "Describe a file's tensor or model, and list its variables",
	Example: "cpd info data.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		o := readFlags(flags)
		return func(_ context.Context, args []string, _ io.Writer) (cli.Output, error) {
			return describeFile(args[0], o)
		}
	},
}

type infoOutput struct {
	Format    string         `json:"format,omitempty"`
	Kind      string         `json:"kind,omitempty"`
	Var       string         `json:"var,omitempty"`
	Shape     []int          `json:"shape"`
	Type      string         `json:"dtype,omitempty"`
	Complex   bool           `json:"complex"`
	Norm      *cli.Number    `json:"norm,omitempty"`
	Missing   int            `json:"missing"`
	Rank      int            `json:"rank,omitempty"`
	Ranks     []int          `json:"ranks,omitempty"`
	Axes      []axisOutput   `json:"axes,omitempty"`
	Variables []infoVariable `json:"variables,omitempty"`
	Warnings  []string       `json:"warnings,omitempty"`
}

type infoVariable struct {
	Name    string `json:"name"`
	Shape   []int  `json:"shape"`
	Type    string `json:"dtype"`
	Numeric bool   `json:"-"`
}

func describeFile(path string, o *tensorio.Options) (cli.Output, error) {
	variables, err := tensorio.List(path, o)
	if err != nil {
		return nil, err
	}
	out := new(infoOutput)
	for _, v := range variables {
		out.Variables = append(out.Variables, infoVariable(v))
	}
	file, err := tensorio.Read(path, o)
	switch {
	case errors.Is(err, tensor.ErrMemory) && len(variables) > 0:
		if out.Warnings = []string{"the entries were not read: " + err.Error()}; len(variables) == 1 {
			out.Kind, out.Shape, out.Type = "dense", variables[0].Shape, variables[0].Type
		}
		return out, nil
	case errors.Is(err, tensorio.ErrVariable) && o.Var == "" && len(variables) > 1:
		return out, nil // the list is the answer
	case err != nil:
		return nil, err
	}
	out.Format, out.Var, out.Type, out.Shape = file.Format, file.Var, file.Type, file.Value.Shape()
	out.Axes, out.Warnings = axesOutput(file.Axes), file.Warnings
	describeValue[float64](out, file.Value)
	describeValue[complex128](out, file.Value)
	_, out.Complex = file.Value.(tensor.Tensor[complex128])
	return out, nil
}

// describeValue describes a value whose elements are of type T.
func describeValue[T tensor.Scalar](out *infoOutput, value tensor.Any) {
	var norm float64
	switch v := value.(type) {
	case *tensor.Dense[T]:
		data, err := screen.Inspect(v.Data(), v.Shape())
		out.Kind, out.Missing, norm = "dense", data.Missing, data.Restore(data.Norm)
		if err != nil {
			out.Warnings = append(out.Warnings, err.Error())
			return
		}
	case *tensor.CP[T]:
		out.Kind, out.Rank, norm = "cp", v.Rank(), v.Norm()
	case *tensor.SymmetricCP[T]:
		out.Kind, out.Rank, norm = "symmetric", v.Rank(), v.Norm()
	case *tensor.Tucker[T]:
		out.Kind, out.Ranks, norm = "tucker", v.Ranks(), v.Norm()
	default:
		return
	}
	out.Norm = (*cli.Number)(&norm)
}

func (o *infoOutput) Print(w io.Writer) {
	row := func(name string, value any, show bool) {
		if show {
			fmt.Fprintf(w, "%s\t%v\n", name, value)
		}
	}
	row("format", o.Format, o.Format != "")
	row("variable", o.Var, o.Var != "")
	row("kind", o.Kind, o.Kind != "")
	row("shape", cli.Shape(o.Shape), o.Kind != "")
	row("type", o.Type, o.Type != "")
	row("rank", o.Rank, o.Rank > 0)
	row("core", cli.Shape(o.Ranks), o.Ranks != nil)
	if o.Norm != nil {
		row("norm", fmt.Sprintf("%.8g", *o.Norm), true)
	}
	row("missing", o.Missing, o.Missing > 0)
	for k, a := range o.Axes {
		if axis := tensorio.Axis(a); a.Labels != nil || a.Values != nil {
			fmt.Fprintf(w, "mode %d\t%q, from %q to %q\n", k, a.Name, axis.Label(0), axis.Label(o.Shape[k]-1))
		}
	}
	if len(o.Variables) > 1 {
		fmt.Fprint(w, "\nname\tshape\ttype\n")
		for _, v := range o.Variables {
			fmt.Fprintf(w, "%q\t%s\t%s\n", v.Name, cli.Shape(v.Shape), v.Type)
		}
	}
	printWarnings(w, o.Warnings)
}
