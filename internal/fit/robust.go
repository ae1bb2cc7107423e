package fit

import (
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// A robust loss is minimised by least-squares fits that each have its gradient at the model before.

const (
	mostRounds = 60
	// A fit has settled when a round moves its entries by this share of the noise.
	settledChange = 1e-4
)

// reweighting is a robust fit under way.
type reweighting[T num.Scalar] struct {
	loss      *loss.Robust
	models    cp.Family[T]
	residuals *input.Residuals[T]

	last  *pipeline.Result
	steps int // of all fits
	// scale is the noise's standard deviation, downweighted the share of the entries beyond
	// the threshold, and change the root mean square by which the last round moved the model.
	scale, downweighted, change float64
}

func robust[T num.Scalar](ctx context.Context, p plan.Plan, models cp.Family[T], x input.Data[T], start family.Model) (*pipeline.Result, error) {
	residuals, err := x.(input.Reweightable[T]).Residuals(ctx) // the plan has refused other data
	if err != nil {
		return nil, err
	}
	if p.Workspace == nil {
		p.Workspace = work.New(p.Threads)
	}
	meter, r := work.NewMeter(p.Workspace), &reweighting[T]{loss: p.Loss.Robust, models: models, residuals: residuals}
	level := 3 * residuals.Quantile(ctx, 0.75)
	if level == 0 { // every entry is zero or missing
		return once(ctx, &p, models, x, start)
	}
	penalized, asked := models.Constraints.Penalizes() || p.Ridge.Strength > 0, p
	if penalized { // what a penalty leaves unfitted is no outlier, so those are found without it
		r.models.Constraints, p.AutoRidge, p.Ridge.Strength = models.Constraints.WithoutPenalties(), p.Method == "", 0
	}
	if err := r.search(ctx, p, level, start); err != nil {
		return r.last, err
	}
	first := r.last
	p.Init, p.Starts, p.NoCompress, p.CoreShape = "", 1, true, nil
	// With residuals clipped at the threshold, the gradient is the same and no
	// outlier is left. That tensor is the one to fit last, and to judge the model on.
	switch err = r.settle(ctx, p); {
	case err == nil && penalized:
		r.models = models
		err = r.fit(ctx, &asked, residuals.Clipped(), start)
		first = r.last
	case err == nil:
		p.ChecksStart, p.WorkBefore = asked.Starts != 1, meter.Read()
		err = r.fit(ctx, &p, residuals.Clipped(), r.last.Model)
	}
	res, unsettled := r.last, r.change/r.scale
	if err == nil {
		err = r.measure(ctx, &p)
	}
	switch {
	case err == nil:
		res.WeighRobustness(unsettled, res.RelError, trust.Extents(nil, res.Model.(*tensor.CP[T]).Factors), res.Size.Entries)
	case ctx.Err() != nil:
		res.Cancel()
	default:
		return nil, err
	}
	res.NoiseScale, res.Downweighted, res.Steps = r.scale, r.downweighted, r.steps
	if first != res {
		res.Starts, res.Agreeing, res.CoreShape = first.Starts, first.Agreeing, first.CoreShape
		res.Decisions.Inherit(&first.Decisions)
	}
	return res, err
}

// measure makes the scale, the share beyond the threshold and the error those of the last model.
func (r *reweighting[T]) measure(ctx context.Context, p *plan.Plan) error {
	_, _, scale := r.moveToLast(ctx, p)
	threshold := r.loss.Threshold * scale
	downweighted := r.residuals.Reweight(ctx, threshold, func(size float64) (cut, factor float64) { return r.loss.Influence(size, threshold), 1 })
	relError := r.residuals.ClippedError(ctx)
	if err := ctx.Err(); err != nil {
		return err
	}
	r.scale, r.downweighted, r.last.RelError = scale, downweighted, relError
	return nil
}

// moveToLast takes the residuals of the last model. It returns what [input.Residuals.MoveTo] does, and the noise's scale.
func (r *reweighting[T]) moveToLast(ctx context.Context, p *plan.Plan) (change, peak, scale float64) {
	change, peak = r.residuals.MoveTo(ctx, p.Workspace, r.last.Model.(*tensor.CP[T]))
	return change, peak, max(r.loss.Scale(r.residuals.Quantile(ctx, 0.5), num.IsComplex[T]()), 1e-14*peak, math.SmallestNonzeroFloat64)
}

// search makes the starts. Even under a robust loss, a gross outlier is worth a term of its own.
// So it gives weights under which no entry counts for more than one of a large ordinary size.
func (r *reweighting[T]) search(ctx context.Context, p plan.Plan, size float64, start family.Model) error {
	r.residuals.Reweight(ctx, size, func(beyond float64) (cut, factor float64) {
		cut = min(beyond, 1e3*size)
		return cut, num.Abs2(size / cut)
	})
	p.TargetError, p.NoVerdict = 0, true
	return r.fitReweighted(ctx, &p, start)
}

// settle makes rounds of reweighting from the last model, until that stays as it is. It leaves the residuals clipped.
func (r *reweighting[T]) settle(ctx context.Context, p plan.Plan) error {
	p.TargetError, p.Tol, p.MaxIterations, p.Survey = 0, 1e-6, 10, false
	p.AutoRidge, p.Ridge.Strength, p.NoVerdict = false, r.last.Lambda, true
	for round := 0; ; round++ {
		change, peak, scale := r.moveToLast(ctx, &p)
		settled, threshold := round == mostRounds || change <= max(settledChange*scale, 1e-15*peak), r.loss.Threshold*scale
		// A residual is also cut down to the largest entry's size, so that no outlier swamps the sums of squares.
		downweighted := r.residuals.Reweight(ctx, threshold, func(size float64) (cut, factor float64) {
			influence := r.loss.Influence(size, threshold)
			if cut = min(size, max(peak, 10*scale, influence)); settled {
				return influence, 1
			}
			return cut, influence / cut
		})
		if err := ctx.Err(); err != nil {
			return err
		}
		if r.scale, r.downweighted, r.change = scale, downweighted, change; settled {
			return nil
		}
		if err := r.fitReweighted(ctx, &p, r.last.Model); err != nil {
			return err
		}
	}
}

func (r *reweighting[T]) fitReweighted(ctx context.Context, p *plan.Plan, start family.Model) error {
	x, err := r.residuals.Reweighted(ctx)
	if err != nil {
		return err
	}
	return r.fit(ctx, p, x, start)
}

// fit makes one least-squares fit, and keeps its result if it has one.
func (r *reweighting[T]) fit(ctx context.Context, p *plan.Plan, x input.Data[T], start family.Model) error {
	res, err := once(ctx, p, r.models, x, start)
	if res != nil {
		r.last, r.steps = res, r.steps+res.Steps
	}
	return err
}
