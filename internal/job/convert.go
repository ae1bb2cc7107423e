package job

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Convert writes an input, or a region of it, in the format of Out's extension.
type Convert struct {
	Common
	Out    string
	Region Region
	// Mean and Sum list modes of the input, by number or name, along which the region is averaged, and then added up.
	Mean, Sum []string
	// Native gives the variable of a .nc the name and type that it had in the input, or in a model's source.
	Native bool
	// Double keeps a store from doing that by itself, and from giving a .npy the type.
	Double bool
	// Group, which may be nil, is the processes that run a job that [Convert.IsShared]. Only the first gets a result.
	Group store.Group
	// OriginalUnits undoes the scales of a preparation in the factors of a CP model that is written as a .csv.
	OriginalUnits bool
}

// ConvertResult is the result of [Convert].
type ConvertResult struct {
	Output string `json:"output"`
	Shape  []int  `json:"shape"`
	// Variables lists those of a store, if several were written. Shape is then the first one's.
	Variables []Variable `json:"variables,omitempty"`
	Notes
}

// Run runs the job.
func (c *Convert) Run(ctx context.Context) (*ConvertResult, error) {
	if err := together(ctx, c.Group, c.check); err != nil {
		return nil, firstOnly(c.Group, err)
	}
	if c.readsStore() {
		return c.fromStore(ctx)
	}
	if c.Region != nil && len(c.Inputs) == 1 || c.reduces() {
		if stream, err := openInputs(c.Inputs, &c.Read); err == nil { // or else reading it says what is wrong
			defer stream.Close()
			return c.write(ctx, &tensorio.File{Value: stream.Source, Axes: stream.Axes, Quantity: stream.Quantity, Findings: stream.Findings})
		}
	}
	file, err := readInputs(c.Inputs, &c.Read)
	if err != nil {
		return nil, err
	}
	return c.write(ctx, file)
}

func (c *Convert) check() error {
	switch {
	case NamesStore(c.Out):
		return usagef("a store is written by 'cpd compress', to an error that you choose")
	case c.OriginalUnits && (c.Region != nil || c.reduces() || !hasExtension(c.Out, ".csv")):
		return usagef("Job.OriginalUnits is for a model's factors in a .csv; its entries, as a .npy or a region has them, always are in the original units")
	case isShared(c.Group) && !c.IsShared():
		return usagef("only the expansion of a store to a .npy or .nc is distributed, so run this job without Options.Group")
	}
	return cmp.Or(c.Common.check(), CheckOutput(c.Out, EntryExtensions, c.Inputs...))
}

func (c *Convert) write(ctx context.Context, file *tensorio.File) (*ConvertResult, error) {
	write := convertFile[float64]
	var split []finding.Finding
	if isComplex(file.Value) {
		write = convertFile[complex128]
		if hasExtension(c.Out, ".nc") {
			split = found(finding.FormatLimit, "netCDF has no complex type, so the real and imaginary parts lie along a last dimension, 'complex'")
		}
	}
	shape, lost, err := write(ctx, c, file)
	if err != nil {
		return nil, err
	}
	return &ConvertResult{Output: c.Out, Shape: shape, Notes: c.notes(file.Findings, unusedNative(c.Native, c.Out), split, lost)}, nil
}

func convertFile[T tensor.Scalar](ctx context.Context, c *Convert, file *tensorio.File) (shape []int, lost []finding.Finding, err error) {
	how := tensorio.Storage{Native: c.Native}
	if m, ok := file.Value.(*tensor.CP[T]); ok && c.OriginalUnits && isScaled(file.Preparation) {
		if file.Value, err = prepare.Unscale(file.Preparation, m); err != nil {
			return nil, nil, err
		}
		rest := *file.Preparation
		rest.Scales = make([][]float64, len(rest.Scales))
		file.Preparation, file.Verdict = &rest, nil // its errors are those of the scaled factors
	}
	if c.Region == nil && !c.reduces() && (file.Preparation == nil || !holdsEntries(c.Out)) {
		lost, err = writeFile[T](ctx, c.Out, file, how)
		return file.Value.Shape(), lost, err
	}
	query, err := queryOf[T](ctx, file.Value, c.Read.MaxMemory)
	if err != nil {
		return nil, nil, err
	}
	p, err := newPart(query, c.Region, file.Preparation)
	if err != nil {
		return nil, nil, err
	}
	// The part is in the original units, so it has no preparation.
	out := &tensorio.File{Value: p, Axes: p.axes(file.Axes), Quantity: file.Quantity, FilledGaps: file.FilledGaps}
	if c.reduces() {
		out, err = reduceFile(c, file, p, reducerOf(ctx, file.Value, p))
	} else if !holdsEntries(c.Out) {
		out.Value, err = gatherWithin(ctx, p, c.Read.MaxMemory)
	}
	if err != nil {
		return nil, nil, err
	}
	lost, err = writeFile[T](ctx, c.Out, out, how)
	if p.gaps.Load() {
		lost = append(lost, finding.New(finding.PreparationIncomplete, "entries are NaN where the blank or a mean is missing, as nothing was observed there"))
	}
	return out.Value.Shape(), lost, err
}

// queryOf prepares to read what a file holds. A PARAFAC2 model is expanded for that.
func queryOf[T tensor.Scalar](ctx context.Context, value tensor.Any, limit int64) (*tensor.Query[T], error) {
	if source, ok := value.(tensor.Source[T]); ok {
		return tensor.NewSourceQuery(interruptible[T]{source, ctx})
	}
	return queryOfValue[T](value, limit)
}

// queryOfValue is queryOf for what is in memory.
func queryOfValue[T tensor.Scalar](value tensor.Any, limit int64) (*tensor.Query[T], error) {
	switch v := value.(type) {
	case *tensor.Coupled[T]:
		return nil, fmt.Errorf("%w: a coupled model is several tensors, so it has no Job.Region, Job.Mean or Job.Sum", tensor.ErrShape)
	case *tensor.Parafac2[T]:
		if need := num.Size[T](num.Entries(v.Shape())); need > limit {
			return nil, tooLittleMemory("expanding the model", need, limit)
		}
		x, err := v.Full()
		if err != nil {
			return nil, err
		}
		return tensor.NewQuery(x)
	}
	return tensor.NewQuery(value.(tensor.Tensor[T]))
}

// gatherWithin returns all entries of a part, for a format that is written whole. It takes the
// first mode in pieces, which bounds the scratch memory and the time to notice that ctx has ended.
func gatherWithin[T tensor.Scalar](ctx context.Context, p *part[T], limit int64) (*tensor.Dense[T], error) {
	shape := p.Shape()
	if need := num.Size[T](num.Entries(shape)); need > limit {
		return nil, fmt.Errorf("%w; a .npy or .nc is written in slabs", tooLittleMemory("holding the region", need, limit))
	}
	x, err := tensor.New[T](shape...)
	if err != nil || len(shape) == 0 {
		return p.Full()
	}
	ranges, run := tensor.Whole(shape), num.Product(shape[1:])
	step := max(1<<20/run, 1)
	for from := 0; from < shape[0] && err == nil; from += step {
		ranges[0] = tensor.Range{From: from, Count: min(step, shape[0]-from)}
		err = cmp.Or(ctx.Err(), p.Region(x.Data()[from*run:][:ranges[0].Count*run], ranges...))
	}
	return x, err
}

// interruptible is a source that fails once its context has ended.
type interruptible[T tensor.Scalar] struct {
	tensor.Source[T]
	ctx context.Context
}

func (s interruptible[T]) ReadAt(dst []T, offset int) error {
	if err := s.ctx.Err(); err != nil {
		return err
	}
	return s.Source.ReadAt(dst, offset)
}
