package input

import (
	"cmp"
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Reweightable is routed data that a robust loss can be minimised on.
type Reweightable[T num.Scalar] interface {
	Residuals(ctx context.Context) (*Residuals[T], error)
}

// Residuals follows a model of a tensor, and makes the least-squares problem of each round of reweighting.
type Residuals[T num.Scalar] struct {
	of    *denseData[T]
	model []T       // zeros before the first fit
	sizes []float64 // room for the residuals' sizes
	next  *denseData[T]
}

func (d *denseData[T]) Residuals(ctx context.Context) (*Residuals[T], error) {
	if _, err := screen.Inspect(d.x.Data(), d.shape); err != nil {
		return nil, err
	}
	weights, err := tensor.New[float64](d.shape...)
	if err != nil {
		return nil, err
	}
	target, err := tensor.New[T](d.shape...)
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	n := len(d.x.Data())
	return &Residuals[T]{d, make([]T, n), make([]float64, n), newDense(target, weights)}, nil
}

// MoveTo takes a new model. It returns the root mean square of the change in the
// observed entries, and the largest of them.
func (r *Residuals[T]) MoveTo(ctx context.Context, ws *work.Space, m *tensor.CP[T]) (change, peak float64) {
	ws, call := work.Begin(ctx, ws, 0)
	defer call.End()
	x := r.of.x.Data()
	data.Whole(ws, x, nil, r.of.shape).Expand(ws, m.Weights, m.Factors, func(at int, fitted []T) {
		model := r.model[at:][:len(fitted)]
		for i, v := range x[at:][:len(fitted)] {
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
func (r *Residuals[T]) measure(sizes []float64, from, to int) []float64 {
	sizes, model := sizes[:to-from], r.model[from:to]
	for i, v := range r.of.x.Data()[from:to] {
		sizes[i] = num.Abs(v - model[i])
	}
	for i := 0; r.of.weights != nil && i < len(sizes); i++ {
		sizes[i] *= math.Sqrt(r.of.weights[from+i])
	}
	return sizes
}

// Quantile returns the size that a share of the residuals stay below. Entries
// that are exactly zero are padding more often than measurements, and are left out.
func (r *Residuals[T]) Quantile(ctx context.Context, share float64) float64 {
	kept := 0
	for from, to := range work.Runs(ctx, len(r.model)) {
		sizes := r.measure(r.sizes[kept:], from, to)
		for i, v := range r.of.x.Data()[from:to] {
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

// Reweight makes the next problem, and returns the share of the observed entries whose residual is beyond
// the threshold. shrink returns the size to cut such a residual to, and the factor of its weight.
func (r *Residuals[T]) Reweight(ctx context.Context, threshold float64, shrink func(size float64) (cut, factor float64)) float64 {
	beyond, observed := 0, 0
	for from, to := range work.Runs(ctx, len(r.model)) {
		target, weight, model := r.next.x.Data()[from:to], r.next.given.Data()[from:to], r.model[from:to]
		copy(target, r.of.x.Data()[from:to])
		if r.of.weights == nil {
			num.Fill(weight, 1)
		} else {
			copy(weight, r.of.weights[from:to])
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
			cut, factor := shrink(size)
			if weight[i] *= factor; cut < size {
				target[i] = model[i] + (target[i]-model[i])*num.From[T](cut/size)
			}
		}
	}
	return float64(beyond) / float64(observed)
}

// Reweighted returns the problem that Reweight made, ready to be opened.
func (r *Residuals[T]) Reweighted(ctx context.Context) (Data[T], error) {
	if err := ctx.Err(); err != nil { // Reweight may have been cut short
		return nil, err
	}
	return r.next.spread(ctx)
}

// Clipped returns that problem's entries under the caller's own weights.
func (r *Residuals[T]) Clipped() Data[T] {
	return &denseData[T]{x: r.next.x, shape: r.of.shape, weights: r.of.weights}
}

// ClippedError returns the model's relative error on those entries. It uses up the room for sizes.
func (r *Residuals[T]) ClippedError(ctx context.Context) float64 {
	var left, whole float64
	for from, to := range work.Runs(ctx, len(r.model)) {
		norm := func(multiple T) float64 {
			sizes := r.sizes[from:to]
			for i, v := range r.next.x.Data()[from:to] {
				if sizes[i] = num.Abs(v - multiple*r.model[from+i]); num.IsNaN(v) {
					sizes[i] = 0
				} else if r.of.weights != nil {
					sizes[i] *= math.Sqrt(r.of.weights[from+i])
				}
			}
			return kernels.Norm(sizes)
		}
		left, whole = math.Hypot(left, norm(1)), math.Hypot(whole, norm(0))
	}
	return left / cmp.Or(whole, 1)
}
