package cpd

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/online"
	"github.com/cpd/cpd/tensor"
)

// Remainder returns the main part of what a model leaves out of the tensor that it was fitted to, for
// the first [Update] along a mode to take as [UpdateOptions.Remainder]. x is prepared already, and NaN entries are missing.
//
// Of the options it uses Keep, which must be positive, Threads, MaxMemory and Workspace.
func Remainder[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T], mode int, o *UpdateOptions) (*tensor.CP[T], error) {
	o = cmp.Or(o, new(UpdateOptions))
	if err := cmp.Or(x.Validate(), m.Validate(), checkBackEnd[T]()); err != nil {
		return nil, err
	}
	shape := m.Shape()
	if mode < 0 || mode >= len(shape) || !slices.Equal(x.Shape(), shape) {
		return nil, fmt.Errorf("%w: a tensor of shape %v is not that of a model of shape %v with a mode %d", tensor.ErrShape, x.Shape(), shape, mode)
	}
	if o.Keep < 1 {
		return nil, fmt.Errorf("%w: %d terms to keep", tensor.ErrOption, o.Keep)
	}
	need := online.RemainderMemory[T](shape, mode, m.Rank(), o.Keep)
	if err := checkNeed("the remainder", need, updateLimit[T](o, shape)); err != nil {
		return nil, err
	}
	if _, err := screen.Inspect(x.Data(), shape); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	residual, err := residualOf(ws, x, m)
	if err != nil {
		return nil, err
	}
	rest, err := online.Remainder(ws, residual, m, mode, o.Keep)
	if err != nil {
		return nil, err
	}
	return rest, nil
}

// updateLimit is the memory limit for slices of a shape.
func updateLimit[T tensor.Scalar](o *UpdateOptions, shape []int) int64 {
	return cmp.Or(o.MaxMemory, max(family.DefaultMemory, num.Size[T](16*num.Entries(shape))))
}

// givenRemainder returns that of a model of some shape, or nil if there is none.
func givenRemainder[T tensor.Scalar](given tensor.Any, shape []int, mode int) (*tensor.CP[T], error) {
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
