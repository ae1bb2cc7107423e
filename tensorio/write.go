package tensorio

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Write stores a tensor or a model in the format that the path's extension
// names, with an axis for each mode or none. A .npz or .mat holds any value as
// it is. A .csv holds a CP model's factors, or a real tensor as a long table. A
// .npy holds the entries alone, and a .nc (netCDF) those and the axes, so a model
// is expanded: slab by slab, as is any value with the method of [tensor.Query.Region].
// If ctx ends first, or anything fails, the path is left as it was.
func Write[T tensor.Scalar](ctx context.Context, path string, value tensor.Tensor[T], axes ...Axis) error {
	return wholefile.Write(ctx, path, func(w io.Writer) error {
		return Encode(ctx, w, filepath.Ext(path), value, axes...)
	})
}

// Encode is [Write] to a stream, in the format of an extension such as ".npz".
func Encode[T tensor.Scalar](ctx context.Context, w io.Writer, extension string, value tensor.Tensor[T], axes ...Axis) error {
	if err := checkValue(value, axes); err != nil {
		return err
	}
	write, ok := writers[T]()[strings.ToLower(extension)]
	if !ok {
		return fmt.Errorf("%w: the extension %q is not one of .npy, .npz, .mat, .csv and .nc", tensor.ErrOption, extension)
	}
	return write(cancellable{ctx, w}, value, internalAxes(axes))
}

func checkValue[T tensor.Scalar](value tensor.Tensor[T], axes []Axis) error {
	if value == nil {
		return fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	if x, ok := value.(*tensor.Dense[T]); !ok || x == nil { // a dense array may be empty
		if err := value.Validate(); err != nil {
			return err
		}
	}
	return codec.CheckAxes(internalAxes(axes), value.Shape())
}

// cancellable is a writer that fails once its context has ended.
type cancellable struct {
	ctx context.Context
	w   io.Writer
}

func (c cancellable) Write(p []byte) (written int, err error) {
	const piece = 1 << 22
	for written < len(p) && err == nil {
		err = c.ctx.Err()
		if err == nil {
			var n int
			n, err = c.w.Write(p[written:min(written+piece, len(p))])
			written += n
		}
	}
	return written, err
}
