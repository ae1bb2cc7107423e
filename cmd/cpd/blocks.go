package main

import (
	"context"
	"io"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var blocksCommand = cli.Command{
	Name: "blocks", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit a sum of Tucker blocks",
	Example: "cpd blocks data.npy --terms 2x2x1,3x3x1 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		b := new(blocksFlags)
		flags.Func("terms", "each block's multilinear `RANKS`, such as 2x2x1,3x3x1 (required)", b.parse)
		b.fitFlags = newFamilyFlags(flags, blocks.Family[float64]{}.Choices(nil))
		return b.run
	},
}

type blocksFlags struct {
	*fitFlags
	ranks [][]int
}

func (b *blocksFlags) parse(text string) error {
	for block := range strings.SplitSeq(strings.ToLower(text), ",") {
		ranks, err := cli.ParseSizes(strings.NewReplacer("x", ",", "×", ",").Replace(block))
		if err != nil {
			return err
		}
		b.ranks = append(b.ranks, ranks)
	}
	return nil
}

func (b *blocksFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if b.ranks == nil {
		return nil, cli.Usagef("--terms is required")
	}
	if err := b.resolve(args...); err != nil {
		return nil, err
	}
	file, err := readInputs(args, b.read)
	if err != nil {
		return nil, err
	}
	if isComplex(file.Value) {
		return fitBlocks[complex128](ctx, b, inputName(args), file, stderr)
	}
	return fitBlocks[float64](ctx, b, inputName(args), file, stderr)
}

func fitBlocks[T tensor.Scalar](ctx context.Context, b *blocksFlags, path string, file *tensorio.File, stderr io.Writer) (cli.Output, error) {
	x, err := toFit[T](file.Value)
	if err != nil {
		return nil, err
	}
	return runFit(ctx, b.fitFlags, path, file, stderr, func(ctx context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeBlocks(ctx, x, b.ranks, &b.options)
		if res == nil {
			return nil, err
		}
		fit := &fitted[T]{Report: &res.Report, model: res.Model, own: familyOutput{Blocks: blockRanks(res.Model)}}
		fit.weights = blocks.Family[T]{}.Weights(res.Model)
		fit.page = func(w io.Writer, in report.Input) error { return report.Blocks(w, in, res) }
		return fit, err
	})
}

func blockRanks[T tensor.Scalar](m *tensor.Blocks[T]) (ranks [][]int) {
	for _, t := range m.Terms {
		ranks = append(ranks, t.Ranks())
	}
	return ranks
}
