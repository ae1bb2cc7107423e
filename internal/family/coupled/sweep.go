package coupled

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// penalty returns the constraints' penalties, each on its column times the term's strength s. If shifts has rows,
// it gets by factor and term the μ for which μs² touches that penalty from above.
func (r *run[T]) penalty(p *point[T], shifts blas.Matrix[float64]) (sum float64) {
	defer work.Scope(r.ws).End()
	for f, c := range r.Constraints.All {
		penalizer, ok := c.(constraint.Penalizer[T])
		if !ok || !penalizer.Penalizes() {
			continue
		}
		unit, linear, quadratic := work.Clone(r.ws, p.Modes[f]), work.Zeros[float64](r.ws, r.Rank), work.Zeros[float64](r.ws, r.Rank)
		toUnit(unit, columnNorms(r.ws, unit))
		penalizer.AddPenalties(r.ws, linear, quadratic, unit)
		for t := range r.Rank {
			s := r.strength(p, f, t)
			sum += (linear[t] + quadratic[t]*s) * s
			if shifts.Rows > 0 {
				shifts.Set(f, t, quadratic[t]+min(linear[t]/(2*s+1e-300), 1e4))
			}
		}
	}
	return sum
}

// equations takes the normal equations of a factor, summed over its parts, for its
// columns times scales that give Γ a unit diagonal. A column that no part depends on has the scale 0.
func (r *run[T]) equations(p *point[T], factor int) (normal linalg.Normal[T], rhs blas.Matrix[T], scales []T) {
	ws, rank, rows := r.ws, r.Rank, r.Sizes[factor]
	normal.Gram, rhs = blas.NewMatrix(rank, rank, work.Zeros[T](ws, rank*rank)), blas.NewMatrix(rows, rank, work.Zeros[T](ws, rows*rank))
	pairs := rank * (rank + 1) / 2
	if slices.ContainsFunc(r.slots[factor], func(s slot) bool { return r.objectives[s.part].Metric.Evenness() != data.Even }) {
		normal.Packed = blas.NewMatrix(rows, pairs, work.Zeros[T](ws, rows*pairs))
	}
	shifts, diagonal := blas.NewMatrix(len(r.Sizes), rank, work.Zeros[float64](ws, len(r.Sizes)*rank)), work.Zeros[float64](ws, rank)
	r.penalty(p, shifts)
	for t, shift := range r.shifts(p).Row(factor) {
		diagonal[t] = num.Real(shift)
	}
	for _, s := range r.slots[factor] {
		objective, part, share := &r.objectives[s.part], p.parts[s.part], r.sets[s.part].Share
		if share == 0 {
			continue
		}
		frame := work.Scope(ws)
		mttkrp, own := work.Matrix[T](ws, rows, rank), part.Normal(s.mode, objective.Metric, 0)
		objective.X.MTTKRP(ws, mttkrp, part.Modes, s.mode)
		kernels.Combine(rhs.Data, 1, rhs.Data, num.From[T](share/objective.Norm), mttkrp.Data)
		kernels.Combine(normal.Gram.Data, 1, normal.Gram.Data, num.From[T](share), own.Gram.Data)
		triangle := packed(ws, own.Gram)
		for x := range normal.Packed.Rows {
			if own.Packed.Rows > 0 {
				triangle = own.Packed.Row(x)
			}
			kernels.Combine(normal.Packed.Row(x), 1, normal.Packed.Row(x), num.From[T](share), triangle)
		}
		for _, other := range r.of[s.part] {
			for t := 0; t < rank && other != factor; t++ {
				diagonal[t] += share * num.Real(own.Gram.At(t, t)) * shifts.At(other, t)
			}
		}
		frame.End()
	}
	scales, inverses, outer := work.Zeros[T](ws, rank), work.Zeros[T](ws, rank), work.Matrix[T](ws, rank, rank)
	for t := range scales {
		if d := num.Real(normal.Gram.At(t, t)); d > leastSquare {
			scales[t], inverses[t] = num.From[T](math.Sqrt(d)), num.From[T](1/math.Sqrt(d))
		}
	}
	kernels.Gram(ws, outer, linalg.RowVector(inverses))
	kernels.Hadamard(normal.Gram.Data, normal.Gram.Data, outer.Data)
	if normal.Packed.Rows > 0 {
		kernels.ScaleColumns(normal.Packed, normal.Packed, packed(ws, outer), nil)
	}
	kernels.ScaleColumns(rhs, rhs, inverses, nil)
	for t, scale := range scales {
		if scale == 0 {
			normal.AddToDiagonal(t, 1)
		} else {
			normal.AddToDiagonal(t, diagonal[t]/num.Abs2(scale))
		}
	}
	return normal, rhs, scales
}

// leastSquare is the curvature below which nothing depends on a column.
const leastSquare = 1e-100

// packed takes the upper triangle of a matrix, row after row.
func packed[T num.Scalar](ws *work.Space, m blas.Matrix[T]) []T {
	triangle := work.Slice[T](ws, m.Rows*(m.Rows+1)/2)[:0]
	for i := range m.Rows {
		triangle = append(triangle, m.Row(i)[i:]...)
	}
	return triangle
}

// solver is [constraint.Solve], or a cheaper step towards it.
type solver[T num.Scalar] func(ws *work.Space, c constraint.Constraint[T], dst, rhs blas.Matrix[T], equations linalg.Normal[T])

// solveFactor replaces a factor by the best one for the others. pull weighs its distance from the old one, and shrink its size.
func (r *run[T]) solveFactor(p *point[T], factor int, solve solver[T], pull, shrink float64) {
	defer work.Scope(r.ws).End()
	normal, rhs, scales := r.equations(p, factor)
	a, x := p.Modes[factor], work.Clone(r.ws, p.Modes[factor])
	kernels.ScaleColumns(x, x, scales, nil)
	if n := r.repeats(factor); n > 1 { // n modes move at once, so each may go 1/n of the way
		normal.AddProduct(r.ws, rhs, n-1, x)
		normal.Scale(n)
	}
	normal.Shift = pull + shrink
	kernels.Combine(rhs.Data, 1, rhs.Data, num.From[T](pull), x.Data)
	solve(r.ws, r.Constraints.Of(factor), x, rhs, normal)
	if work.Err(r.ws) != nil {
		return
	}
	// A term that loses its weight keeps its allowed column, and may come back.
	keep, alive := work.Zeros[T](r.ws, r.Rank), segre.Ones[T](r.ws, r.Rank)
	for t, norm := range columnNorms(r.ws, x) {
		switch {
		case scales[t] == 0:
			keep[t] = 1
		case norm == 0 && !r.holdsWeights(factor):
			scales[t], keep[t], alive[t] = 0, 1, 0
		default:
			scales[t] = 1 / scales[t]
		}
	}
	kernels.ScaleColumns(a, x, scales, keep)
	if !r.holdsWeights(factor) {
		p.scaleWeightFactors(factor, alive)
		p.normalizeFactor(factor)
		for _, s := range r.slots[factor] {
			p.publish(r.weightFactor(s.part))
		}
	}
	p.publish(factor)
}

// repeats is the most modes that have a factor within one part.
func (r *run[T]) repeats(factor int) float64 {
	most, streak, slots := 1, 1, r.slots[factor]
	for j := 1; j < len(slots); j++ {
		streak++
		if slots[j].part != slots[j-1].part {
			streak = 1
		}
		most = max(most, streak)
	}
	return float64(most)
}

func (r *run[T]) fitWeightFactors(p *point[T]) {
	for i := range r.sets {
		r.solveFactor(p, r.weightFactor(i), constraint.Solve[T], 0, 0)
	}
}

// sweep improves each factor in turn. The weight factors come last, as they leave the weights right.
func (r *run[T]) sweep(p *point[T], pull, shrink float64) {
	for _, ofWeights := range [...]bool{false, true} {
		for f := range p.Modes {
			if r.holdsWeights(f) == ofWeights && work.Err(r.ws) == nil {
				r.solveFactor(p, f, constraint.Improve[T], pull, shrink)
			}
		}
	}
}

// sweeps is alternating least squares from a point. It implements [optim.SweepModel].
type sweeps[T num.Scalar] struct {
	run          *run[T]
	best, trial  *point[T]
	before       data.Stack[T] // the factors before the last accepted sweep
	value, swept optim.Value   // at best, and at trial
}

func (r *run[T]) alternate(monitor *optim.Monitor, p *point[T]) optim.Value {
	defer work.Scope(r.ws).End()
	s := &sweeps[T]{run: r, best: p, value: r.sum(p, (*segre.Objective[T]).Value), trial: p.clone(), before: p.direction()}
	new(optim.Momentum).Run(monitor, s)
	return s.value
}

func (s *sweeps[T]) Value() optim.Value { return s.value }

func (s *sweeps[T]) Sweep(reach float64) optim.Value {
	r, p := s.run, s.trial
	s.value = r.followFit(s.best, s.value, data.Stack[T]{})
	p.copyFrom(s.best)
	if reach > 0 {
		kernels.Combine(p.Floats(), 1+reach, s.best.Floats(), -reach, s.before.Floats())
		r.Constraints.Project(r.ws, p.Modes)
		p.normalize()
	}
	r.sweep(p, 0, 0)
	s.swept = r.sum(p, (*segre.Objective[T]).Quick)
	return s.swept
}

func (s *sweeps[T]) Accept() {
	copy(s.before.Data, s.best.Data)
	s.best.copyFrom(s.trial)
	s.value = s.swept
}
