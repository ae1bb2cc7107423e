package main

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var convertCommand = cli.Command{
	Name: "convert", Args: "INPUT OUTPUT",
	Summary: "Write any input in another format; a model becomes its tensor in a .npy",
	Example: "cpd convert model.npz fitted.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		o := readFlags(flags)
		return func(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
			if err := cmp.Or(cli.CheckOutput(args[1], tensorExtensions...), cli.CheckNotInput(args[0], args[1])); err != nil {
				return nil, err
			}
			file, err := tensorio.Read(args[0], o)
			if err != nil {
				return nil, err
			}
			if x, ok := file.Value.(tensor.Tensor[complex128]); ok {
				err = tensorio.Write(ctx, args[1], x, file.Axes...)
			} else {
				err = tensorio.Write(ctx, args[1], file.Value.(tensor.Tensor[float64]), file.Axes...)
			}
			return convertOutput{args[1], file.Value.Shape(), warningsOf(file.Warnings)}, err
		}
	},
}

type convertOutput struct {
	Output   string   `json:"output"`
	Shape    []int    `json:"shape"`
	Warnings []string `json:"warnings"`
}

func (o convertOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "wrote %s (%s)\n", o.Output, cli.Shape(o.Shape))
	printWarnings(w, o.Warnings)
}
