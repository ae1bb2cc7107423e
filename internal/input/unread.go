package input

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/plan"
)

// unread is a dense tensor of which only the shape is known. It has a footprint, and cannot be fitted.
type unread[T num.Scalar] struct{ *denseData[T] }

// OfShape returns the adapter for the estimates of a dense tensor that has not been read, and so may have gaps.
func OfShape[T num.Scalar](shape []int) Data[T] { return unread[T]{&denseData[T]{shape: shape}} }

func (u unread[T]) Footprint(p *plan.Plan, _ bool) Footprint {
	return DenseFootprint[T](p, u.shape, true)
}

func (u unread[T]) BlocksMemory(p *plan.Plan, models blocks.Family[T]) float64 {
	with, without := denseFootprint[T]{shape: u.shape, gaps: true}, denseFootprint[T]{shape: u.shape}
	return max(with.blocks(p, models), without.blocks(p, models))
}
