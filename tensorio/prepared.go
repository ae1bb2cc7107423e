package tensorio

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/mat"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/npy"
)

// WritePrepared is [Write] for a model of prepared data, as .npz or .mat. [Read]
// returns the record as [File.Preparation]. The file has format version 2, so
// that a reader that would overlook the record refuses it.
func WritePrepared[T tensor.Scalar](ctx context.Context, path string, m *tensor.CP[T], r *prepare.Record, axes ...Axis) error {
	if err := cmp.Or(m.Validate(), r.Validate()); err != nil {
		return err
	}
	if !slices.Equal(m.Shape(), r.PreparedShape()) {
		return fmt.Errorf("%w: the model has shape %v, and the prepared data %v", tensor.ErrShape, m.Shape(), r.PreparedShape())
	}
	arrays, err := modelfile.PreparedArrays(m, r)
	if err != nil {
		return err
	}
	return writeArrays(ctx, path, "the steps of preparation", arrays, m.Shape(), axes)
}

// writeArrays stores a model's arrays and axes. what names the reason that it needs a format of named arrays.
func writeArrays(ctx context.Context, path, what string, arrays []modelfile.Array, shape []int, axes []Axis) error {
	write, ok := map[string]func(io.Writer, []modelfile.Array) error{".npz": npy.WriteArchive, ".mat": mat.WriteArrays}[strings.ToLower(filepath.Ext(path))]
	if !ok {
		return fmt.Errorf("%w: only .npz and .mat hold %s, and the path is %q", tensor.ErrOption, what, path)
	}
	if err := codec.CheckAxes(internalAxes(axes), shape); err != nil {
		return err
	}
	arrays = append(arrays, modelfile.AxisArrays(internalAxes(axes))...)
	return wholefile.Write(ctx, path, func(w io.Writer) error { return write(cancellable{ctx, w}, arrays) })
}
