package job

import (
	"cmp"
	"context"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Fitting is what the jobs that fit one model have, whatever its family.
type Fitting struct {
	Common
	Options cpd.Options
	// Rank is the number of terms. [Blocks] has no use for it.
	Rank int
	// Start names the file of a model to start from, and Out the one to write. Either may be empty.
	Start, Out string

	start *tensorio.File // what Start holds
}

// begin checks the output, completes the options, and reads the start.
func (f *Fitting) begin(extensions []string) (err error) {
	if err := cmp.Or(f.complete(&f.Options), CheckOutput(f.Out, extensions, f.Inputs...)); err != nil || f.Start == "" {
		return err
	}
	if f.start, err = f.readOther(f.Start); err == nil {
		f.Options.Start = f.start.Value
	}
	return err
}

// fitted is a decomposition of any family.
type fitted[T tensor.Scalar] struct {
	*cpd.Report
	typed   any              // the library's result
	model   tensor.Tensor[T] // as it is to be stored
	weights []float64        // of its terms
	own     Structure
}

// fittedCP is for a CP model, which may be stored in another form.
func fittedCP[T tensor.Scalar](res *cpd.Result[T], stored tensor.Tensor[T]) *fitted[T] {
	return &fitted[T]{Report: &res.Report, typed: res, model: stored, weights: res.Model.Weights}
}

// runFit runs a decomposition of a file's tensor, and writes the model if that was asked for.
func runFit[T tensor.Scalar](ctx context.Context, f *Fitting, file *tensorio.File, decompose func(context.Context) (*fitted[T], error)) (*FitResult, error) {
	if f.start != nil {
		if err := alignStart[T](f.start, file); err != nil {
			return nil, err
		}
	}
	limited, cancel := f.limit(ctx)
	defer cancel()
	began := time.Now()
	fit, err := keepPartial(decompose(limited))
	if err != nil {
		return nil, err
	}
	res := f.newFitResult(fit.Report, file, time.Since(began))
	res.Shape, res.Rank, res.Weights, res.Structure = fit.model.Shape(), len(fit.weights), fit.weights, fit.own
	res.SliceFigures = sliceFiguresOf(fit.Report, file)
	if m, ok := fit.model.(*tensor.CP[T]); ok {
		f.recordAbsent(&m.Objective, file, fit.Missing)
		if res.OriginalUnits, err = originalUnits(m, file); err != nil {
			return nil, err
		}
	}
	var lost []finding.Finding
	if f.Out != "" {
		if lost, err = writeValue(ctx, f.Out, fit.model, verdictOf(fit.Report), file); err != nil {
			return nil, err
		}
	}
	fit.Findings = nameSlices(fit.Findings, file.Axes)
	res.Notes, res.Source = f.notes(file.Findings, fit.Findings, lost), sourceOf[T](&f.Common, file, fit.typed, fit.Report)
	return res, nil
}

// Source is what a result was made from, for a front end that draws more than the JSON has.
// Its warnings are in the front end's words.
type Source struct {
	// File is the input as it was fitted, and Result is the library's, such as a *cpd.Result[float64].
	File   *tensorio.File
	Result any
	// Complex reports that the Result's type argument is complex128.
	Complex bool
}

// sourceOf takes the library's result, and the report in it that a front end would show.
func sourceOf[T tensor.Scalar](c *Common, file *tensorio.File, result any, r *cpd.Report) Source {
	file.Warnings, r.Warnings = c.notes(file.Findings).Warnings, c.notes(r.Findings).Warnings
	return Source{file, result, num.IsComplex[T]()}
}
