package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/survey"
	"github.com/cpd/cpd/tensor"
)

// Estimates returns about the most bytes that the calls of an [Engine] take, or their refusal for any other cause than memory.
type Estimates interface {
	FitMemory(r *Request) (int64, error)
	ChooseRankMemory(r *Request) (int64, error)
	// SlicesMemory bounds a PARAFAC2 fit of the slices of a tensor that has not been read. It is 0 if there can be none.
	SlicesMemory(shape []int, rank, starts, threads int) int64
	ScoreMemory(o *plan.Options, samples, model tensor.Any, mode int) (int64, error)
	ScorerMemory(model tensor.Any, mode int, o *ScorerOptions) (int64, error)
	UpdateMemory(slices, model tensor.Any, mode int, o *UpdateOptions) (int64, error)
	RemainderMemory(x, model tensor.Any, mode int, o *UpdateOptions) (int64, error)
}

// EstimatesFor returns the estimates for a type of entry.
func EstimatesFor[T num.Scalar]() Estimates { return For[T]().(Estimates) }

var _ Estimates = engine[float64]{}

// Unread is the shape of a dense tensor that has not been read, and so may have gaps. It stands for that tensor in an estimate.
type Unread[T num.Scalar] []int

// Shape implements [tensor.Tensor].
func (u Unread[T]) Shape() []int { return slices.Clone(u) }

// Validate implements [tensor.Tensor].
func (u Unread[T]) Validate() error { return checkShape(u) }

// Full implements [tensor.Tensor].
func (Unread[T]) Full() (*tensor.Dense[T], error) {
	return nil, fmt.Errorf("%w: the tensor has not been read", tensor.ErrShape)
}

// adapterOf is [input.Of] for a tensor that may be [Unread].
func adapterOf[T num.Scalar](x tensor.Tensor[T], o *plan.Options) (input.Data[T], error) {
	if shape, ok := x.(Unread[T]); ok {
		return input.OfShape[T](shape), nil
	}
	return input.Of(x, o)
}

func checkShape(shape []int) error {
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 {
		return fmt.Errorf("%w: %v", tensor.ErrShape, shape)
	}
	return nil
}

// peak is the most that a call takes under its plan's limit.
func peak(p *plan.Plan, x input.Footprint, b survey.Budget) int64 {
	return input.Bytes(b.Peak(float64(p.MemoryLimit(input.Bytes(x.Input())))))
}

func (e engine[T]) FitMemory(r *Request) (int64, error) {
	c, err := e.prepare(context.Background(), r, nil)
	if err != nil {
		return 0, err
	}
	return c.(interface{ memory() int64 }).memory(), nil
}

func (engine[T]) ChooseRankMemory(r *Request) (int64, error) {
	x, err := rankData[T](r)
	if err != nil {
		return 0, err
	}
	c := &cpCall[T]{x: x}
	if err := c.planAt(context.Background(), r, 1); err != nil {
		return 0, err
	}
	f := x.Footprint(&c.plan, true)
	survey.DefaultRankLimit(&c.plan, f)
	return peak(&c.plan, f, survey.RankBudget(&c.plan, f, x.Traits().Shape, r.Rank)), nil
}

func (engine[T]) SlicesMemory(shape []int, rank, starts, threads int) int64 {
	models, err := parafac2.New[T](rank, false, nil)
	if len(shape) != 3 || cmp.Or(err, checkShape(shape), family.CheckRank(shape, rank)) != nil {
		return 0
	}
	p := &plan.Plan{Loss: loss.Default}
	p.Starts, p.Threads = starts, threads
	need, _ := input.Parafac2[T]{Models: models}.MemoryOf(p, shape, shape[0]*shape[1], num.Product(shape), false)
	return input.Bytes(need)
}

func (engine[T]) Memory(o *plan.Options, shape []int, rank int) (int64, error) {
	if err := checkShape(shape); err != nil {
		return 0, err
	}
	choices := cp.Family[T]{}.Choices(shape)
	p, err := plan.Unmatched(o, shape, &choices)
	if err := cmp.Or(err, family.CheckRank(shape, rank)); err != nil {
		return 0, err
	}
	p.StartsInTurn = true
	return input.Bytes(survey.FitBudget(&p, input.DenseFootprint[T](&p, shape, false), shape, rank, false).Advised), nil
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
	p := &plan.Plan{Loss: loss.Default}
	p.Starts, p.Threads, p.Init, p.NoVerdict, p.NoCompress = starts, threads, family.Random, true, true
	return num.Size[T](input.GapsEntries(p, shape, rank))
}
