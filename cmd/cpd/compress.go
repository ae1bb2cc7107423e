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

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var compressCommand = cli.Command{
	Name: "compress", Args: "INPUT", Repeated: "INPUT",
	Summary: "Compress a tensor of any size to a Tucker model, to fit on later",
	Example: "cpd compress big.npy --ranks 25,25,25 --memory 256MiB --out tucker.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := new(compressFlags)
		flags.Var((*cli.Sizes)(&c.options.Ranks), "ranks", "the shape of the core")
		flags.Float64Var(&c.options.Tol, "tol", 0, "or the largest relative error")
		flags.StringVar(&c.out, "out", "", "write the model to this `FILE`: "+choices(tuckerExtensions))
		flags.StringVar((*string)(&c.options.Method), "method", string(compress.Auto), "auto, st-hosvd, randomized, cross (from a few fibres, with --tol), or in memory only hosvd or hooi")
		flags.BoolVar(&c.options.NonNeg, "nonneg", false, "keep the factors and the core non-negative; with --ranks, in memory only")
		flags.StringVar(&c.store, "store", storeDouble, "the model's precision: double, single, or auto for single where that costs no accuracy")
		flags.BoolVar(&c.maxError, "max-error", false, "also find the largest error of an entry, in one more pass")
		c.read, c.computing = readFlags(flags), computeFlags(flags)
		return c.run
	},
}

type compressFlags struct {
	*computing
	read       *tensorio.Options
	options    compress.Options
	inputs     []string
	out, store string
	maxError   bool
	closeInput func()
}

func (c *compressFlags) run(ctx context.Context, args []string, stderr io.Writer) (output cli.Output, err error) {
	o := &c.options
	if (o.Ranks == nil) == (o.Tol == 0) {
		return nil, cli.Usagef("give either --ranks or --tol")
	}
	if c.store != storeDouble && c.store != storeSingle && c.store != storeAuto {
		return nil, cli.Usagef("--store is %q, and must be double, single or auto", c.store)
	}
	c.inputs = args
	o.Seed, o.Threads, o.MaxMemory = c.seed, c.threads, c.read.MaxMemory
	limitHeap(o.MaxMemory)
	group, leave, err := joinGroup()
	if err != nil {
		return nil, err
	}
	defer func() { err = leave(err) }()
	o.Group = group
	if !c.isRoot() {
		stderr = io.Discard
	}
	input, closeInput, err := c.prepare()
	if err != nil {
		// The other processes wait in Stream, and a nil source tells them to stop.
		_, _ = compress.Stream[float64](ctx, nil, o)
		return nil, err
	}
	c.closeInput = closeInput
	defer func() { c.closeInput() }()
	if isComplex(input.Value) {
		return compressTensor[complex128](ctx, c, input, stderr)
	}
	return compressTensor[float64](ctx, c, input, stderr)
}

// isRoot reports whether this process is the one that prints and writes.
func (c *compressFlags) isRoot() bool { return c.options.Group == nil || c.options.Group.Rank() == 0 }

// prepare checks the output, and opens the input.
func (c *compressFlags) prepare() (*tensorio.File, func(), error) {
	var unwritable error
	if c.isRoot() {
		unwritable = cli.CheckOutput(c.out, tuckerExtensions...)
	}
	if err := cmp.Or(unwritable, checkNotInputs(c.inputs, c.out)); err != nil {
		return nil, nil, err
	}
	return c.open(c.inputs)
}

// compressAny compresses an input of any kind, with or without gaps.
func compressAny[T tensor.Scalar](ctx context.Context, c *compressFlags, input *tensorio.File) (*compress.Result[T], error) {
	switch x := input.Value.(type) {
	case *tensor.Single: // then T is real
		res, err := compress.Single(ctx, x, &c.options)
		if !errors.Is(err, tensor.ErrNotFinite) {
			return any(res).(*compress.Result[T]), err
		}
		stream, err := tensorio.Open(c.inputs[0], c.read) // gaps are filled in double precision
		if err != nil {
			return nil, err
		}
		c.closeInput = func() { stream.Close() }
		c.options.MaxMemory, input.Value = c.read.MaxMemory, stream.Source
		return compressAny[T](ctx, c, input)
	case tensor.Source[T]:
		res, err := compress.StreamWithGaps(ctx, x, &c.options)
		return res, withReadingShare(err, c.options.MaxMemory, c.read.MaxMemory)
	case *tensor.Dense[T]:
		return compress.DenseWithGaps(ctx, x, &c.options)
	}
	return nil, errNotDense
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
	res, err := keepPartial(compressAny[T](limited, c, input))
	if err != nil || !c.isRoot() {
		return nil, err
	}
	unrounded := res.RelError
	single, err := roundToStore(ctx, c, res)
	if err != nil {
		return nil, err
	}
	largest, err := measure(ctx, c, input.Value, res, unrounded)
	if err != nil {
		return nil, err
	}
	output := compressOutput{
		Shape: input.Value.Shape(), Ranks: res.Tucker.Ranks(), RelError: res.RelError, Estimated: res.Estimated, EntriesRead: res.EntriesRead,
		Seconds: time.Since(began).Seconds(), Passes: res.Passes, SingularValues: append([][]float64{}, res.SingularValues...),
		Warnings: warningsOf(input.Warnings, res.Warnings), MaxError: largest, Missing: res.Missing, Masked: res.Masked, Precision: storeDouble,
	}
	if single {
		output.Precision = storeSingle
	}
	if c.out == "" {
		return output, nil
	}
	if err := tensorio.WriteTucker(ctx, c.out, res.Tucker, tensorio.Storage{Single: single, Estimated: res.Estimated}, input.Axes...); err != nil {
		return nil, err
	}
	output.Ratio = float64(bytesOf(c.inputs...)) / float64(max(bytesOf(c.out), 1))
	return output, nil
}

type compressOutput struct {
	Shape          []int       `json:"shape"`
	Ranks          []int       `json:"ranks"`
	RelError       float64     `json:"rel_error"`
	MaxError       *float64    `json:"max_error,omitempty"`
	Missing        int         `json:"missing,omitempty"`
	Masked         int         `json:"masked,omitempty"`
	Precision      string      `json:"precision"`
	Ratio          float64     `json:"compression_ratio,omitempty"`
	Estimated      bool        `json:"error_is_estimate,omitempty"`
	EntriesRead    int64       `json:"entries_read,omitempty"`
	Seconds        float64     `json:"seconds"`
	Passes         int         `json:"passes"`
	SingularValues [][]float64 `json:"singular_values"`
	Warnings       []string    `json:"warnings"`
}

func (o compressOutput) Print(w io.Writer) {
	relError := fmt.Sprintf("%.7g", o.RelError)
	if o.Estimated {
		relError = fmt.Sprintf("about %.2g (an estimate, not measured on every entry)", o.RelError)
	}
	fmt.Fprintf(w, "tensor\t%s\ncore\t%s\nrelative error\t%s\ntime\t%.3g s\n", cli.Shape(o.Shape), cli.Shape(o.Ranks), relError, o.Seconds)
	if o.MaxError != nil {
		fmt.Fprintf(w, "largest error\t%.7g\n", *o.MaxError)
	}
	if o.Missing > 0 {
		fmt.Fprintf(w, "missing entries\t%d (%.3g%%): %d masked, %d predicted\n", o.Missing, 100*float64(o.Missing)/num.Entries(o.Shape), o.Masked, o.Missing-o.Masked)
	}
	if o.Ratio > 0 {
		fmt.Fprintf(w, "compression ratio\t%.4g, by the files' sizes, in %s precision\n", o.Ratio, o.Precision)
	}
	if o.EntriesRead > 0 {
		fmt.Fprintf(w, "entries read\t%d (%.2g%%)\n", o.EntriesRead, 100*float64(o.EntriesRead)/num.Entries(o.Shape))
	}
	if o.Passes > 0 {
		fmt.Fprintf(w, "passes\t%d\n", o.Passes)
	}
	printWarnings(w, o.Warnings)
}
