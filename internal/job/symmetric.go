package job

import (
	"context"
	"errors"
	"fmt"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Symmetric fits weights and vectors to a symmetric tensor. The Result of its Source is the CP model's.
type Symmetric struct {
	Fitting
	// Symmetrize fits the mean of the tensor over all orders of its modes. Complex allows complex vectors for a real tensor.
	Symmetrize, Complex bool
}

// Run runs the job.
func (s *Symmetric) Run(ctx context.Context) (*FitResult, error) {
	if err := s.begin(ModelExtensions); err != nil {
		return nil, err
	}
	file, err := readFor(s.memory, s.Inputs, &s.Read)
	if err != nil {
		return nil, err
	}
	if err := s.rearranging(file, &s.Options).tie(num.Range(len(file.Axes))); err != nil {
		return nil, err
	}
	switch x := file.Value.(type) {
	case *tensor.Dense[float64]:
		return packAndFit(ctx, s, file, x)
	case *tensor.Dense[complex128]:
		return packAndFit(ctx, s, file, x)
	}
	return nil, errNotDense
}

// memory bounds the fit of a symmetric tensor.
func (s *Symmetric) memory(shape []int, isComplex bool) int64 {
	if len(shape) == 0 {
		return 0
	}
	estimate := cpd.SymmetricMemory[float64]
	if isComplex || s.Complex {
		estimate = cpd.SymmetricMemory[complex128]
	}
	need, _ := estimate(shape[0], len(shape), s.Rank, &s.Options) // the fit reports bad options
	return need
}

func packAndFit[T tensor.Scalar](ctx context.Context, s *Symmetric, file *tensorio.File, x *tensor.Dense[T]) (*FitResult, error) {
	pack := tensor.SymmetricFromDense[T]
	if s.Symmetrize {
		pack = tensor.Symmetrize[T]
	}
	switch packed, err := pack(x); {
	case errors.Is(err, tensor.ErrNotSymmetric):
		return nil, fmt.Errorf("%w; Job.Symmetrize fits its symmetric part", err)
	case err != nil:
		return nil, err
	case s.Complex:
		return fitSymmetric(ctx, &s.Fitting, file, packed.Complex())
	default:
		return fitSymmetric(ctx, &s.Fitting, file, packed)
	}
}

func fitSymmetric[T tensor.Scalar](ctx context.Context, f *Fitting, file *tensorio.File, x *tensor.Symmetric[T]) (*FitResult, error) {
	return runFit(ctx, f, file, func(ctx context.Context) (*fitted[T], error) {
		res, err := cpd.DecomposeSymmetric(ctx, x, f.Rank, &f.Options)
		if res == nil {
			return nil, err
		}
		return fittedCP(&cpd.Result[T]{Model: res.Model.CP(), Report: res.Report}, res.Model), err
	})
}
