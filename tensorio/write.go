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
// names. A .npz holds a model as it is; a .npy holds it expanded. If ctx ends
// first, or anything fails, the path is left as it was.
func Write[T tensor.Scalar](ctx context.Context, path string, value tensor.Tensor[T]) error {
	if value == nil {
		return fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	return wholefile.Write(path, func(w io.Writer) error {
		return Encode(ctx, w, filepath.Ext(path), value)
	})
}

// Encode is [Write] to a stream, in the format of an extension such as ".npz".
func Encode[T tensor.Scalar](ctx context.Context, w io.Writer, extension string, value tensor.Tensor[T]) error {
	w = cancellable{ctx, w}
	switch strings.ToLower(extension) {
	case ".npy":
		return writeExpanded(w, value)
	case ".npz":
		arrays, err := arraysOf(value)
		if err != nil {
			return err
		}
		return writeNpz(w, arrays)
	}
	return fmt.Errorf("%w: the extension %q is not one of .npy and .npz", tensor.ErrOption, extension)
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
