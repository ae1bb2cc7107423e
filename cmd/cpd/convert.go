package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var convertCommand = cli.Command{
	Name: "convert", Args: "INPUT OUTPUT", Repeated: "INPUT",
	Summary: "Write any input, or a region of it, in another format; a model becomes its tensor in a .npy or .nc",
	Example: "cpd convert model.npz fitted.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := conversion{read: readFlags(flags)}
		flags.Func("region", "write only the entries at these `INDICES`, as NumPy reads them, such as 0:10,:,5", func(text string) (err error) {
			c.region, err = parseRegion(text)
			return err
		})
		return func(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
			c.inputs, c.output = args[:len(args)-1], args[len(args)-1]
			return c.run(ctx)
		}
	},
}

type conversion struct {
	inputs []string
	output string
	read   *tensorio.Options
	region region
}

// holdsEntries reports whether a path's format holds a model's entries, and is written slab by slab.
func holdsEntries(path string) bool { return hasExtension(path, ".npy") || hasExtension(path, ".nc") }

func hasExtension(path, extension string) bool {
	return strings.EqualFold(filepath.Ext(path), extension)
}

func (c conversion) run(ctx context.Context) (cli.Output, error) {
	if err := cmp.Or(cli.CheckOutput(c.output, append(slices.Clip(tensorExtensions), ".nc")...), checkNotInputs(c.inputs, c.output), checkNotLastInput(c.inputs, c.output)); err != nil {
		return nil, err
	}
	if c.region != nil && len(c.inputs) == 1 {
		if stream, err := tensorio.Open(c.inputs[0], c.read); err == nil { // or else reading it says what is wrong
			defer stream.Close()
			return c.write(ctx, &tensorio.File{Value: stream.Source, Axes: stream.Axes, Warnings: stream.Warnings})
		}
	}
	file, err := readInputs(c.inputs, c.read)
	if err != nil {
		return nil, err
	}
	return c.write(ctx, file)
}

func (c conversion) write(ctx context.Context, file *tensorio.File) (cli.Output, error) {
	write, warnings := convertFile[float64], file.Warnings
	if isComplex(file.Value) {
		write = convertFile[complex128]
		if hasExtension(c.output, ".nc") {
			warnings = append(warnings, "netCDF has no complex type, so the real and imaginary parts lie along a last dimension, 'complex'")
		}
	}
	shape, more, err := write(ctx, c, file)
	return convertOutput{c.output, shape, warningsOf(warnings, more)}, err
}

func convertFile[T tensor.Scalar](ctx context.Context, c conversion, file *tensorio.File) (shape []int, warnings []string, err error) {
	if c.region == nil && (file.Preparation == nil || !holdsEntries(c.output)) {
		warnings, err = writeValue(ctx, c.output, file.Value.(tensor.Tensor[T]), file)
		return file.Value.Shape(), warnings, err
	}
	query, err := queryOf[T](ctx, file.Value, c.read.MaxMemory)
	if err != nil {
		return nil, nil, err
	}
	p, err := newPart(query, c.region, file.Preparation)
	if err != nil {
		return nil, nil, err
	}
	var value tensor.Tensor[T] = p
	if !holdsEntries(c.output) {
		value, err = gatherWithin(ctx, p, c.read.MaxMemory)
		if err != nil {
			return nil, nil, err
		}
	}
	err = tensorio.Write(ctx, c.output, value, p.axes(file.Axes)...)
	if p.gaps {
		warnings = []string{"entries are NaN where the blank or a mean is missing, as nothing was observed there"}
	}
	return p.Shape(), warnings, err
}

// queryOf prepares to read what a file holds. A PARAFAC2 model is expanded for that.
func queryOf[T tensor.Scalar](ctx context.Context, value tensor.Any, limit int64) (*tensor.Query[T], error) {
	switch v := value.(type) {
	case tensor.Source[T]:
		return tensor.NewSourceQuery(interruptible[T]{v, ctx})
	case *tensor.Coupled[T]:
		return nil, fmt.Errorf("%w: a coupled model is several tensors, so --region cannot index it", tensor.ErrShape)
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

type convertOutput struct {
	Output   string   `json:"output"`
	Shape    []int    `json:"shape"`
	Warnings []string `json:"warnings"`
}

func (o convertOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "wrote %s (%s)\n", o.Output, cli.Shape(o.Shape))
	printWarnings(w, o.Warnings)
}
