package main

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// remainderFile is where to write what a model leaves out of its data, or is empty.
type remainderFile string

func (r *remainderFile) declare(flags *pflag.FlagSet, along string) {
	flags.StringVar((*string)(r), "remainder-out", "",
		"write the main part of the residual to this `FILE`, which keeps later updates along "+along+" close to a refit: "+choices(tuckerExtensions))
}

// check takes the model's file and the command's inputs.
func (r remainderFile) check(out string, inputs []string) error {
	switch {
	case r == "":
		return nil
	case out == "":
		return cli.Usagef("--remainder-out needs --out")
	case filepath.Clean(out) == filepath.Clean(string(r)):
		return cli.Usagef("--out and --remainder-out name the same file")
	}
	return cmp.Or(cli.CheckOutput(string(r), tuckerExtensions...), checkNotInputs(inputs, string(r)))
}

// keep is [cpd.UpdateOptions.Keep] for a model of some rank.
func (r remainderFile) keep(rank int) int {
	if r == "" {
		return 0
	}
	return 4 * rank
}

// memory returns the need of a job that also makes the remainder of a fit.
func (r remainderFile) memory(job jobMemory, rank, mode int) jobMemory {
	return func(shape []int, isComplex bool) int64 {
		need := job(shape, isComplex)
		if r == "" || mode < 0 || mode >= len(shape) {
			return need
		}
		if isComplex {
			return max(need, online.RemainderMemory[complex128](shape, mode, rank, r.keep(rank)))
		}
		return max(need, online.RemainderMemory[float64](shape, mode, rank, r.keep(rank)))
	}
}

// checkRemainderOf refuses, before the fit, a tensor that no remainder can be made of.
func checkRemainderOf[T tensor.Scalar](f *fitFlags, x tensor.Any) error {
	if f.remainderOut == "" {
		return nil
	}
	if _, ok := x.(*tensor.Dense[T]); !ok {
		return fmt.Errorf("%w: --remainder-out needs a dense tensor, and the input is %s; cpd convert makes one", tensor.ErrOption, kindOf(x))
	}
	if need := f.memory()(x.Shape(), isComplex(x)); need > f.read.MaxMemory {
		return tooLittleMemory("the fit with its remainder", need, f.read.MaxMemory)
	}
	return nil
}

// ownerOf is the name of a stored remainder's first axis, which ties it to a model and a mode.
func ownerOf[T tensor.Scalar](m *tensor.CP[T], mode int) string {
	return fmt.Sprintf("mode %d of model %08x", mode, crc32.ChecksumIEEE(fmt.Append(nil, m.Weights)))
}

func storeRemainder[T tensor.Scalar](ctx context.Context, path remainderFile, rest, m *tensor.CP[T], mode int) error {
	return tensorio.Write(ctx, string(path), rest, tensorio.Axis{Name: ownerOf(m, mode)}, tensorio.Axis{Name: "entry"})
}

// readRemainder returns nil for an empty path.
func readRemainder[T tensor.Scalar](path string, m *tensor.CP[T], mode int, limit int64) (tensor.Any, error) {
	if path == "" {
		return nil, nil
	}
	rest, err := tensorio.Read(path, &tensorio.Options{MaxMemory: limit})
	if err != nil {
		return nil, err
	}
	if len(rest.Axes) == 0 || rest.Axes[0].Name != ownerOf(m, mode) {
		return nil, fmt.Errorf("%w: %s is no remainder, or was written with another model, or for another mode than %d", tensor.ErrOption, path, mode)
	}
	return rest.Value, nil
}

// writeRemainder writes that of a fit, if it was asked for.
func writeRemainder[T tensor.Scalar](ctx context.Context, f *fitFlags, x tensor.Any, m *tensor.CP[T]) error {
	if f.remainderOut == "" {
		return nil
	}
	o := &cpd.UpdateOptions{Keep: f.remainderOut.keep(m.Rank()), Threads: f.threads, MaxMemory: f.read.MaxMemory}
	rest, err := cpd.Remainder(ctx, x.(*tensor.Dense[T]), m, f.options.SampleMode, o)
	if err != nil {
		return fmt.Errorf("the model is written, but not its remainder: %w", err)
	}
	return storeRemainder(ctx, f.remainderOut, rest, m, f.options.SampleMode)
}
