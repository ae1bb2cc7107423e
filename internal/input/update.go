package input

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family/likelihood"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// OnLikelihood binds a likelihood to real data in memory, as its entries are listed for a fit.
func OnLikelihood[T num.Scalar](ws *work.Space, p *plan.Plan, x Data[T], rank int) (problem *likelihood.Problem, err error) {
	s, _ := x.(*sparseData[T])
	if d, ok := x.(*denseData[T]); ok {
		if s, err = d.listed(p); err != nil {
			return nil, err
		}
	}
	entries, err := sparse.New(ws, s.x)
	if err != nil {
		return nil, err
	}
	return Likelihood[T](p.Loss, rank).On(entries, s.onlyListed)
}

// Expanded returns a sparse tensor's entries, with zeros or gaps for the absent ones.
func Expanded(x *tensor.Sparse, absent string) (*tensor.Dense[float64], error) {
	return expanded(x, absent == plan.AbsentMissing)
}

// Clip returns a model plus the residuals of a tensor, clipped at a robust loss's
// threshold. The noise's scale is that of the residuals, or the least one if that is more.
func Clip[T num.Scalar](ws *work.Space, x *tensor.Dense[T], m *tensor.CP[T], l *loss.Robust, leastScale float64) (*tensor.Dense[T], error) {
	ctx := work.Context(ws)
	r, err := newDense(x, nil).Residuals(ctx)
	if err != nil {
		return nil, err
	}
	r.MoveTo(ctx, ws, m)
	threshold := l.Threshold * max(l.Scale(r.Quantile(ctx, 0.5), num.IsComplex[T]()), leastScale)
	r.Reweight(ctx, threshold, func(size float64) (cut, factor float64) { return l.Influence(size, threshold), 1 })
	return r.next.x, ctx.Err()
}
