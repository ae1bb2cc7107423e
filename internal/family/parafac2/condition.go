package parafac2

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// condition returns the most that the terms can move, in modes 0 and 2, for a change of unit norm in the model's
// tensor. It is found by inverse iteration, and ignores the limits. Beyond about 10⁶ it counts as infinite.
func (w *walk[T]) condition() float64 {
	const damping, steps, tol = 1e-13, 30, 1e-3
	ws, rank := w.ws, w.at.rank()
	defer work.Scope(ws).End()
	x := w.problem.view(work.Copy(ws, w.at.floats()), rank)
	weights := x.normalize(ws)
	if rank > 1 && (!w.problem.Family.Size(w.problem.Shape()).Identifiable || slices.Min(weights) <= family.SurplusWeight) {
		return math.Inf(1)
	}
	unit := w.problem.view(work.Copy(ws, x.floats()), rank)
	x.weigh(ws, weights)
	w.linearized = false
	w.system.linearize(x)
	num.Fill(w.free, 1)
	if rank == 1 {
		return 1
	} else if !w.system.factor(damping, w.free) {
		return math.Inf(1)
	}
	scales := work.Slice[T](ws, rank)
	for r, weight := range weights {
		scales[r] = num.From[T](math.Cbrt(weight * weight))
	}
	v, value := w.problem.newPoint(ws, rank), 0.0
	num.FillNoise(v.all)
	for step, before := 0, -1.0; step < steps && value-before > tol*value && work.Err(ws) == nil; step++ {
		unit.keepVisible(ws, v, scales)
		normalize(v.all)
		unit.keepVisible(ws, v, scales)
		w.system.solve(v.floats())
		seen := w.problem.view(work.Copy(ws, v.floats()), rank)
		unit.keepVisible(ws, seen, scales)
		before, value = value, kernels.Norm(seen.all)
	}
	if !(value*damping < 0.01*math.Pow(slices.Min(weights), 4./3)) {
		return math.Inf(1)
	}
	return math.Sqrt(max(value, 1))
}

// keepVisible projects a direction on what turns the unit columns of A and C, and scales each term's. That leaves out all that does
// not change a model: the columns' scales, the turns of H, and the slices' phases.
func (p point[T]) keepVisible(ws *work.Space, v point[T], scales []T) {
	defer work.Scope(ws).End()
	v.h.Zero()
	clear(v.guesses)
	for j, a := range p.a.Data {
		phase := num.Phase(a)
		v.a.Data[j] = phase * num.From[T](num.Real(num.Conj(phase)*v.a.Data[j]))
	}
	along := work.Slice[T](ws, p.rank())
	for _, pair := range [][2]blas.Matrix[T]{{p.a, v.a}, {p.c, v.c}} {
		clear(along)
		kernels.AddColumnDots(along, pair[0], pair[1])
		kernels.Hadamard(along, along, scales)
		kernels.Scale(along, -1)
		kernels.ScaleColumns(pair[1], pair[0], along, scales)
	}
}
