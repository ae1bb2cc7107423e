package job

import (
	"cmp"
	"context"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Fit fits a CP model. With Options.Group, all of its processes run the job, and only the first gets a result or an error.
type Fit struct {
	Fitting
	Preparing
	// Fixed lists the modes whose factors stay as they are in Start.
	Fixed []int
	// RemainderOut names a file for the main part of the residual, which [Update] can use.
	RemainderOut string
	// WantEntries asks for a dense input to be in the result's Source in double precision, with gaps where the weight is 0.
	WantEntries bool

	metGroup bool // the library has been called with Options.Group
}

// Run runs the job.
func (f *Fit) Run(ctx context.Context) (*FitResult, error) {
	if f.isShared() {
		return f.runTogether(ctx)
	}
	return writingTogether(ctx, f.runAlone)
}

func (f *Fit) runAlone(ctx context.Context) (*FitResult, error) {
	f.Options.Group = nil
	if err := f.begin(); err != nil {
		return nil, err
	}
	job := slabJob[FitResult]{
		Common: &f.Common, options: &f.Options,
		tooLarge: func(stream *tensorio.Stream) bool {
			f.Read.KeepSingle = stream.Single && !f.WantEntries
			return !f.Options.SplitHalf && f.tooLarge(stream.Source)
		},
		leastMemory: sourceMemory(f.Rank, &f.Options, cpd.SourceMemory[float64], cpd.SourceMemory[complex128]),
		read:        func() (*tensorio.File, error) { return f.readPrepared(&f.Common, &f.Options, f.memory()) },
		run:         func(file *tensorio.File) (*FitResult, error) { return f.fitFile(ctx, file) },
		wholeOnly:   f.Options.SplitHalf || f.Options.NoCompress,
	}
	if f.needingEntries() != "" {
		return job.runWhole()
	}
	return job.runEitherWay()
}

// RunOn runs the job on a named input that is in memory already, and takes no steps to prepare it.
func (f *Fit) RunOn(ctx context.Context, name string, file *tensorio.File) (*FitResult, error) {
	f.Inputs = []string{name}
	if err := f.begin(); err != nil {
		return nil, err
	}
	return f.fitFile(ctx, file)
}

// Input returns the input in memory, as Run would fit it, and fits nothing. The Options then have its weights.
func (f *Fit) Input() (*tensorio.File, error) {
	if err := f.begin(); err != nil {
		return nil, err
	}
	return f.readPrepared(&f.Common, &f.Options, f.memory())
}

// begin checks the outputs, and reads the files that are not inputs.
func (f *Fit) begin() error {
	read := append(slices.Clip(f.Inputs), f.Weights)
	if err := cmp.Or(CheckOutput(f.Out, ModelExtensions, read...), checkRemainderOut(f.RemainderOut, f.Out, append(read, f.Start))); err != nil {
		return err
	}
	if err := cmp.Or(loadWeights(&f.Common, f.Weights, &f.Options), f.Fitting.begin(ModelExtensions)); err != nil {
		return err
	}
	if f.start != nil {
		f.ofStart = f.start.Preparation
	}
	return nil
}

// needingEntries names what rules out reading the tensor in slabs, or returns nothing.
func (f *Fit) needingEntries() string {
	switch {
	case f.wanted():
		return "preparing"
	case f.RemainderOut != "":
		return "Job.RemainderOut"
	}
	return f.Options.Needs().Entries
}

func (f *Fit) memory() jobMemory {
	fit := fitMemory(f.Rank, &f.Options)
	if f.RemainderOut == "" {
		return fit
	}
	return withRemainder(fit, f.Rank, f.Options.SampleMode)
}

// tooLarge reports whether a tensor and its decomposition exceed the memory limit together.
func (f *Fit) tooLarge(x tensor.Any) bool {
	need, err := completeFitMemory(x.Shape(), isComplex(x), f.Rank, &f.Options)
	size := denseBytes(num.Entries(x.Shape()), isComplex(x))
	if f.Read.KeepSingle {
		size /= 2
	}
	return err == nil && need+size > f.Read.MaxMemory
}

func (f *Fit) fitFile(ctx context.Context, file *tensorio.File) (*FitResult, error) {
	if isComplex(file.Value) {
		return fitTensor[complex128](ctx, f, file)
	}
	return fitTensor[float64](ctx, f, file)
}

func fitTensor[T tensor.Scalar](ctx context.Context, f *Fit, file *tensorio.File) (*FitResult, error) {
	if err := cmp.Or(checkRemainderOf[T](f, file.Value), useStart[T](f, file)); err != nil {
		return nil, err
	}
	var fit *cpd.Result[T]
	res, err := runFit(ctx, &f.Fitting, file, func(limited context.Context) (*fitted[T], error) {
		x, err := toFit[T](file.Value)
		if source, ok := file.Value.(tensor.Source[T]); ok {
			fit, err = cpd.DecomposeSource(limited, source, f.Rank, &f.Options)
			f.metGroup = true
		} else if err == nil {
			fit, err = decomposeInSequence(limited, x, file.Axes, f.Rank, &f.Options)
		}
		if fit == nil {
			return nil, err
		}
		return fittedCP(fit, fit.Model), err
	})
	if err != nil {
		return nil, err
	}
	if f.WantEntries {
		res.Source.File = maskZeroWeights[T](file, f.Options.Weights)
	}
	return res, writeRemainder(ctx, f, file.Value, fit.Model)
}
