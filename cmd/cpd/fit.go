package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var fitCommand = cli.Command{
	Name: "fit", Args: "INPUT",
	Summary: "Fit a CP model to a tensor",
	Example: "cpd fit data.npy --rank 3 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		f := newFitFlags(flags, solvers.Methods(), solvers.Inits())
		flags.StringVar((*string)(&f.options.Retraction), "retraction", string(solvers.RetractSTHOSVD), "of the Riemannian methods: st-hosvd or t-hosvd")
		nonNegFlag(flags, &f.options)
		return f.run
	},
}

// newFitFlags declares the flags that fit and sym share.
func newFitFlags(flags *pflag.FlagSet, methods []solvers.Method, inits []solvers.Init) *fitFlags {
	f := &fitFlags{flags: flags, methods: methods, inits: inits}
	flags.IntVar(&f.rank, "rank", 0, "the number of terms (required)")
	flags.StringVar(&f.out, "out", "", "write the model to this `FILE`: "+choices(modelExtensions))
	flags.StringVar((*string)(&f.options.Method), "method", cpd.Auto, "auto, "+choices(methods))
	flags.StringVar((*string)(&f.options.Init), "init", cpd.Auto, "auto, "+choices(inits)+", or a model's file")
	flags.StringVar(&f.compress, "compress", "auto", "auto, off, or the core's shape such as 5,6,6")
	searchFlags(flags, &f.options)
	reportFlag(flags, &f.report)
	f.read, f.computing = readFlags(flags), computeFlags(flags)
	return f
}

type fitFlags struct {
	*computing
	flags                 *pflag.FlagSet
	read                  *tensorio.Options
	options               cpd.Options
	methods               []solvers.Method
	inits                 []solvers.Init
	startAxes             []tensorio.Axis
	rank                  int
	out, report, compress string
}

func (f *fitFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if err := f.resolve(args[0]); err != nil {
		return nil, err
	}
	limitHeap(f.read.MaxMemory)
	var file *tensorio.File
	if stream, err := tensorio.Open(args[0], f.read); err == nil {
		defer stream.Close()
		if f.tooLarge(stream.Source) {
			file = &tensorio.File{Value: stream.Source}
		}
	}
	if file == nil {
		var err error
		if file, err = tensorio.Read(args[0], f.read); err != nil {
			return nil, err
		}
	}
	if isComplex(file.Value) {
		return fitTensor[complex128](ctx, f, args[0], file, stderr)
	}
	return fitTensor[float64](ctx, f, args[0], file, stderr)
}

// tooLarge reports whether a tensor and its decomposition exceed the memory limit together.
func (f *fitFlags) tooLarge(x tensor.Any) bool {
	entryBytes, memory := int64(8), cpd.Memory[float64]
	if isComplex(x) {
		entryBytes, memory = 16, cpd.Memory[complex128]
	}
	need, err := memory(x.Shape(), f.rank, &f.options)
	return err == nil && need+entryBytes*int64(num.Product(x.Shape())) > f.read.MaxMemory
}

// resolve checks the flags, and completes the options from them.
func (f *fitFlags) resolve(input string) (err error) {
	o := &f.options
	o.Seed, o.Threads, o.MaxMemory = f.seed, f.threads, f.read.MaxMemory
	if !f.flags.Changed("rank") {
		return cli.Usagef("--rank is required")
	}
	if o.Method != cpd.Auto && !slices.Contains(f.methods, o.Method) {
		return cli.Usagef("--method is %q, and must be one of auto, %s", o.Method, choices(f.methods))
	}
	if o.NoCompress = f.compress == "off"; !o.NoCompress && f.compress != "auto" {
		if o.CoreShape, err = cli.ParseSizes(f.compress); err != nil {
			return cli.Usagef("--compress must be auto, off or a shape, and %v", err)
		}
	}
	if err := cmp.Or(cli.CheckOutput(f.out, modelExtensions...), cli.CheckNotInput(input, f.out), checkReport(f.report)); err != nil {
		return err
	}
	if o.Init == cpd.Auto || slices.Contains(f.inits, o.Init) {
		return nil
	}
	if filepath.Ext(string(o.Init)) == "" {
		return cli.Usagef("--init is %q, and must be a model's file or one of auto, %s", o.Init, choices(f.inits))
	}
	start, err := tensorio.Read(string(o.Init), &tensorio.Options{MaxMemory: o.MaxMemory})
	if err != nil {
		return err
	}
	o.Init, o.Start, f.startAxes = cpd.Auto, start.Value, start.Axes
	return nil
}

func fitTensor[T tensor.Scalar](ctx context.Context, f *fitFlags, path string, file *tensorio.File, stderr io.Writer) (cli.Output, error) {
	if start, ok := f.options.Start.(*tensor.CP[T]); ok {
		var err error
		if f.options.Start, err = aligned(start, f.startAxes, file.Axes, -1); err != nil {
			return nil, fmt.Errorf("--init: %w", err)
		}
	}
	return fitAndWrite(ctx, f, path, file, stderr, func(ctx context.Context) (*cpd.Result[T], tensor.Tensor[T], error) {
		var res *cpd.Result[T]
		x, err := toFit[T](file.Value)
		if source, ok := file.Value.(tensor.Source[T]); ok {
			res, err = cpd.DecomposeSource(ctx, source, f.rank, &f.options)
		} else if err == nil {
			res, err = cpd.Decompose(ctx, x, f.rank, &f.options)
		}
		if res == nil {
			return nil, nil, err
		}
		return res, res.Model, err
	})
}

// fitAndWrite runs a decomposition, which also returns its model as it is to
// be stored, and writes the files that were asked for.
func fitAndWrite[T tensor.Scalar](ctx context.Context, f *fitFlags, path string, file *tensorio.File, stderr io.Writer,
	decompose func(context.Context) (*cpd.Result[T], tensor.Tensor[T], error),
) (cli.Output, error) {
	limited, cancel := f.limit(ctx)
	defer cancel()
	status, began := cli.NewStatus(stderr), time.Now()
	f.options.Progress = showIterations(status)
	res, model, err := decompose(limited)
	status.Clear()
	if res, err = usable(res, err); err != nil {
		return nil, err
	}
	output := newFitOutput(res.Model.Shape(), res.Model.Weights, &res.Report, time.Since(began))
	output.Warnings, output.Axes = warningsOf(file.Warnings, res.Warnings), axesOutput(file.Axes)
	if f.out != "" {
		if err := tensorio.Write(ctx, f.out, model, file.Axes...); err != nil {
			return nil, err
		}
	}
	return output, writeReport(ctx, f.report, path, file, res)
}

func showIterations(status *cli.Status) func(cpd.Iteration) {
	return func(it cpd.Iteration) {
		status.Printf("%s: start %d, iteration %d, error %.6g", it.Phase, it.Start+1, it.Number, it.RelError)
	}
}
