package npy

import (
	"io"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// WriteEntries writes a value's entries as a .npy array. A model is expanded
// slab by slab, so its tensor need not fit in memory.
func WriteEntries[T tensor.Scalar](w io.Writer, value tensor.Tensor[T]) error {
	if x, ok := value.(*tensor.Dense[T]); ok {
		return writeNpy(w, modelfile.NewArray("", x.Data(), x.Shape()...))
	}
	if err := (&codec.Budget{Limit: 1 << 62}).Take(16, value.Shape()...); err != nil {
		return err
	}
	if err := writeNpyHeader(w, modelfile.NewArray[T]("", nil).Code(), value.Shape()); err != nil {
		return err
	}
	return codec.EachSlab(value, func(entries []T) error {
		_, err := w.Write(num.Bytes(entries))
		return err
	})
}
