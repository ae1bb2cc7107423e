package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Huber's loss is r² up to a threshold, and goes on as a straight line. It is
// minimised by least-squares fits that each have its gradient at the model before.

const (
	huberThreshold = 1.345 // in standard deviations; 95% efficient under Gaussian noise (Huber 1964)
	mostRounds     = 60
	// A fit has settled when a round moves its entries by this share of the noise.
	settledChange = 1e-4
	// Beyond this share after the last round, it gets a warning.
	unsettledChange = 1e-2
)

// Robust is what a robust loss found. Package cpd documents the fields.
type Robust struct{ NoiseScale, Downweighted float64 }

// reweighting holds a tensor's residuals, and makes each round's least-squares problem.
type reweighting[T num.Scalar] struct {
	x      *tensor.Dense[T]
	given  []float64 // the caller's weights, or nil
	model  []T       // zeros before the first fit
	sizes  []float64 // room for the residuals' sizes
	target *tensor.Dense[T]
	weight *tensor.Dense[float64]
}

func decomposeHuber[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], x *tensor.Dense[T], given []float64, start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	if _, err := screen.Inspect(x.Data(), x.Shape()); err != nil {
		return nil, err
	}
	n := len(x.Data())
	weight, err := tensor.New[float64](x.Shape()...)
	if err != nil {
		return nil, err
	}
	target, err := tensor.New[T](x.Shape()...)
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	r := &reweighting[T]{x, given, make([]T, n), make([]float64, n), target, weight}
	if o.Workspace == nil {
		o.Workspace = work.New(o.Threads)
	}

	// Even under Huber's loss, a gross outlier is worth a term of its own. So the
	// starts are searched with weights under which no entry counts for more than a large ordinary one.
	level := 3 * r.quantile(ctx, 0.75)
	if level == 0 { // every entry is zero or missing
		return fitWeighted(ctx, o, models, x, given, start)
	}
	r.aim(ctx, level, 1e3*level, 2)
	rough := o
	rough.TargetError, rough.NoVerdict = 0, true
	first, err := r.fit(ctx, rough, models, start)
	if err != nil {
		return first, err
	}

	o.Init, o.Starts, o.NoCompress, o.CoreShape = "", 1, true, nil
	rough = o
	rough.TargetError, rough.Tol, rough.MaxIterations, rough.Survey = 0, 1e-6, 10, false
	rough.Bound, rough.Ridge.Strength, rough.NoVerdict = false, first.Lambda, true
	last, steps := first, first.Steps
	follow := func(res *Result[tensor.CP[T]]) {
		if res != nil {
			last, steps = res, steps+res.Steps
		}
	}
	var robust Robust
	var change float64
	for round := 0; err == nil; round++ {
		var peak float64
		change, peak = r.moveTo(ctx, o.Workspace, last.Model)
		scale := max(r.noiseScale(ctx), 1e-14*peak, math.SmallestNonzeroFloat64)
		reach, settled := max(peak, 10*scale), round == mostRounds || change <= max(settledChange*scale, 1e-15*peak)
		if settled {
			reach = 0
		}
		share := r.aim(ctx, huberThreshold*scale, reach, 1)
		if err = ctx.Err(); err != nil {
			break
		}
		if robust = (Robust{scale, share}); settled {
			break
		}
		var res *Result[tensor.CP[T]]
		res, err = r.fit(ctx, rough, models, last.Model)
		follow(res)
	}

	// With residuals clipped at the threshold, the gradient is the same and no
	// outlier is left. That tensor is the one to measure and to judge the model on.
	if err == nil {
		var res *Result[tensor.CP[T]]
		res, err = fitWeighted(ctx, o, models, r.target, given, last.Model)
		follow(res)
	}
	if err != nil && ctx.Err() == nil {
		return nil, err
	}
	if err != nil {
		last.Cancel()
		last.Verdict = judge(&job[tensor.CP[T]]{Options: o, family: models}, last, nil)
	} else if change > unsettledChange*robust.NoiseScale && last.RelError > 1e-10 {
		last.Warnings = append(last.Warnings, "the robust weights did not settle, so a better fit may exist")
	}
	few, covered := min(5, last.Size.Entries/100), trust.Extents(nil, last.Model.Factors)
	if spikes := termsWhere(covered, func(entries float64) bool { return entries < few }); spikes != "" {
		last.Warnings = append(last.Warnings, fmt.Sprintf("some terms cover only a few entries (%s), which may be outliers%s", spikes, lowerRank(models.Rank, 1)))
		last.Unsound = true
		for r := range last.Trusted {
			last.Trusted[r] = last.Trusted[r] && covered[r] >= few
		}
	}
	last.Robust, last.Steps = robust, steps
	last.Starts, last.Agreeing, last.CoreShape = first.Starts, first.Agreeing, first.CoreShape
	return last, err
}

// fit solves the problem that aim has made.
func (r *reweighting[T]) fit(ctx context.Context, o Options, models cp.Family[T], start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	if err := ctx.Err(); err != nil { // aim may have been cut short
		return nil, err
	}
	x, weights, err := weighted.Spread(ctx, r.target, r.weight)
	if err != nil {
		return nil, err
	}
	return fitWeighted(ctx, o, models, x, weights, start)
}

// moveTo takes a new model. It returns the root mean square of the change in the
// observed entries, and the largest of them.
func (r *reweighting[T]) moveTo(ctx context.Context, ws *work.Space, m *tensor.CP[T]) (change, peak float64) {
	ws, call := work.Begin(ctx, ws, 0)
	defer call.End()
	data.Whole(ws, r.x.Data(), nil, r.x.Shape()).Expand(ws, m.Weights, m.Factors, func(at int, fitted []T) {
		model := r.model[at:][:len(fitted)]
		for i, v := range r.x.Data()[at:][:len(fitted)] {
			model[i], fitted[i] = fitted[i], fitted[i]-model[i]
			if num.IsNaN(v) {
				fitted[i] = 0
			} else if size := num.Abs(model[i]); size > peak {
				peak = size
			}
		}
		change = math.Hypot(change, kernels.Norm(fitted))
	})
	return change / math.Sqrt(float64(len(r.model))), peak
}

// measure fills sizes with those of the residuals in a run: each times the root of its given weight, or NaN in a gap.
func (r *reweighting[T]) measure(sizes []float64, from, to int) []float64 {
	sizes, model := sizes[:to-from], r.model[from:to]
	for i, v := range r.x.Data()[from:to] {
		sizes[i] = num.Abs(v - model[i])
	}
	for i := 0; r.given != nil && i < len(sizes); i++ {
		sizes[i] *= math.Sqrt(r.given[from+i])
	}
	return sizes
}

// quantile returns the size that a share of the residuals stay below. Entries
// that are exactly zero are padding more often than measurements, and are left out.
func (r *reweighting[T]) quantile(ctx context.Context, share float64) float64 {
	kept := 0
	for from, to := range work.Runs(ctx, len(r.model)) {
		sizes := r.measure(r.sizes[kept:], from, to)
		for i, v := range r.x.Data()[from:to] {
			if v != 0 && !num.IsNaN(v) {
				r.sizes[kept] = sizes[i]
				kept++
			}
		}
	}
	if kept == 0 || ctx.Err() != nil {
		return 0
	}
	return num.NthSmallest(r.sizes[:kept], int(share*float64(kept)))
}

// noiseScale is the standard deviation of Gaussian noise with the residuals' median size.
func (r *reweighting[T]) noiseScale(ctx context.Context) float64 {
	if num.IsComplex[T]() {
		return r.quantile(ctx, 0.5) / math.Sqrt(math.Ln2)
	}
	return r.quantile(ctx, 0.5) / (math.Sqrt2 * math.Erfinv(0.5))
}

// aim makes the next least-squares problem, and returns the share of the
// observed entries whose residual is beyond the threshold. Such a residual is cut to
// the reach, but not below the threshold, so that no outlier swamps the sums of squares.
// Its weight is then threshold/size, to a power of 1 or 2.
func (r *reweighting[T]) aim(ctx context.Context, threshold, reach float64, power int) float64 {
	beyond, observed := 0, 0
	reach = max(reach, threshold)
	for from, to := range work.Runs(ctx, len(r.model)) {
		target, weight, model := r.target.Data()[from:to], r.weight.Data()[from:to], r.model[from:to]
		copy(target, r.x.Data()[from:to])
		if r.given == nil {
			num.Fill(weight, 1)
		} else {
			copy(weight, r.given[from:to])
		}
		for i, size := range r.measure(r.sizes, from, to) {
			if num.IsNaN(target[i]) {
				continue
			}
			observed++
			if size <= threshold {
				continue
			}
			beyond++
			if size > reach {
				target[i], size = model[i]+(target[i]-model[i])*num.From[T](reach/size), reach
			}
			for range power {
				weight[i] *= threshold / size
			}
		}
	}
	return float64(beyond) / float64(observed)
}
