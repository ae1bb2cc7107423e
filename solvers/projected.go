package solvers

import (
	"math"

	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// projectedWalk is Levenberg-Marquardt in the entries of the factors, of which
// some must not be negative. An entry at zero stays there while the gradient
// presses it down. Those that a step would take below zero are put at zero,
// and the step of the others is solved again.
type projectedWalk[T tensor.Scalar] struct {
	factorWalk[T]
	bounded  []bool // by mode
	jacobi   *segre.Jacobi[T]
	operator segre.Operator[T]
}

const (
	projectedRounds = 4
	projectedTol    = 0.03 // of conjugate gradients
	projectedSteps  = 100
)

func (r *run[T]) projected(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	w := &projectedWalk[T]{factorWalk: r.factorWalk(p), bounded: r.bounded}
	w.jacobi = segre.NewJacobi(w.Hessian)
	w.operator = segre.Operator[T]{Hessian: w.Hessian, Near: w.jacobi, Free: work.Slice[float64](r.ws, len(p.Floats()))}
	optim.Damped(&r.monitor, w, w.InitialDamping())
	return w.Point, w.Value()
}

// eachBounded shows visit the range of each bounded mode among the entries.
func (w *projectedWalk[T]) eachBounded(visit func(from, to int)) {
	from := 0
	for k, bounded := range w.bounded {
		to := from + len(w.Point.Modes[k].Data)
		if bounded {
			visit(from, to)
		}
		from = to
	}
}

func (w *projectedWalk[T]) Damped(step []float64, damping float64) bool {
	ws, x, g, free := w.Point.Space(), w.Point.Floats(), w.Gradient(), w.operator.Free
	defer work.Scope(ws).End()
	w.Linearize()
	w.jacobi.Factor(damping / w.Hessian.Gaps.Observed())
	w.operator.LeadDamping, w.operator.Damping = damping, damping
	num.Fill(free, 1)
	w.eachBounded(func(from, to int) {
		for i := from; i < to; i++ {
			if x[i] <= 0 && g[i] > 0 {
				free[i] = 0
			}
		}
	})
	slope, change := work.Slice[float64](ws, len(x)), work.Slice[float64](ws, len(x))
	kernels.Hadamard(slope, g, free)
	clear(step)
	for round := 1; ; round++ {
		optim.ConjugateGradients(ws, &w.operator, change, slope, projectedTol, projectedSteps)
		kernels.Combine(step, 1, step, 1, change)
		crossed := false
		w.eachBounded(func(from, to int) {
			for i := from; i < to; i++ {
				if x[i]+step[i] < 0 {
					step[i], free[i], crossed = -x[i], 0, true
				}
			}
		})
		if !crossed || round == projectedRounds {
			return true
		}
		w.operator.Apply(slope, step)
		kernels.Combine(slope, 1, slope, 1, g)
		kernels.Hadamard(slope, slope, free)
	}
}

// makeFeasible takes a point with unit columns to one that keeps the bounds.
// Signs are free to move between a term's columns, so each column first turns
// its heavier side up. It reports whether anything had to be cut off.
func makeFeasible[T tensor.Scalar](p *segre.Point[T], bounded []bool) (cut bool) {
	defer work.Scope(p.Space()).End()
	lean, turns := work.Matrix[float64](p.Space(), len(p.Shape), p.Rank), work.Matrix[T](p.Space(), len(p.Shape), p.Rank)
	clear(lean.Data)
	for k, a := range p.Modes {
		for i, v := range num.Floats(a.Data) {
			lean.Data[k*p.Rank+i%p.Rank] += v * math.Abs(v)
		}
	}
	for i := range p.Rank {
		// An odd sign is left to a free mode, or else to the most balanced column.
		sign, weakest, least := T(1), 0, math.Inf(1)
		for k, isBounded := range bounded {
			turn, cost := T(1), -1.0
			if isBounded {
				turn, cost = num.From[T](math.Copysign(1, lean.At(k, i))), math.Abs(lean.At(k, i))
			}
			if turns.Set(k, i, turn); cost < least {
				weakest, least = k, cost
			}
			sign *= turn
		}
		turns.Row(weakest)[i] *= sign
	}
	for k, a := range p.Modes {
		kernels.ScaleColumns(a, a, turns.Row(k), nil)
		if bounded[k] {
			before := kernels.SumSquares(a.Data)
			linalg.ClipNegative(num.Floats(a.Data))
			cut = cut || kernels.SumSquares(a.Data) < before
		}
	}
	p.Normalize()
	return cut
}

// settle runs a few sweeps of ALS on a start that was cut to the bounds, which
// find most of the entries that belong at zero.
func (r *run[T]) settle(p *segre.Point[T]) {
	const sweeps = 3
	s := r.sweeper(p)
	s.pull = 0.1 // keeps a term from being wiped out before the others have moved
	for i := 0; i < sweeps && work.Err(r.ws) == nil; i++ {
		s.sweep()
	}
}
