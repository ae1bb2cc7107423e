package tensorio

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// ErrPrecision reports a model that single precision does not hold well enough.
var ErrPrecision = errors.New("single precision is too coarse")

// WriteTucker is [Write] for a Tucker model, as .npz or .mat.
func WriteTucker[T tensor.Scalar](ctx context.Context, path string, t *tensor.Tucker[T], how Storage, axes ...Axis) error {
	if err := cmp.Or(t.Validate(), checkHoldsArrays(path, "a Tucker model")); err != nil {
		return err
	}
	_, err := WriteFile(ctx, path, &File{Value: t, Axes: axes}, how)
	return err
}

func tuckerArrays[T tensor.Scalar](ctx context.Context, t *tensor.Tucker[T], f *File, how Storage) (arrays []modelfile.Array, err error) {
	if how.Single {
		if t, err = RoundToSingle(ctx, t, 0); err != nil {
			return nil, err
		}
	}
	arrays = modelfile.TuckerArrays(t, how.Single, how.Estimated || f.Estimated)
	if f.FilledGaps > 0 {
		arrays = append(arrays, modelfile.FilledGapsArray(f.FilledGaps))
	}
	return arrays, nil
}

// describeFilledGaps is the sentence for [File.FilledGaps].
func describeFilledGaps(count int) string {
	return fmt.Sprintf("a compression filled gaps in the original data, %d in all: the entries there are the model's predictions, not measurements", count)
}
