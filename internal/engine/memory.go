package engine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

func (engine[T]) Memory(o *plan.Options, shape []int, rank int) (int64, error) {
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 {
		return 0, fmt.Errorf("%w: %v", tensor.ErrShape, shape)
	}
	choices := cp.Family[T]{}.Choices(shape)
	p, err := plan.Unmatched(o, shape, &choices)
	if err := cmp.Or(err, family.CheckRank(shape, rank)); err != nil {
		return 0, err
	}
	need, err := input.Memory[T](&p, shape, rank)
	if err != nil {
		return 0, err
	}
	need += input.WeightsMemory[T](&p, o.Weights != nil, shape, rank)
	if o.SplitHalf { // two halves are copied and fitted at once
		need += need + num.Size[T](num.Entries(shape))
	}
	return need, nil
}

func (engine[T]) SymmetricMemory(o *plan.Options, dimension, order, rank int) (int64, error) {
	if dimension < 1 || order < 2 || order > 64 {
		return 0, fmt.Errorf("%w: dimension %d and order %d", tensor.ErrShape, dimension, order)
	}
	shape, models := slices.Repeat([]int{dimension}, order), symmetric.Family[T]{Rank: rank, Dimension: dimension}
	choices := models.Choices(shape)
	p, err := plan.Unmatched(o, shape, &choices)
	if err := cmp.Or(err, family.CheckRank(shape, rank)); err != nil {
		return 0, err
	}
	return input.SymmetricMemory(&p, models, shape), nil
}

func (engine[T]) SystemMemory(form Form, method string, shape []int, rank int) int64 {
	if form == Symmetric {
		return symmetric.SystemMemory[T](method, shape[0], rank)
	}
	return cp.SystemMemory[T](method, shape, rank)
}

func (engine[T]) GapsMemory(shape []int, rank, starts, threads int) int64 {
	p := new(plan.Plan)
	p.Starts, p.Threads = starts, threads
	return num.Size[T](input.GapsEntries(p, shape, rank))
}
