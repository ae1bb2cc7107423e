package tensorio

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/cpd/cpd/internal/wholefile"
	"github.com/cpd/cpd/tensor"
)

// Write stores a tensor or a model in the format that the path's extension
// names, with an axis for each mode or none. A .npz or .mat holds any value as
// it is. A .csv holds a CP model's factors, or a real tensor as a long table. A
// .npy holds the entries alone, so a model is expanded. If ctx ends first, or
// anything fails, the path is left as it was.
func Write[T tensor.Scalar](ctx context.Context, path string, value tensor.Tensor[T], axes ...Axis) error {
	return wholefile.Write(path, func(w io.Writer) error {
		return Encode(ctx, w, filepath.Ext(path), value, axes...)
	})
}

// Encode is [Write] to a stream, in the format of an extension such as ".npz".
func Encode[T tensor.Scalar](ctx context.Context, w io.Writer, extension string, value tensor.Tensor[T], axes ...Axis) error {
	if value == nil {
		return fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	if x, ok := value.(*tensor.Dense[T]); !ok || x == nil { // a dense array may be empty
		if err := value.Validate(); err != nil {
			return err
		}
	}
	if err := checkAxes(axes, value.Shape()); err != nil {
		return err
	}
	w, write := cancellable{ctx, w}, writeNpz
	switch strings.ToLower(extension) {
	case ".npy":
		return writeExpanded(w, value)
	case ".csv":
		return writeCSV(w, value, axes)
	case ".mat":
		write = writeMat
	case ".npz":
	default:
		return fmt.Errorf("%w: the extension %q is not one of .npy, .npz, .mat and .csv", tensor.ErrOption, extension)
	}
	arrays, err := arraysOf(value)
	if err != nil {
		return err
	}
	return write(w, append(arrays, axisArrays(axes)...))
}

// cancellable is a writer that fails once its context has ended.
type cancellable struct {
	ctx context.Context
	w   io.Writer
}

func (c cancellable) Write(p []byte) (written int, err error) {
	const piece = 1 << 22
	for written < len(p) && err == nil {
		if err = c.ctx.Err(); err == nil {
			var n int
			n, err = c.w.Write(p[written:min(written+piece, len(p))])
			written += n
		}
	}
	return written, err
}
