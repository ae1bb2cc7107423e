package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var fitCommand = cli.Command{
	Name: "fit", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit a CP model to a tensor",
	Example: "cpd fit data.npy --rank 3 --out model.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		f := newFitFlags(flags, solvers.Methods(), solvers.Inits())
		flags.StringVar((*string)(&f.options.Retraction), "retraction", string(solvers.RetractSTHOSVD), "of the Riemannian methods: st-hosvd or t-hosvd")
		nonNegFlag(flags, &f.options)
		ridgeFlag(flags, &f.options)
		constraintFlags(flags, &f.options)
		fixedFlag(flags, &f.fixed)
		lossFlag(flags, &f.options)
		verdictFlags(flags, &f.options)
		f.weights.declare(flags)
		f.remainderOut.declare(flags, "--sample-mode")
		f.preparing.declare(flags)
		return f.run
	},
}

func rankFlag(flags *pflag.FlagSet) *int {
	return flags.Int("rank", 0, "the number of terms (required)")
}

// newFitFlags declares the flags that fit and sym share.
func newFitFlags(flags *pflag.FlagSet, methods []solvers.Method, inits []solvers.Init) *fitFlags {
	rank := rankFlag(flags)
	f := declareFit(flags, methods, inits, modelExtensions)
	f.rank = rank
	return f
}

// newFamilyFlags declares those of a family whose models a table cannot hold.
func newFamilyFlags(flags *pflag.FlagSet, c family.Choices) *fitFlags {
	return declareFit(flags, retyped[solvers.Method](c.Methods), retyped[solvers.Init](c.Inits), tuckerExtensions)
}

func retyped[S ~string](names []string) (list []S) {
	for _, name := range names {
		list = append(list, S(name))
	}
	return list
}

func declareFit(flags *pflag.FlagSet, methods []solvers.Method, inits []solvers.Init, extensions []string) *fitFlags {
	f := &fitFlags{flags: flags, methods: methods, inits: inits, extensions: extensions}
	flags.StringVar(&f.out, "out", "", "write the model to this `FILE`: "+choices(extensions))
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
	fixed                 []int // modes
	weights               weightsFile
	remainderOut          remainderFile
	preparing             preparing
	startAxes             []tensorio.Axis
	rank                  *int
	extensions            []string // of --out
	out, report, compress string
	met                   bool // the library has been called, with the group if there is one
}

func (f *fitFlags) runAlone(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if err := f.resolve(args...); err != nil {
		return nil, err
	}
	limitHeap(f.read.MaxMemory)
	var file *tensorio.File
	if stream, err := openInputs(args, f.read); err == nil {
		defer stream.Close()
		asItIs := !needsEntries(&f.options) && !f.preparing.wanted() && f.remainderOut == ""
		f.read.KeepSingle = asItIs && stream.Single && f.report == "" // the report reads entries in double
		if asItIs && f.tooLarge(stream.Source) {
			file = streamedFile(stream, &f.options.MaxMemory)
		}
	}
	if file == nil {
		var err error
		file, err = readToFit(f.memory(), args, f.read, &f.options, f.preparing.wanted())
		if err != nil {
			return nil, err
		}
	}
	file, err := f.preparing.apply(file, f.read, &f.options)
	if err != nil {
		return nil, err
	}
	return f.fitFile(ctx, args, file, stderr)
}

func (f *fitFlags) memory() jobMemory {
	return f.remainderOut.memory(fitMemory(*f.rank, &f.options), *f.rank, f.options.SampleMode)
}

func (f *fitFlags) fitFile(ctx context.Context, args []string, file *tensorio.File, stderr io.Writer) (cli.Output, error) {
	if isComplex(file.Value) {
		return fitTensor[complex128](ctx, f, inputName(args), file, stderr)
	}
	return fitTensor[float64](ctx, f, inputName(args), file, stderr)
}

// tooLarge reports whether a tensor and its decomposition exceed the memory limit together.
func (f *fitFlags) tooLarge(x tensor.Any) bool {
	need, err := completeFitMemory(x.Shape(), isComplex(x), *f.rank, &f.options)
	size := denseBytes(num.Entries(x.Shape()), isComplex(x))
	if f.read.KeepSingle {
		size /= 2
	}
	return err == nil && need+size > f.read.MaxMemory
}

// fitSource fits a tensor that is read in slabs. One with gaps cannot be, so
// its refusal names the limit under which it is fitted in memory.
func fitSource[T tensor.Scalar](ctx context.Context, f *fitFlags, src tensor.Source[T]) (*cpd.Result[T], error) {
	res, err := cpd.DecomposeSource(ctx, src, *f.rank, &f.options)
	f.met = true
	if f.options.Group == nil && (errors.Is(err, tensor.ErrMemory) || errors.Is(err, tensor.ErrNotFinite)) && hasGaps(ctx, src) {
		need := fitMemory(*f.rank, &f.options)(src.Shape(), num.IsComplex[T]())
		return nil, tooLittleMemory("a tensor with missing entries cannot be read in slabs; fitting it in memory", need, f.read.MaxMemory)
	}
	return res, withReadingShare(err, f.options.MaxMemory, f.read.MaxMemory)
}

// resolve checks the flags, and completes the options from them.
func (f *fitFlags) resolve(inputs ...string) (err error) {
	o := &f.options
	o.Seed, o.Threads, o.MaxMemory = f.seed, f.threads, f.read.MaxMemory
	if f.flags.Lookup("rank") != nil && !f.flags.Changed("rank") {
		return cli.Usagef("--rank is required")
	}
	if o.Method != cpd.Auto && !slices.Contains(f.methods, o.Method) {
		return cli.Usagef("--method is %q, and must be one of auto, %s", o.Method, choices(f.methods))
	}
	o.NoCompress = f.compress == "off"
	if !o.NoCompress && f.compress != "auto" {
		o.CoreShape, err = cli.ParseSizes(f.compress)
		if err != nil {
			return cli.Usagef("--compress must be auto, off or a shape, and %v", err)
		}
	}
	if err := cmp.Or(cli.CheckOutput(f.out, f.extensions...), checkNotInputs(inputs, f.out), cli.CheckNotInput(string(f.weights), f.out), checkReport(f.report),
		f.remainderOut.check(f.out, append(slices.Clip(inputs), string(f.weights), string(o.Init))), f.weights.load(o)); err != nil {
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
	f.preparing.ofStart = start.Preparation
	return nil
}

func fitTensor[T tensor.Scalar](ctx context.Context, f *fitFlags, path string, file *tensorio.File, stderr io.Writer) (cli.Output, error) {
	if err := cmp.Or(checkRemainderOf[T](f, file.Value), useStart[T](f, file)); err != nil {
		return nil, err
	}
	var res *cpd.Result[T]
	output, err := runFit(ctx, f, path, file, stderr, func(limited context.Context) (*fitted[T], error) {
		x, err := toFit[T](file.Value)
		if source, ok := file.Value.(tensor.Source[T]); ok {
			res, err = fitSource(limited, f, source)
		} else if err == nil {
			res, err = cpd.Decompose(limited, x, *f.rank, &f.options)
		}
		if res == nil {
			return nil, err
		}
		return fittedCP(ctx, f.options.Weights, file, res, res.Model), err
	})
	if err != nil {
		return output, err
	}
	return output, writeRemainder(ctx, f, file.Value, res.Model)
}
