package survey

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// fold is data with some of its entries hidden, and its fit at the last rank.
type fold[T num.Scalar] struct {
	input.Fold[T]
	model family.Model
}

// heldOutError fits the folds at the rank of a fit of all entries, and returns their relative error on the hidden ones.
//
// That fit has seen them, and a surplus term of its would flatter itself. So a fold starts from its own fit at
// the rank before, and from the other only if that explains the fold's entries far better.
func heldOutError[T num.Scalar](ctx context.Context, p *plan.Plan, models cp.Family[T], folds []fold[T], all *pipeline.Result, atOnce int) (float64, error) {
	losses, nulls := make([]float64, len(folds)), make([]float64, len(folds))
	err := each(ctx, p, all.CallerShape, len(folds), atOnce, func(p plan.Plan, i int) error {
		f := &folds[i]
		res, err := fitPart(ctx, p, models, f.Seen, cmp.Or(f.model, all.Model))
		if err != nil {
			return err
		}
		loss, null := f.Loss(all.Model.(*tensor.CP[T]), all.Norm)
		rival := (num.Abs2(all.RelError) - loss) / (1 - null)
		if f.model != nil && p.Loss.Likelihood == nil && num.Abs2(res.RelError) > rival*(1+all.NoiseShare(all.Size)/4) {
			res, err = fitPart(ctx, p, models, f.Seen, all.Model)
		}
		if err == nil {
			f.model = res.Model
			losses[i], nulls[i] = f.Loss(f.model.(*tensor.CP[T]), all.Norm)
		}
		return err
	})
	if err != nil {
		return math.NaN(), err
	}
	ones := slices.Repeat([]float64{1}, len(folds))
	return math.Sqrt(kernels.Dot(losses, ones) / kernels.Dot(nulls, ones)), nil
}
