package main

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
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
	f.read, f.computing = readFlags(flags), computeFlags(flags)
	return f
}

func nonNegFlag(flags *pflag.FlagSet, o *cpd.Options) {
	flags.Func("nonneg", "keep the factors non-negative: all, or with --nonneg=0,2 those of these `MODES`", func(text string) error {
		o.NonNeg, o.NonNegModes = text == "all" || text == "true", nil
		if o.NonNeg || text == "false" {
			return nil
		}
		for field := range strings.SplitSeq(text, ",") {
			mode, err := strconv.Atoi(strings.TrimSpace(field))
			if err != nil || mode < 0 {
				return errors.New("it must list modes, counted from 0")
			}
			o.NonNegModes = append(o.NonNegModes, mode)
		}
		return nil
	})
	flags.Lookup("nonneg").NoOptDefVal = "all"
}

func searchFlags(flags *pflag.FlagSet, o *cpd.Options) {
	flags.IntVar(&o.Starts, "starts", 0, "the number of starts (default: until the answer is confirmed)")
	flags.IntVar(&o.MaxIter, "max-iter", 0, "the most iterations of a start")
	flags.Float64Var(&o.Tol, "tol", 0, "stop when a step gains less than this fraction of the squared error (default 1e-10)")
}

type fitFlags struct {
	*computing
	flags         *pflag.FlagSet
	read          *tensorio.Options
	options       cpd.Options
	methods       []solvers.Method
	inits         []solvers.Init
	rank          int
	out, compress string
}

func (f *fitFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if err := f.resolve(); err != nil {
		return nil, err
	}
	limitHeap(f.read.MaxMemory)
	var input tensor.Any
	if stream, err := tensorio.Open(args[0], f.read); err == nil {
		defer stream.Close()
		if f.tooLarge(stream.Source) {
			input = stream.Source
		}
	}
	if input == nil {
		file, err := tensorio.Read(args[0], f.read)
		if err != nil {
			return nil, err
		}
		input = file.Value
	}
	if isComplex(input) {
		return fitTensor[complex128](ctx, f, input, stderr)
	}
	return fitTensor[float64](ctx, f, input, stderr)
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
func (f *fitFlags) resolve() (err error) {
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
	if err := cli.CheckOutput(f.out, modelExtensions...); err != nil {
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
	o.Init, o.Start = cpd.Auto, start.Value
	return nil
}

func fitTensor[T tensor.Scalar](ctx context.Context, f *fitFlags, input tensor.Any, stderr io.Writer) (cli.Output, error) {
	limited, cancel := f.limit(ctx)
	defer cancel()
	status, began := cli.NewStatus(stderr), time.Now()
	f.options.Progress = showIterations(status)
	var res *cpd.Result[T]
	var err error
	switch x := input.(type) {
	case tensor.Source[T]:
		res, err = usable(cpd.DecomposeSource(limited, x, f.rank, &f.options))
	case *tensor.Dense[T], *tensor.Tucker[T]:
		res, err = usable(cpd.Decompose(limited, x.(tensor.Tensor[T]), f.rank, &f.options))
	default:
		err = errNotDense
	}
	status.Clear()
	if err != nil {
		return nil, err
	}
	output := newFitOutput(res.Model.Shape(), res.Model.Weights, &res.Report, time.Since(began))
	if f.out != "" {
		err = tensorio.Write(ctx, f.out, res.Model)
	}
	return output, err
}

func showIterations(status *cli.Status) func(cpd.Iteration) {
	return func(it cpd.Iteration) {
		status.Printf("%s: start %d, iteration %d, error %.6g", it.Phase, it.Start+1, it.Number, it.RelError)
	}
}
