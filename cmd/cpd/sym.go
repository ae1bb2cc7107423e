package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var symCommand = cli.Command{
	Name: "sym", Args: "INPUT",
	Summary: "Fit weights and vectors to a symmetric tensor",
	Example: "cpd sym moment.npy --rank 3 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		s := &symFlags{fitFlags: newFitFlags(flags, symmetric.Methods(), symmetric.Inits())}
		flags.BoolVar(&s.symmetrize, "symmetrize", false, "fit the mean of the tensor over all orders of its modes")
		flags.BoolVar(&s.complex, "complex", false, "allow complex vectors for a real tensor")
		return s.run
	},
}

type symFlags struct {
	*fitFlags
	symmetrize, complex bool
}

func (s *symFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if err := s.resolve(args[0]); err != nil {
		return nil, err
	}
	file, err := readFor(s.memory, args, s.read)
	if err != nil {
		return nil, err
	}
	switch x := file.Value.(type) {
	case *tensor.Dense[float64]:
		return packAndFit(ctx, s, args[0], file, x, stderr)
	case *tensor.Dense[complex128]:
		return packAndFit(ctx, s, args[0], file, x, stderr)
	}
	return nil, errNotDense
}

// memory bounds the fit of a symmetric tensor.
func (s *symFlags) memory(shape []int, isComplex bool) int64 {
	if len(shape) == 0 {
		return 0
	}
	estimate := cpd.SymmetricMemory[float64]
	if isComplex || s.complex {
		estimate = cpd.SymmetricMemory[complex128]
	}
	need, _ := estimate(shape[0], len(shape), *s.rank, &s.options) // the fit reports bad options
	return need
}

func packAndFit[T tensor.Scalar](ctx context.Context, s *symFlags, path string, file *tensorio.File, x *tensor.Dense[T], stderr io.Writer) (cli.Output, error) {
	pack := tensor.SymmetricFromDense[T]
	if s.symmetrize {
		pack = tensor.Symmetrize[T]
	}
	switch packed, err := pack(x); {
	case errors.Is(err, tensor.ErrNotSymmetric):
		return nil, fmt.Errorf("%w; --symmetrize fits its symmetric part", err)
	case err != nil:
		return nil, err
	case s.complex:
		return fitSymmetric(ctx, s.fitFlags, path, file, packed.Complex(), stderr)
	default:
		return fitSymmetric(ctx, s.fitFlags, path, file, packed, stderr)
	}
}

func fitSymmetric[T tensor.Scalar](ctx context.Context, f *fitFlags, path string, file *tensorio.File, x *tensor.Symmetric[T], stderr io.Writer) (cli.Output, error) {
	return runFit(ctx, f, path, file, stderr, func(limited context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeSymmetric(limited, x, *f.rank, &f.options)
		if res == nil {
			return nil, err
		}
		return fittedCP(ctx, f.options.Weights, file, &cpd.Result[T]{Model: res.Model.CP(), Report: res.Report}, res.Model), err
	})
}
