package engine

import (
	"context"
	"fmt"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Opened is a tensor that has been checked, for single starts and runs.
type Opened interface {
	Shape() []int
	Norm() float64 // of the observed entries
	Missing() int
	// Problem binds it to the models of a rank that are non-negative in some modes.
	Problem(rank int, nonNegModes []int) (family.Problem, error)
}

func (engine[T]) Open(value tensor.Any) (Opened, error) {
	switch x := value.(type) {
	case *tensor.Symmetric[T]:
		packed, err := symmetric.NewTensor(x)
		return openedSymmetric[T]{packed}, err
	case *tensor.Tucker[T]:
		t, err := tucker.Orthonormal(x)
		if err != nil {
			return nil, err
		}
		entries, err := tucker.New(t)
		return opened[T]{entries}, err
	}
	x := value.(*tensor.Dense[T])
	if err := x.Validate(); err != nil {
		return nil, err
	}
	entries, err := weighted.Open(x)
	return opened[T]{entries}, err
}

func (engine[T]) OpenSource(ctx context.Context, value tensor.Any, s *family.Settings) (Opened, error) {
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	src, _ := value.(tensor.Source[T]) // nil is refused
	x, err := slabs.NewTensor(ws, src, s.Limit())
	return opened[T]{x}, err
}

type opened[T num.Scalar] struct{ x data.Tensor[T] }

func (o opened[T]) Shape() []int  { return o.x.Describe().Shape }
func (o opened[T]) Norm() float64 { return o.x.Describe().CallerNorm() }
func (o opened[T]) Missing() int  { return o.x.Describe().Missing }

func (o opened[T]) Problem(rank int, nonNegModes []int) (family.Problem, error) {
	models, err := cpModels[T](&plan.Options{NonNegModes: nonNegModes}, o.Shape(), rank)
	return models.On(o.x), err
}

type openedSymmetric[T num.Scalar] struct{ x *symmetric.Tensor[T] }

func (o openedSymmetric[T]) Shape() []int  { return o.x.Shape() }
func (o openedSymmetric[T]) Norm() float64 { return o.x.Norm() }
func (openedSymmetric[T]) Missing() int    { return 0 }

func (o openedSymmetric[T]) Problem(rank int, nonNegModes []int) (family.Problem, error) {
	if len(nonNegModes) > 0 {
		return nil, fmt.Errorf("%w: a symmetric model cannot be kept non-negative", tensor.ErrOption)
	}
	return symmetric.Family[T]{Rank: rank}.On(o.x), family.CheckRank(o.Shape(), rank)
}
