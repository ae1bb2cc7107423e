package pipeline

import (
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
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
	next   []T       // room for the next model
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
	r := &reweighting[T]{x, given, make([]T, n), make([]T, n), make([]float64, n), x.Clone(), weight}
	if o.Workspace == nil {
		o.Workspace = work.New(o.Threads)
	}

	// Even under Huber's loss, a gross outlier is worth a term of its own. So the
	// starts are searched with weights under which no entry counts for more than a large ordinary one.
	level := 3 * r.quantile(0.75)
	if level == 0 { // every entry is zero or missing
		return fitWeighted(ctx, o, models, x, given, start)
	}
	r.aim(level, 1e3*level, 2)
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
	var scale, change float64
	for round := 0; err == nil; round++ {
		var peak float64
		change, peak = r.moveTo(o.Workspace, last.Model)
		scale = max(r.noiseScale(), 1e-14*peak, math.SmallestNonzeroFloat64)
		if round == mostRounds || change <= max(settledChange*scale, 1e-15*peak) {
			break
		}
		r.aim(huberThreshold*scale, max(peak, 10*scale), 1)
		var res *Result[tensor.CP[T]]
		res, err = r.fit(ctx, rough, models, last.Model)
		follow(res)
	}

	// With residuals clipped at the threshold, the gradient is the same and no
	// outlier is left. That tensor is the one to measure and to judge the model on.
	share := r.aim(huberThreshold*scale, 0, 1)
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
	} else if change > unsettledChange*scale && last.RelError > 1e-10 {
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
	last.Robust, last.Steps = Robust{scale, share}, steps
	last.Starts, last.Agreeing, last.CoreShape = first.Starts, first.Agreeing, first.CoreShape
	return last, err
}

// fit solves the problem that aim has made.
func (r *reweighting[T]) fit(ctx context.Context, o Options, models cp.Family[T], start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	x, weights, err := weighted.Spread(r.target, r.weight)
	if err != nil {
		return nil, err
	}
	return fitWeighted(ctx, o, models, x, weights, start)
}

// moveTo takes a new model. It returns the root mean square of the change in the
// observed entries, and the largest of them.
func (r *reweighting[T]) moveTo(ws *work.Space, m *tensor.CP[T]) (change, peak float64) {
	kernels.Expand(ws, r.next, m.Weights, m.Factors)
	r.model, r.next = r.next, r.model
	for i, v := range r.x.Data() {
		r.next[i] -= r.model[i]
		if num.IsNaN(v) {
			r.next[i] = 0
		} else if size := num.Abs(r.model[i]); size > peak {
			peak = size
		}
	}
	return kernels.Norm(r.next) / math.Sqrt(float64(len(r.next))), peak
}

func (r *reweighting[T]) givenAt(i int) float64 {
	if r.given == nil {
		return 1
	}
	return r.given[i]
}

// size is entry i's residual times the root of its given weight, or NaN in a gap.
func (r *reweighting[T]) size(i int) float64 {
	return num.Abs(r.x.Data()[i]-r.model[i]) * math.Sqrt(r.givenAt(i))
}

// quantile returns the size that a share of the residuals stay below. Entries
// that are exactly zero are padding more often than measurements, and are left out.
func (r *reweighting[T]) quantile(share float64) float64 {
	sizes := r.sizes[:0]
	for i, v := range r.x.Data() {
		if v != 0 && !num.IsNaN(v) {
			sizes = append(sizes, r.size(i))
		}
	}
	if len(sizes) == 0 {
		return 0
	}
	return num.NthSmallest(sizes, int(share*float64(len(sizes))))
}

// noiseScale is the standard deviation of Gaussian noise with the residuals' median size.
func (r *reweighting[T]) noiseScale() float64 {
	if num.IsComplex[T]() {
		return r.quantile(0.5) / math.Sqrt(math.Ln2)
	}
	return r.quantile(0.5) / (math.Sqrt2 * math.Erfinv(0.5))
}

// aim makes the next least-squares problem, and returns the share of the
// observed entries whose residual is beyond the threshold. Such a residual is cut to
// the reach, but not below the threshold, so that no outlier swamps the sums of squares.
// Its weight is then threshold/size, to a power of 1 or 2.
func (r *reweighting[T]) aim(threshold, reach float64, power int) float64 {
	beyond, observed := 0, 0
	target, weight := r.target.Data(), r.weight.Data()
	reach = max(reach, threshold)
	for i, v := range r.x.Data() {
		target[i], weight[i] = v, r.givenAt(i)
		if num.IsNaN(v) {
			continue
		}
		observed++
		size := r.size(i)
		if size <= threshold {
			continue
		}
		beyond++
		if size > reach {
			target[i], size = r.model[i]+(v-r.model[i])*num.From[T](reach/size), reach
		}
		for range power {
			weight[i] *= threshold / size
		}
	}
	return float64(beyond) / float64(observed)
}
