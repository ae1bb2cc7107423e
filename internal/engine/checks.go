package engine

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

func checkBackEnd[T num.Scalar]() error {
	if num.IsComplex[T]() && !blas.Describe().Native {
		return lapack.ErrNeedsCgo
	}
	return nil
}

// validTensor returns a caller's tensor, or what is wrong with it.
func validTensor[T num.Scalar](value any) (tensor.Tensor[T], error) {
	x, ok := value.(tensor.Tensor[T])
	if !ok {
		return nil, fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	return x, x.Validate()
}

// isNil reports whether a start is nil, or a nil pointer to any kind of model.
func isNil(start tensor.Any) bool {
	v := reflect.ValueOf(start)
	return start == nil || v.Kind() == reflect.Pointer && v.IsNil()
}

// model is what the checks ask of a start.
type model interface {
	tensor.Any
	Validate() error
	Rank() int
}

// givenStart returns a caller's start as a model for the tensor, or nil if there is none. like is of the family's type of model.
func givenStart(given tensor.Any, like model, shape []int, rank int) (family.Model, error) {
	if isNil(given) {
		return nil, nil
	}
	if reflect.TypeOf(given) != reflect.TypeOf(like) {
		return nil, fmt.Errorf("%w: the start is a %T, and must be a %T", tensor.ErrOption, given, like)
	}
	start := given.(model)
	if err := start.Validate(); err != nil {
		return nil, fmt.Errorf("the start: %w", err)
	}
	if start.Rank() != rank || !slices.Equal(start.Shape(), shape) {
		return nil, fmt.Errorf("%w: the start has shape %v and rank %d, not %v and %d", tensor.ErrShape, start.Shape(), start.Rank(), shape, rank)
	}
	return start, nil
}

// samplesShape returns the shape of samples for a model, with their mode in it.
func samplesShape(shape, model []int, mode int) ([]int, error) {
	if mode < 0 || mode >= len(model) {
		return nil, fmt.Errorf("%w: no mode %d in a model of shape %v", tensor.ErrShape, mode, model)
	}
	full := shape
	if len(shape) == len(model)-1 {
		full = slices.Insert(slices.Clone(shape), mode, 1)
	}
	if len(full) != len(model) || !slices.Equal(full[:mode], model[:mode]) || !slices.Equal(full[mode+1:], model[mode+1:]) {
		return nil, fmt.Errorf("%w: samples of shape %v do not fit a model of shape %v along mode %d", tensor.ErrShape, shape, model, mode)
	}
	return full, nil
}

// rawShape checks a model, a mode of it and its record, which may be nil. It returns the shape before any preparation.
func rawShape(m model, mode int, r *prepare.Record) ([]int, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	shape, err := samplesShape(m.Shape(), m.Shape(), mode)
	if err != nil || r == nil {
		return shape, err
	}
	if err := r.Validate(); err != nil {
		return nil, err
	}
	if !slices.Equal(shape, r.PreparedShape()) {
		return nil, fmt.Errorf("%w: the model has shape %v, and the prepared data %v", tensor.ErrShape, shape, r.PreparedShape())
	}
	return r.Shape, nil
}

func checkNeed(task string, need, limit int64) error {
	if need > limit {
		return fmt.Errorf("%w: %s needs %s, and the limit is %s", tensor.ErrMemory, task, num.FormatBytes(need), num.FormatBytes(limit))
	}
	return nil
}
