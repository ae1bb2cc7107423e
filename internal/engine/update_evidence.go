package engine

import (
	"cmp"
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// residualOf takes a tensor less its model. A gap is NaN in both of its parts.
func residualOf[T tensor.Scalar](ws *work.Space, x *tensor.Dense[T], m *tensor.CP[T]) (*tensor.Dense[T], error) {
	residual := work.Slice[T](ws, len(x.Data()))
	data.Whole(ws, x.Data(), nil, x.Shape()).Expand(ws, m.Weights, m.Factors, func(at int, fitted []T) {
		entries := residual[at:][:len(fitted)]
		kernels.Combine(num.Floats(entries), -1, num.Floats(fitted), 1, num.Floats(x.Data()[at:][:len(fitted)]))
		for i := 0; num.IsComplex[T]() && i < len(entries); i++ {
			if num.IsNaN(entries[i]) {
				entries[i] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
			}
		}
	})
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	return tensor.FromSlice(residual, x.Shape()...)
}

// readResidual adds the new slices' error, and what one more term would take of it.
func (e engine[T]) readResidual(ctx context.Context, u *verdict.Update, x, residual *tensor.Dense[T], o *plan.Options) (err error) {
	const slightError = 0.05
	whole, errWhole := screen.Inspect(x.Data(), x.Shape())
	left, errLeft := screen.Inspect(residual.Data(), x.Shape())
	if err := cmp.Or(ctx.Err(), errWhole, errLeft); err != nil {
		return err
	}
	if u.RelError = math.Ldexp(left.Norm/cmp.Or(whole.Norm, 1), left.Exponent-whole.Exponent); u.RelError > slightError {
		u.MissingShare, err = e.missingTerm(ctx, residual, left.Missing, o)
	}
	return err
}

// missingTerm returns the share of a residual's squares that one term takes, or 0 if noise might give as much.
func (e engine[T]) missingTerm(ctx context.Context, residual *tensor.Dense[T], missing int, o *plan.Options) (float64, error) {
	const leastShare, timesNoise = 0.4, 2
	roots := 0.0 // the best term of unit noise has a norm of about this
	for _, n := range residual.Shape() {
		if n > 1 {
			roots += math.Sqrt(float64(n))
		}
	}
	least := max(leastShare, timesNoise*roots*roots/float64(len(residual.Data())-missing))
	if least >= 1 {
		return 0, nil
	}
	brief := plan.Options{Settings: o.Settings, Method: cp.ALS, Init: family.Random, NoVerdict: true, NoCompress: true}
	brief.MaxIterations, brief.Tol = 12, 1e-4
	term, err := e.Fit(ctx, &Request{Options: brief, Data: residual, Rank: 1})
	if err != nil || 1-term.RelError*term.RelError < least {
		return 0, err
	}
	return 1 - term.RelError*term.RelError, nil
}
