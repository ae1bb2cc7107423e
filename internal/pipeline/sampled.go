package pipeline

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// sampled is a caller's tensor as a collection of samples, for the fits that
// are made on parts of it. It is dense, Tucker or sparse.
type sampled[T num.Scalar] struct {
	x          tensor.Tensor[T]
	weights    *tensor.Dense[float64] // of x's shape, or nil
	mode       int
	onlyListed bool // the absent entries of a sparse one are missing
}

func newSampled[T num.Scalar](ctx context.Context, o *Options, x tensor.Tensor[T]) (sampled[T], error) {
	s := sampled[T]{x: x, mode: o.SampleMode}
	own := *o
	if listed, err := asListed(&own, x); listed != nil || err != nil {
		s.x, _ = any(listed).(tensor.Tensor[T])
		s.onlyListed = own.OnlyListed
		return s, cmp.Or(err, o.refuseEntryWeights("sparse, or has a loss for counts"))
	}
	dense, ok := x.(*tensor.Dense[T])
	if !ok {
		return s, nil
	}
	masked, weights, err := weighted.Spread(ctx, dense, o.Weights)
	if weights != nil {
		s.weights, err = tensor.FromSlice(weights, x.Shape()...)
	}
	s.x = masked
	return s, err
}

func (s sampled[T]) count() int { return s.x.Shape()[s.mode] }

// rows returns the coordinates of some samples, in ascending order.
func (s sampled[T]) rows(samples []int) keptRows[T] {
	rows := keptRows[T]{shape: s.x.Shape()}
	for _, n := range rows.shape {
		rows.kept = append(rows.kept, num.Range(n))
	}
	rows.kept[s.mode] = samples
	return rows
}

// take returns a copy of some samples, in ascending order.
func (s sampled[T]) take(samples []int) (part sampled[T], err error) {
	rows, shape := s.rows(samples), s.x.Shape()
	shape[s.mode], part.mode = len(samples), s.mode
	if listed, ok := any(s.x).(*tensor.Sparse); ok {
		renumber := slices.Repeat([]int32{-1}, s.count())
		for to, from := range samples {
			renumber[from] = int32(to)
		}
		listed, err = pickEntries(listed, shape, func(e int) bool { return renumber[listed.Indices(s.mode)[e]] >= 0 }, s.mode, renumber)
		part.x, part.onlyListed = any(listed).(tensor.Tensor[T]), s.onlyListed
		return part, err
	}
	if t, ok := s.x.(*tensor.Tucker[T]); ok {
		factors, basis := slices.Clone(t.Factors), t.Factors[s.mode].Clone()
		factors[s.mode] = blas.NewMatrix(len(samples), basis.Cols, keepSlices(basis.Data, []int{basis.Rows, basis.Cols}, [][]int{samples, num.Range(basis.Cols)}))
		part.x = &tensor.Tucker[T]{Core: t.Core, Factors: factors}
		return part, nil
	}
	if s.weights != nil {
		part.weights, err = tensor.FromSlice(keepSlices(s.weights.Data(), rows.shape, rows.kept), shape...)
	}
	if err == nil {
		part.x, err = tensor.FromSlice(keepSlices(s.x.(*tensor.Dense[T]).Data(), rows.shape, rows.kept), shape...)
	}
	return part, err
}

// fit makes one of the fits that are evidence for another: from a start, or by the usual search if that is nil.
func (s sampled[T]) fit(ctx context.Context, o Options, models cp.Family[T], start *tensor.CP[T]) (*Result[tensor.CP[T]], error) {
	o.Weights, o.Report, o.TargetError, o.CoreShape = s.weights, nil, 0, nil
	o.NoVerdict, o.SplitHalf, o.Survey, o.OnlyListed = true, false, false, s.onlyListed
	if start != nil {
		o.Starts, o.Init, o.rough, o.Bound = 1, "", true, false
		o.Tol, o.MaxIterations = 1e-5, 25
		if o.Counts != "" { // most of the deviance is noise, so a term gains little of it
			o.Tol, o.MaxIterations = 1e-7, 200
		} else if o.Method != "" || !models.Constraints.Entrywise() {
			o.MaxIterations = 200 // sweeps are cheaper, and gain less
		}
	}
	return Decompose(ctx, o, models, s.x, start)
}

// each runs independent jobs, side by side where the tensor is too small for one to use all threads.
// It returns the first error in their order.
func (s sampled[T]) each(ctx context.Context, o Options, jobs int, job func(o Options, i int) error) error {
	const small = 1 << 20 // entries
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	workers, errs := min(work.Threads(ws), jobs), make([]error, jobs)
	if num.Entries(s.x.Shape()) > small {
		workers = 1
	}
	var next atomic.Int64
	work.Parallel(ws, max(workers, 1), func(ws *work.Space, _ int) {
		own := o
		own.Workspace, own.Threads = ws, 0
		for i := int(next.Add(1)) - 1; i < jobs; i = int(next.Add(1)) - 1 {
			if errs[i] = ctx.Err(); errs[i] == nil { // a job may begin by copying the tensor
				errs[i] = job(own, i)
			}
		}
	})
	return cmp.Or(errs...)
}
