package main

import (
	"context"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var parafac2Command = cli.Command{
	Name: "parafac2", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit PARAFAC2 to slices along mode 0, whose rows shift or differ in number",
	Example: "cpd parafac2 runs/ --rank 3 --nonneg --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		rank := rankFlag(flags)
		f := newFamilyFlags(flags, new(parafac2.Family[float64]).Choices(nil))
		nonNegFlag(flags, &f.options)
		return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
			if err := f.resolve(args...); err != nil {
				return nil, err
			}
			f.read.Ragged = true
			file, err := readInputs(args, f.read)
			if err != nil {
				return nil, err
			}
			switch x := file.Value.(type) {
			case *tensor.Dense[float64]:
				return fitParafac2(ctx, f, *rank, inputName(args), file, x, stderr)
			case *tensor.Dense[complex128]:
				return fitParafac2(ctx, f, *rank, inputName(args), file, x, stderr)
			}
			return nil, errNotDense
		}
	},
}

func fitParafac2[T tensor.Scalar](ctx context.Context, f *fitFlags, rank int, path string, file *tensorio.File, x *tensor.Dense[T], stderr io.Writer) (cli.Output, error) {
	matrices, err := x.Slices()
	if err != nil {
		return nil, err
	}
	return runFit(ctx, f, path, file, stderr, func(ctx context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeParafac2(ctx, matrices, rank, &f.options)
		if res == nil {
			return nil, err
		}
		if rows := res.Model.Shape()[1]; file.Axes != nil { // the last rows may have been padding in every slice
			a := &file.Axes[1]
			a.Labels, a.Values = a.Labels[:min(rows, len(a.Labels))], a.Values[:min(rows, len(a.Values))]
		}
		page := func(w io.Writer, in report.Input) error { return report.Parafac2(w, in, res) }
		return &fitted[T]{Report: &res.Report, model: res.Model, weights: res.Model.Weights, page: page}, err
	})
}
