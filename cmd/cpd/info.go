package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var infoCommand = cli.Command{
	Name: "info", Args: "INPUT", Repeated: "INPUT",
	Summary: "Describe a file's tensor or model, and list its variables",
	Example: "cpd info data.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		o := readFlags(flags)
		return func(_ context.Context, args []string, _ io.Writer) (cli.Output, error) {
			return describeInputs(args, o)
		}
	},
}

type infoOutput struct {
	Format      string         `json:"format,omitempty"`
	Kind        string         `json:"kind,omitempty"`
	Var         string         `json:"var,omitempty"`
	Shape       []int          `json:"shape"`
	Type        string         `json:"dtype,omitempty"`
	Complex     bool           `json:"complex"`
	Norm        *cli.Number    `json:"norm,omitempty"`
	Missing     int            `json:"missing"`
	Rank        int            `json:"rank,omitempty"`
	Ranks       []int          `json:"ranks,omitempty"`
	Axes        []axisOutput   `json:"axes,omitempty"`
	Variables   []infoVariable `json:"variables,omitempty"`
	Preparation []string       `json:"preparation,omitempty"`
	Warnings    []string       `json:"warnings,omitempty"`
	sparseOutput
	familyOutput

	allAxes []tensorio.Axis // with the labels that Axes leaves out
}

type infoVariable struct {
	Name    string `json:"name"`
	Shape   []int  `json:"shape"`
	Type    string `json:"dtype"`
	Numeric bool   `json:"-"`
}

func describeInputs(paths []string, o *tensorio.Options) (cli.Output, error) {
	o.KeepSparse, o.DenseTables = true, true
	file, err := readInputs(paths, o)
	variables, failure := variablesOf(file, paths, o)
	if failure != nil {
		return nil, failure
	}
	out := new(infoOutput)
	for _, v := range variables {
		out.Variables = append(out.Variables, infoVariable(v))
	}
	switch {
	case errors.Is(err, tensor.ErrMemory) && len(variables) > 0:
		out.Warnings = []string{"the entries were not read: " + err.Error()}
		if len(variables) == 1 {
			out.Kind, out.Shape, out.Type = "dense", variables[0].Shape, variables[0].Type
		}
		return out, nil
	case errors.Is(err, tensorio.ErrVariable) && o.Var == "" && len(variables) > 1:
		return out, nil // the list is the answer
	case err != nil:
		return nil, err
	}
	out.Format, out.Var, out.Type, out.Shape = file.Format, file.Var, file.Type, file.Value.Shape()
	out.Axes, out.Warnings, out.Preparation = axesOutput(file), file.Warnings, file.Preparation.Describe()
	if o.Modes != nil && len(paths) == 1 {
		out.Variables = []infoVariable{{file.Var, out.Shape, file.Type, true}}
	}
	out.allAxes, out.sparseOutput = file.Axes, newSparseOutput(file)
	describeValue[float64](out, file.Value)
	describeValue[complex128](out, file.Value)
	if x, ok := file.Value.(*tensor.Sparse); ok {
		norm := cli.Number(sparseNorm(x))
		out.Kind, out.Norm = "sparse", &norm
	}
	_, out.Complex = file.Value.(tensor.Tensor[complex128])
	return out, nil
}

// variablesOf lists the inputs, whose tensor is nil if it could not be read.
func variablesOf(file *tensorio.File, paths []string, o *tensorio.Options) ([]tensorio.Variable, error) {
	if file != nil && file.Format == "tns" && isSparse(file) { // to list it is to read it again
		return []tensorio.Variable{{Shape: file.Value.Shape(), Type: file.Type, Numeric: true}}, nil
	}
	return listInputs(paths, o)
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
	case *tensor.Blocks[T]:
		out.Kind, out.Rank, out.Blocks = "blocks", v.Rank(), blockRanks(v)
		return
	case *tensor.Coupled[T]:
		out.Kind, out.Rank = "coupled", v.Rank()
		return
	case *tensor.Parafac2[T]:
		out.Kind, out.Rank = "parafac2", v.Rank()
		return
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
	printPreparation(w, o.Preparation)
	row("format", o.Format, o.Format != "")
	row("variable", o.Var, o.Var != "")
	row("kind", o.Kind, o.Kind != "")
	row("shape", cli.Shape(o.Shape), o.Kind != "")
	row("type", o.Type, o.Type != "")
	row("entries", o.describe(), o.Absent != "")
	row("rank", o.Rank, o.Rank > 0)
	row("core", cli.Shape(o.Ranks), o.Ranks != nil)
	o.printOwn(w)
	if o.Norm != nil {
		row("norm", fmt.Sprintf("%.8g", *o.Norm), true)
	}
	row("missing", o.Missing, o.Missing > 0)
	for k, a := range o.allAxes {
		if a.Labels != nil || a.Values != nil {
			fmt.Fprintf(w, "mode %d\t%q, from %q to %q\n", k, a.Name, a.Label(0), a.Label(o.Shape[k]-1))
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

// kindOf names what a file held, for a message.
func kindOf(value tensor.Any) string {
	field := "real"
	if isComplex(value) {
		field = "complex"
	}
	name, _, _ := strings.Cut(strings.TrimPrefix(fmt.Sprintf("%T", value), "*tensor."), "[")
	kinds := map[string]string{
		"Dense": "dense tensor", "Single": "dense tensor", "Sparse": "sparse tensor", "Symmetric": "symmetric tensor", "CP": "CP model", "Tucker": "Tucker model",
		"SymmetricCP": "symmetric model", "Blocks": "block-term model", "Coupled": "coupled model", "Parafac2": "PARAFAC2 model",
	}
	return "a " + field + " " + cmp.Or(kinds[name], "tensor")
}
