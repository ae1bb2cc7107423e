package job

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Compress compresses a tensor of any size to a Tucker model. With Options.Group, all of
// its processes run the job, and only the first gets a result.
type Compress struct {
	Common
	Options compress.Options
	// Out names the file to write, or is empty. Store is its precision, and double if empty.
	Out, Store string
	// MaxError asks for the largest error of an entry, which takes one more pass.
	MaxError bool

	closeInput func()
}

// CompressResult is the result of [Compress].
type CompressResult struct {
	Shape          []int       `json:"shape"`
	Ranks          []int       `json:"ranks"`
	RelError       float64     `json:"rel_error"`
	MaxError       *float64    `json:"max_error,omitempty"`
	Missing        int         `json:"missing,omitempty"`
	Masked         int         `json:"masked,omitempty"`
	Precision      string      `json:"precision"`
	Ratio          float64     `json:"compression_ratio,omitempty"`
	Estimated      bool        `json:"error_is_estimate,omitempty"`
	ErrorIsBound   bool        `json:"error_is_bound,omitempty"`
	EntriesRead    int64       `json:"entries_read,omitempty"`
	Seconds        float64     `json:"seconds"`
	Passes         int         `json:"passes"`
	SingularValues [][]float64 `json:"singular_values"`
	Notes
}

// check refuses a job that is wrong whatever the files hold, and so is wrong in every process.
func (c *Compress) check() error {
	if (c.Options.Ranks == nil) == (c.Options.Tol == 0) {
		return usagef("give either Options.Ranks or Options.Tol")
	}
	if c.Store = cmp.Or(c.Store, StoreDouble); c.Store != StoreDouble && c.Store != StoreSingle && c.Store != StoreAuto {
		return usagef("Job.Store is %q, and must be double, single or auto", c.Store)
	}
	return c.Common.check()
}

// Run runs the job.
func (c *Compress) Run(ctx context.Context) (*CompressResult, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	o := &c.Options
	o.Seed, o.Threads, o.MaxMemory = c.Seed, c.Threads, c.Read.MaxMemory
	if !c.isFirst() {
		c.Out = ""
	}
	var input *tensorio.File
	err := CheckOutput(c.Out, TuckerExtensions, c.Inputs...)
	if err == nil {
		input, c.closeInput, err = c.open(c.Inputs)
	}
	if err != nil {
		// The other processes wait in Stream, and a nil source tells them to stop.
		_, _ = compress.Stream[float64](ctx, nil, o)
		return nil, err
	}
	defer func() { c.closeInput() }()
	if isComplex(input.Value) {
		return compressTensor[complex128](ctx, c, input)
	}
	return compressTensor[float64](ctx, c, input)
}

// isFirst reports whether this process is the one that writes.
func (c *Compress) isFirst() bool { return c.Options.Group == nil || c.Options.Group.Rank() == 0 }

func compressTensor[T tensor.Scalar](ctx context.Context, c *Compress, input *tensorio.File) (*CompressResult, error) {
	limited, cancel := c.limit(ctx)
	defer cancel()
	began := time.Now()
	res, err := keepPartial(compressAny[T](limited, c, input))
	if err != nil || !c.isFirst() {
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
	model := &tensorio.File{Value: res.Tucker, Axes: input.Axes, Quantity: input.Quantity, FilledGaps: res.Missing - res.Masked, Estimated: res.Estimated}
	remarks := largeMean(res, c.Options.Tol)
	if model.FilledGaps > input.FilledGaps {
		remarks = append(remarks, finding.New(finding.FilledGaps, "the model fills the gaps that it has no mask for, %d in all: its entries there are predictions, not measurements", model.FilledGaps))
	}
	out := &CompressResult{
		Shape: input.Value.Shape(), Ranks: res.Tucker.Ranks(), RelError: res.RelError, Estimated: res.Estimated, ErrorIsBound: res.ErrorIsBound, EntriesRead: res.EntriesRead,
		Seconds: time.Since(began).Seconds(), Passes: res.Passes, SingularValues: append([][]float64{}, res.SingularValues...),
		MaxError: largest, Missing: res.Missing, Masked: res.Masked, Precision: StoreDouble,
	}
	if single {
		out.Precision = StoreSingle
	}
	if c.Out != "" {
		if _, err := tensorio.WriteFile(ctx, c.Out, model, tensorio.Storage{Single: single}); err != nil {
			return nil, err
		}
		out.Ratio = float64(c.inputBytes()) / float64(max(bytesOf(c.Out), 1))
		remarks = append(remarks, hardlySmaller(out.Ratio)...)
	}
	out.Notes = c.notes(input.Findings, nameSlices(res.Findings, input.Axes), remarks)
	return out, nil
}

// compressAny compresses an input of any kind, with or without gaps.
func compressAny[T tensor.Scalar](ctx context.Context, c *Compress, input *tensorio.File) (*compress.Result[T], error) {
	switch x := input.Value.(type) {
	case *tensor.Single: // then T is real
		res, err := compress.Single(ctx, x, &c.Options)
		if !errors.Is(err, tensor.ErrNotFinite) {
			return any(res).(*compress.Result[T]), err
		}
		stream, err := tensorio.Open(c.Inputs[0], &c.Read) // gaps are filled in double precision
		if err != nil {
			return nil, err
		}
		c.closeInput = func() { stream.Close() }
		c.Options.MaxMemory, input.Value = c.Read.MaxMemory, stream.Source
		return compressAny[T](ctx, c, input)
	case tensor.Source[T]:
		res, err := compress.StreamWithGaps(ctx, x, &c.Options)
		return res, withReadingShare(err, c.Options.MaxMemory, c.Read.MaxMemory)
	case *tensor.Tucker[T]:
		if c.MaxError {
			return nil, usagef("Job.MaxError needs the original entries, which a Tucker model does not have")
		}
		res, err := compress.Recompress(ctx, x, &c.Options)
		if res != nil {
			res.Missing, res.Estimated = res.Missing+input.FilledGaps, input.Estimated
		}
		return res, err
	case *tensor.Dense[T]:
		res, err := compress.DenseWithGaps(ctx, x, &c.Options)
		if res != nil && c.Options.NonNeg { // it does not count the gaps that it fills
			res.Missing = countGaps(x.Data())
		}
		return res, err
	}
	return nil, errNotDense
}

func countGaps[T tensor.Scalar](entries []T) (n int) {
	for _, x := range entries {
		if num.IsNaN(x) {
			n++
		}
	}
	return n
}
