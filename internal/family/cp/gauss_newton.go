package cp

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// factorWalk is Gauss-Newton in the entries of the factor matrices, whose
// columns are rebalanced after every step.
type factorWalk[T tensor.Scalar] struct{ *segre.Walk[T] }

func (r *run[T]) factorWalk(p *segre.Point[T]) factorWalk[T] {
	p.Balance()
	return factorWalk[T]{segre.NewWalk(&r.objective, p)}
}

func (w factorWalk[T]) Size() float64 { return kernels.Norm(w.Point.Data) }

func (w factorWalk[T]) Try(step []float64) optim.Value {
	w.Next.Shift(w.Point, step)
	w.Next.Balance()
	return w.EvaluateNext()
}

func (w factorWalk[T]) Radii() (initial, largest float64) {
	return max(0.3*w.Size(), 1e-3), math.Inf(1)
}

// minimumNorm solves the singular Gauss-Newton equations of the factors. They
// have one solution on the tangent space of the terms; of the steps that give
// it, the shortest shares each change of weight evenly among the modes.
type minimumNorm[T tensor.Scalar] struct {
	factorWalk[T]
	unit    *segre.Point[T]
	tangent *segre.Hessian[T]
	system  segre.Linear[T]
}

func (r *run[T]) gaussNewton(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	tangent := r.objective.Hessian(p)
	model := minimumNorm[T]{r.factorWalk(p), p.Similar(), tangent, segre.NewLinear(tangent)}
	optim.TrustRegion(&r.monitor, model)
	return model.Point, model.Value()
}

func (m minimumNorm[T]) Newton(step []float64) bool {
	unit, ws := m.unit, m.unit.Space()
	defer work.Scope(ws).End()
	m.Linearize()
	unit.CopyFrom(m.Point)
	unit.Normalize()
	m.tangent.MoveTo(unit)
	if !segre.FactorShifted(m.system, ws, 0) {
		return false
	}
	// A column's step moves its term by the product of the other columns' norms.
	order, scales := float64(len(unit.Shape)), work.Slice[T](ws, unit.Rank)
	for i, w := range unit.Weights {
		scales[i] = num.From[T](math.Pow(w, (1-order)/order))
	}
	v := unit.View(step)
	kernels.Combine(step, -1, m.Gradient(), 0, m.Gradient())
	kernels.ScaleColumns(v.Rows(), v.Rows(), scales, nil)
	m.system.Solve(v, v)

	growth, ones := work.Zeros[T](ws, unit.Rank), segre.Ones[T](ws, unit.Rank)
	kernels.AddColumnDots(growth, unit.Modes[unit.Lead], v.Modes[unit.Lead])
	kernels.Scale(growth, -1)
	kernels.ScaleColumns(v.Modes[unit.Lead], unit.Modes[unit.Lead], growth, ones)
	kernels.Scale(growth, num.From[T](-1/order))
	kernels.ScaleColumns(v.Rows(), unit.Rows(), growth, ones)
	kernels.ScaleColumns(v.Rows(), v.Rows(), scales, nil)
	return true
}

// matrixFree solves the Gauss-Newton equations by conjugate gradients, with
// the diagonal blocks as the preconditioner.
type matrixFree[T tensor.Scalar] struct {
	factorWalk[T]
	jacobi   *segre.Jacobi[T]
	operator segre.Operator[T]
}

func (r *run[T]) gaussNewtonCG(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	walk := r.factorWalk(p)
	jacobi := segre.NewJacobi(walk.Hessian)
	model := &matrixFree[T]{walk, jacobi, segre.Operator[T]{Hessian: walk.Hessian, Preconditioner: jacobi}}
	optim.TrustRegion(&r.monitor, model)
	return model.Point, model.Value()
}

func (m *matrixFree[T]) Newton(step []float64) bool {
	const tol, steps = 1e-3, 60
	m.Linearize()
	m.jacobi.Factor(0)
	optim.ConjugateGradients(m.Point.Space(), &m.operator, step, m.Gradient(), tol, steps)
	return true
}
