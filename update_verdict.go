package cpd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// residualOf takes a tensor less its model. A gap is NaN in both of its parts.
func residualOf[T tensor.Scalar](ws *Workspace, x *tensor.Dense[T], m *tensor.CP[T]) (*tensor.Dense[T], error) {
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

// judge adds the error and the warnings, while the model is that of the new slices alone.
// A stored model does not say how well it fitted its own data, so no warning compares with that.
func (res *UpdateResult[T]) judge(ctx context.Context, x, residual *tensor.Dense[T], fit *Report, o *Options) error {
	const (
		slightError    = 0.05
		poorError      = math.Sqrt2 / 2 // half of the sum of squares
		degenerateMass = 10
	)
	whole, errWhole := screen.Inspect(x.Data(), x.Shape())
	left, errLeft := screen.Inspect(residual.Data(), x.Shape())
	if err := cmp.Or(ctx.Err(), errWhole, errLeft); err != nil {
		return err
	}
	res.RelError = math.Ldexp(left.Norm/cmp.Or(whole.Norm, 1), left.Exponent-whole.Exponent)

	warn := func(format string, args ...any) { res.Warnings = append(res.Warnings, fmt.Sprintf(format, args...)) }
	if poor := slices.DeleteFunc(num.Range(len(res.RelErrors)), func(i int) bool { return res.RelErrors[i] <= poorError }); len(poor) > 0 {
		warn("the model explains less than half of %s (counting from 0)", num.List("new slice", poor))
	}
	if res.RelError > slightError {
		share, err := missingTerm(ctx, residual, left.Missing, o)
		if err != nil {
			return err
		}
		if share > 0 {
			warn("the new slices hold something that the model lacks: their relative error is %.3g, and one more term would take %.0f%% off its square; fit anew, perhaps at a higher rank", res.RelError, 100*share)
		}
	}
	if fit.TermMass > degenerateMass {
		warn("terms cancel one another (term mass %.3g), so do not interpret them", fit.TermMass)
	}
	if fit.Ridge > 0 {
		warn("least squares drives terms to cancel one another, and a slight ridge keeps them bounded; the rank may be too high")
	}
	if fit.Stop == solvers.IterationLimit {
		warn("the update reached its limit of iterations before it converged")
	}
	return nil
}

// missingTerm returns the share of a residual's squares that one term takes, or 0 if noise might give as much.
func missingTerm[T tensor.Scalar](ctx context.Context, residual *tensor.Dense[T], missing int, o *Options) (float64, error) {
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
	term, err := Decompose(ctx, residual, 1, &Options{
		Method: solvers.ALS, Init: solvers.Random, MaxIter: 12, Tol: 1e-4, NoVerdict: true, NoCompress: true,
		Threads: o.Threads, MaxMemory: o.MaxMemory, Workspace: o.Workspace,
	})
	if err != nil || 1-term.RelError*term.RelError < least {
		return 0, err
	}
	return 1 - term.RelError*term.RelError, nil
}
