package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/tensor"
)

func (engine[T]) RemainderMemory(data, model tensor.Any, mode int, o *UpdateOptions) (int64, error) {
	x, m := data.(*tensor.Dense[T]), model.(*tensor.CP[T])
	if err := cmp.Or(x.Validate(), m.Validate(), checkBackEnd[T]()); err != nil {
		return 0, err
	}
	shape := m.Shape()
	if mode < 0 || mode >= len(shape) || !slices.Equal(x.Shape(), shape) {
		return 0, fmt.Errorf("%w: a tensor of shape %v is not that of a model of shape %v with a mode %d", tensor.ErrShape, x.Shape(), shape, mode)
	}
	if o.Keep < 1 {
		return 0, fmt.Errorf("%w: %d terms to keep", tensor.ErrOption, o.Keep)
	}
	return online.RemainderMemory[T](shape, mode, m.Rank(), o.Keep), nil
}

func (e engine[T]) Remainder(ctx context.Context, data, model tensor.Any, mode int, o *UpdateOptions) (tensor.Any, error) {
	need, err := e.RemainderMemory(data, model, mode, o)
	if err != nil {
		return nil, err
	}
	x, m := data.(*tensor.Dense[T]), model.(*tensor.CP[T])
	shape := m.Shape()
	if err := checkNeed("the remainder", need, updateLimit[T](o, shape)); err != nil {
		return nil, err
	}
	if _, err := screen.Inspect(x.Data(), shape); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, o.Fit.Workspace, o.Fit.Threads)
	defer call.End()
	residual, err := residualOf(ws, x, m)
	if err != nil {
		return nil, err
	}
	if l := loss.Named(m.Objective.Loss); l != nil && l.Robust != nil { // or the next update would get the outliers back
		clip(residual.Data(), l.Robust, m.Objective.NoiseScale)
	}
	return online.Remainder(ws, residual, m, mode, o.Keep)
}

// clip cuts residuals down to their pull under a robust loss.
func clip[T num.Scalar](residuals []T, l *loss.Robust, noiseScale float64) {
	threshold := l.Threshold * noiseScale
	for i, r := range residuals {
		if size := num.Abs(r); size > threshold {
			residuals[i] *= num.From[T](l.Influence(size, threshold) / size)
		}
	}
}

// givenRemainder returns that of a model of some shape, or nil if there is none.
func givenRemainder[T num.Scalar](given tensor.Any, shape []int, mode int) (*tensor.CP[T], error) {
	if isNil(given) {
		return nil, nil
	}
	rest, ok := given.(*tensor.CP[T])
	if !ok {
		return nil, fmt.Errorf("%w: the remainder is a %T, and must be a %T", tensor.ErrOption, given, rest)
	}
	if err := rest.Validate(); err != nil {
		return nil, fmt.Errorf("the remainder: %w", err)
	}
	if want := []int{shape[mode], num.Product(online.SampleShape(shape, mode))}; !slices.Equal(rest.Shape(), want) {
		return nil, fmt.Errorf("%w: the remainder has shape %v, and that of this model would have %v", tensor.ErrShape, rest.Shape(), want)
	}
	return rest, nil
}
