package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var compressCommand = cli.Command{
	Name: "compress", Args: "INPUT",
	Summary: "Compress a tensor of any size to a Tucker model, to fit on later",
	Example: "cpd compress big.npy --ranks 25,25,25 --memory 256MiB --out tucker.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := new(compressFlags)
		flags.Var((*cli.Sizes)(&c.options.Ranks), "ranks", "the shape of the core")
		flags.Float64Var(&c.options.Tol, "tol", 0, "or the largest relative error")
		flags.StringVar(&c.out, "out", "", "write the model to this `FILE`: "+choices(tuckerExtensions))
		flags.StringVar((*string)(&c.options.Method), "method", string(compress.STHOSVD), "st-hosvd, randomized, or in memory only hosvd or hooi")
		c.read, c.computing = readFlags(flags), computeFlags(flags)
		return c.run
	},
}

type compressFlags struct {
	*computing
	read    *tensorio.Options
	options compress.Options
	out     string
}

func (c *compressFlags) run(ctx context.Context, args []string, stderr io.Writer) (output cli.Output, err error) {
	o := &c.options
	if (o.Ranks == nil) == (o.Tol == 0) {
		return nil, cli.Usagef("give either --ranks or --tol")
	}
	o.Seed, o.Threads, o.MaxMemory = c.seed, c.threads, c.read.MaxMemory
	limitHeap(o.MaxMemory)
	group, leave, err := joinGroup()
	if err != nil {
		return nil, err
	}
	defer func() { err = leave(err) }()
	if o.Group = group; !c.speaks() {
		c.out, stderr = "", io.Discard
	}
	if err := cmp.Or(cli.CheckOutput(c.out, tuckerExtensions...), cli.CheckNotInput(args[0], c.out)); err != nil {
		return nil, err
	}
	input, closeInput, err := c.open(args[0])
	if err != nil {
		return nil, err
	}
	defer closeInput()
	if isComplex(input.Value) {
		return compressTensor[complex128](ctx, c, input, stderr)
	}
	return compressTensor[float64](ctx, c, input, stderr)
}

// speaks reports whether this process is the one that prints and writes.
func (c *compressFlags) speaks() bool { return c.options.Group == nil || c.options.Group.Rank() == 0 }

// open returns the input as a source if it can, and otherwise reads it whole.
func (c *compressFlags) open(path string) (*tensorio.File, func(), error) {
	if c.options.Group != nil || c.options.Method != compress.HOSVD && c.options.Method != compress.HOOI {
		stream, err := tensorio.Open(path, c.read)
		if err == nil {
			return &tensorio.File{Value: stream.Source}, func() { stream.Close() }, nil
		}
		if c.options.Group != nil || !errors.Is(err, tensorio.ErrNotStreamable) {
			return nil, nil, err
		}
	}
	file, err := tensorio.Read(path, c.read)
	return file, func() {}, err
}

func compressTensor[T tensor.Scalar](ctx context.Context, c *compressFlags, input *tensorio.File, stderr io.Writer) (cli.Output, error) {
	limited, cancel := c.limit(ctx)
	defer cancel()
	status, began := cli.NewStatus(stderr), time.Now()
	defer status.Clear()
	c.options.Progress = func(pass int, done float64) {
		const width = 30
		status.Printf("pass %d [%-*s] %3.0f%%", pass, width, strings.Repeat("=", int(done*width)), 100*done)
	}
	var res *compress.Result[T]
	var err error
	switch x := input.Value.(type) {
	case tensor.Source[T]:
		res, err = compress.Stream(limited, x, &c.options)
	case *tensor.Dense[T]:
		res, err = compress.Dense(limited, x, &c.options)
	default:
		err = errNotDense
	}
	if err != nil || !c.speaks() {
		return nil, err
	}
	output := compressOutput{input.Value.Shape(), res.Tucker.Ranks(), res.RelError, time.Since(began).Seconds(), res.Passes, res.SingularValues, warningsOf(input.Warnings, res.Warnings)}
	if c.out != "" {
		err = tensorio.Write(ctx, c.out, res.Tucker, input.Axes...)
	}
	return output, err
}

type compressOutput struct {
	Shape          []int       `json:"shape"`
	Ranks          []int       `json:"ranks"`
	RelError       float64     `json:"rel_error"`
	Seconds        float64     `json:"seconds"`
	Passes         int         `json:"passes"`
	SingularValues [][]float64 `json:"singular_values"`
	Warnings       []string    `json:"warnings"`
}

func (o compressOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "tensor\t%s\ncore\t%s\nrelative error\t%.7g\ntime\t%.3g s\n", cli.Shape(o.Shape), cli.Shape(o.Ranks), o.RelError, o.Seconds)
	if o.Passes > 0 {
		fmt.Fprintf(w, "passes\t%d\n", o.Passes)
	}
	printWarnings(w, o.Warnings)
}
