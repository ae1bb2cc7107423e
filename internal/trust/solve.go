package trust

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// inverse turns a draw's gradient into the change that it makes in the terms.
type inverse[T num.Scalar] struct {
	even     segre.Solver[T] // for even weights, whose products need no pass over the tensor
	weighted segre.Operator[T]
	// rows has, for each entry, the inverse root of its slice's mean weight. It is nil for even weights.
	rows []float64
	// uneven records that the weights made a difference to one of the first draws.
	uneven bool
	steps  int // the most of a solve under the weights
}

// The tolerances and most steps of conjugate gradients. The largest changes are in the directions of least
// curvature, which Jacobi's preconditioner resolves last: with it, 0.03 leaves angles up to five times too small.
const (
	factoredTol, factoredSteps = 0.03, 200
	jacobiTol, jacobiSteps     = 1e-3, 1000
	spansTol, spansSteps       = 3e-4, 2000 // with no entry held, the least curvature is lower still
	// Under weights, the last steps resolve single rows. A posterior has their errors already.
	weightedSteps, priorSteps = 30, 8
)

// newInverse returns nil if the terms are not isolated. hold says which entries do not move.
func (a *assessor[T]) newInverse(hold func(free, factors []blas.Matrix[T])) *inverse[T] {
	p := a.point
	if !segre.Identifiable(p.Shape, p.Rank) && !a.constraints.Any() {
		return nil
	}
	h := segre.NewHessian(p, data.Unweighted[T]{})
	h.MoveTo(p)
	plain := segre.Operator[T]{Hessian: h, Tangent: true, Free: a.free(hold)}
	factored := false
	if a.factoringPays(plain.Free) {
		system := segre.NewSystem(h)
		plain.Preconditioner, factored = system, system.Factor(0, 0) > 1e-7
	}
	if !factored {
		jacobi := segre.NewJacobi(h)
		jacobi.Factor(0)
		plain.Preconditioner = jacobi
	}
	v := work.Keep(a.ws, inverse[T]{weighted: plain, steps: weightedSteps})
	if a.Prior != nil {
		v.steps = priorSteps
	}
	if a.metric.Evenness() != data.Even {
		v.weighted.Hessian = segre.NewHessian(p, a.curvature())
		v.weighted.Hessian.MoveTo(p)
		v.rows = a.rowScales()
	}
	if math.IsInf(a.Condition, 1) && !a.isolated(v.weighted) {
		return nil
	}
	switch {
	case factored && plain.Free == nil:
		v.even = plain.Preconditioner
	case factored:
		v.even = work.Keep(a.ws, segre.Iterative[T]{Operator: plain, Tol: factoredTol, Steps: factoredSteps})
	case plain.Free == nil:
		v.even = segre.NewInSpans(p, a.reaching(spansTol), spansSteps)
	default:
		v.even = work.Keep(a.ws, segre.Iterative[T]{Operator: plain, Tol: jacobiTol, Steps: jacobiSteps})
	}
	v.weighted.Preconditioner = v
	return v
}

// reaching lowers a tolerance until it shows the weakest direction. A draw has about the same size in each of its many directions,
// times the root of the curvature there. So a few weak ones, as two like terms make, are lost in what a tolerance leaves of the rest.
func (a *assessor[T]) reaching(tol float64) float64 {
	const least = 1e-9
	return min(tol, max(1/(a.Condition*math.Sqrt(float64(segre.Unknowns(a.point.Shape, a.point.Rank)))), least))
}

// factoringPays reports whether to factor the system of all entries, as the preconditioner for the free ones.
func (a *assessor[T]) factoringPays(free []float64) bool {
	// Up to so many unknowns, factoring beats the iterations that all draws take at such a condition number.
	const largest, slowCondition = 5000, 30
	const manyHeld = 100
	p := a.point
	unknowns, entries := segre.Unknowns(p.Shape, p.Rank), segre.SystemEntries(p.Shape, p.Rank)
	if unknowns > segre.MostUnknowns {
		pays := free == nil && unknowns <= largest && a.Condition > slowCondition
		a.lowMemory = pays && num.Size[T](entries) > a.Spare
		return pays && !a.lowMemory
	}
	// With many entries held it only halves Jacobi's steps, so it loses once its triangles are most of a step.
	held := float64(len(free)) - kernels.SumSquares(free)
	return held < manyHeld || math.IsInf(a.Condition, 1) || 2*entries < float64(len(free)*p.Rank)
}

// isolated reports whether a model of infinite condition number owes that to
// nothing but thin slices, terms of no weight, or changes in its fixed columns.
func (a *assessor[T]) isolated(h segre.Operator[T]) bool {
	const floor = 1e-10
	defer work.Scope(a.ws).End()
	h.Free = a.free(a.constraints.HoldFixed)
	if h.Free == nil && a.point.Rank == a.rank {
		return false
	}
	start := a.point.Direction()
	num.FillNoise(start.Data)
	h.Restrict(start)
	return optim.SmallestEigenvalue(a.ws, &h, start.Floats(), floor) > 0
}

// free takes the [segre.Operator.Free] that holds the thin slices, and what hold does. It is nil if all are free.
func (a *assessor[T]) free(hold func(free, factors []blas.Matrix[T])) []float64 {
	frame := work.Scope(a.ws)
	free := a.point.Direction()
	num.Fill(free.Floats(), 1)
	hold(free.Modes, a.point.Modes)
	for k, m := range free.Modes {
		for _, i := range a.thin(k) {
			clear(m.Row(i))
		}
	}
	if !slices.Contains(free.Floats(), 0) {
		frame.End()
		return nil
	}
	return free.Floats()
}

func (a *assessor[T]) rowScales() []float64 {
	scales := a.point.Direction()
	for k, m := range scales.Modes {
		entries := num.Entries(a.point.Shape) / float64(m.Rows)
		for i := range m.Rows {
			mean := a.metric.Mean()
			if a.tallies != nil {
				mean = max(a.tallies[k].weight[i]/entries, 1e-8*mean)
			}
			num.Fill(num.Floats(m.Row(i)), 1/math.Sqrt(mean))
		}
	}
	return scales.Floats()
}

// Solve implements [segre.Solver], for weights that are even but for each slice's mean. dst may be rhs.
func (v *inverse[T]) Solve(dst, rhs segre.Stack[T]) {
	if v.rows != nil {
		kernels.Hadamard(dst.Floats(), rhs.Floats(), v.rows)
		defer kernels.Hadamard(dst.Floats(), dst.Floats(), v.rows)
		rhs = dst
	}
	v.even.Solve(dst, rhs)
}

// weightedChange returns a group's change under the tensor's own weights, given that under even ones. It may overwrite the
// gradient. That takes passes over the tensor, so later groups are spared it if the first show no difference.
func (v *inverse[T]) weightedChange(group int, gradient, even segre.Stack[T]) segre.Stack[T] {
	const probes, tol = 2, 0.1
	if v.rows == nil || group >= probes && !v.uneven {
		return even
	}
	v.weighted.SolveWithin(gradient, gradient, tol, v.steps)
	v.uneven = v.uneven || differ(v.weighted.Hessian.At.Space(), gradient, even)
	return gradient
}

// differ reports whether some column of one change is far from that of another.
func differ[T num.Scalar](ws *work.Space, x, y segre.Stack[T]) bool {
	const far = 0.5 // of its norm
	defer work.Scope(ws).End()
	for k, a := range x.Modes {
		gap, gaps, norms := work.Clone(ws, a), work.Zeros[T](ws, a.Cols), work.Zeros[T](ws, a.Cols)
		kernels.Combine(gap.Data, 1, gap.Data, -1, y.Modes[k].Data)
		kernels.AddColumnDots(gaps, gap, gap)
		kernels.AddColumnDots(norms, a, a)
		for r, norm := range norms {
			if num.Real(gaps[r]) > far*far*num.Real(norm) {
				return true
			}
		}
	}
	return false
}
