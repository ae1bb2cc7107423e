// Package diagnose says how far a CP model can be trusted. A small error shows
// that a model reproduces the tensor; only a small condition number shows that
// its terms mean something.
package diagnose

import (
	"context"
	"fmt"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/manifold/veronese"
	"github.com/cpd/cpd/tensor"
)

// Condition returns the condition number κ of Breiding and Vannieuwenhoven: to
// first order, a change of the tensor moves the terms by at most κ times as
// much. It is 1 at best, and depends on neither the weights nor the tensor's
// size. It is +Inf for a decomposition that is not isolated, and beyond about
// 1e7, where the two cannot be told apart.
func Condition[T tensor.Scalar](ctx context.Context, m *tensor.CP[T]) (float64, error) {
	if err := m.Validate(); err != nil {
		return 0, err
	}
	ws, call := work.Begin(ctx, nil, 1)
	defer call.End()
	condition := segre.Condition(segre.FromModel(ws, m, 1), nil)
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	return condition, nil
}

// TermConditions returns each term's relative condition number, given the
// model's [Condition]. Times the relative error of the data, it bounds the
// relative error of the term: a term means nothing once that reaches 1.
func TermConditions[T tensor.Scalar](m *tensor.CP[T], condition float64) ([]float64, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	unit := m.Clone()
	unit.Normalize()
	return linalg.TermConditions(unit.Weights, unit.Factors, condition), nil
}

// SymmetricCondition is [Condition] among symmetric models, for changes of the
// tensor that are symmetric too.
func SymmetricCondition[T tensor.Scalar](ctx context.Context, m *tensor.SymmetricCP[T]) (float64, error) {
	if err := m.Validate(); err != nil {
		return 0, err
	}
	if err := checkUnknowns(veronese.GaussNewtonUnknowns(m.Vectors.Rows, m.Rank())); err != nil {
		return 0, err
	}
	ws, call := work.Begin(ctx, nil, 1)
	defer call.End()
	condition := veronese.Condition(veronese.FromModel(ws, m, 1))
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	return condition, nil
}

// checkUnknowns refuses a dense system of more than about a gigabyte.
func checkUnknowns(n int) error {
	if n > 10000 {
		return fmt.Errorf("%w: this needs a dense system of %d unknowns", tensor.ErrMemory, n)
	}
	return nil
}
