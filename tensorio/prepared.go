package tensorio

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// WritePrepared is [Write] for a model of prepared data, as .npz or .mat. [Read]
// returns the record as [File.Preparation]. The file has format version 2, so
// that a reader that would overlook the record refuses it.
func WritePrepared[T tensor.Scalar](ctx context.Context, path string, m *tensor.CP[T], r *prepare.Record, axes ...Axis) error {
	if err := cmp.Or(m.Validate(), r.Validate(), checkHoldsArrays(path, "the steps of preparation")); err != nil {
		return err
	}
	_, err := WriteFile(ctx, path, &File{Value: m, Axes: axes, Preparation: r}, Storage{})
	return err
}

func preparedArrays[T tensor.Scalar](m *tensor.CP[T], r *prepare.Record) ([]modelfile.Array, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	if !slices.Equal(m.Shape(), r.PreparedShape()) {
		return nil, fmt.Errorf("%w: the model has shape %v, and the prepared data %v", tensor.ErrShape, m.Shape(), r.PreparedShape())
	}
	return modelfile.PreparedArrays(m, r)
}
