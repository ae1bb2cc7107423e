package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// Remainder returns the main part of what a model leaves out of the tensor that it was fitted to, for
// the first [Update] along a mode to take as [UpdateOptions.Remainder]. x is prepared already, and NaN entries are missing.
//
// Of the options it uses Keep, which must be positive, Threads, MaxMemory and Workspace.
func Remainder[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T], mode int, o *UpdateOptions) (*tensor.CP[T], error) {
	rest, err := engine.For[T]().Remainder(ctx, x, m, mode, o.forEngine())
	if err != nil {
		return nil, err
	}
	return rest.(*tensor.CP[T]), nil
}
