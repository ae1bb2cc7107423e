package trust

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// A learnt prior changes the errors in two ways. It holds the terms against the noise, so it adds to H.
// And a loading that it alone determines has no residual to show its error, which is then the posterior's.

// underPrior is a real tensor's metric, with a prior's pull.
type underPrior[T num.Scalar] struct {
	data.Metric[T]
	pull []blas.Matrix[float64]
}

func (m underPrior[T]) Apply(ws *work.Space, dst, v, factors data.Stack[T], plain data.Plain[T]) {
	m.Metric.Apply(ws, dst, v, factors, plain)
	for k, change := range v.Modes {
		pull := any(m.pull[k].Block(0, 0, change.Cols, change.Cols)).(blas.Matrix[T])
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, change, pull, 1, dst.Modes[k])
	}
}

// curvature returns the metric of H.
func (a *assessor[T]) curvature() data.Metric[T] {
	if a.Prior == nil {
		return a.metric
	}
	return underPrior[T]{a.metric, a.learnt.Pulls}
}

// allowForPrior raises a mode's errors to the posterior's. Thin slices, which are in order, count as unknown, and add nothing to the angles.
func (a *assessor[T]) allowForPrior(out *family.Assessment, mode int, thin []int) {
	variances, errors := a.learnt.Variances[mode], out.StdErrors[mode]
	turning := work.Zeros[float64](a.ws, a.point.Rank)
	for i := range errors.Rows {
		if _, isThin := slices.BinarySearch(thin, i); isThin {
			num.Fill(errors.Row(i), 1)
			continue
		}
		for r, v := range variances.Row(i)[:a.point.Rank] {
			errors.Set(i, r, max(errors.At(i, r), math.Sqrt(v)))
			turning[r] += v * max(1-num.Abs2(a.point.Modes[mode].At(i, r)), 0) // what lies along the vector does not turn it
		}
	}
	for r, v := range turning {
		out.AngleErrors[r][mode] = min(max(out.AngleErrors[r][mode], math.Sqrt(v)*180/math.Pi), 90)
	}
}
