package segre

import (
	"math"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// Objective is the squared distance from a model to a tensor that is scaled
// to unit norm: the squared relative error. The tensor itself is not rescaled.
type Objective[T num.Scalar] struct {
	X      data.Tensor[T]
	Metric data.Metric[T] // that of X
	Norm   float64        // that of X, and positive
	// Tol is the relative accuracy that is wanted of values. Where expanding
	// the square ‖X − M‖² gives less, they come from the explicit residual.
	Tol float64
	// Ridge is added to values, gradients and normal equations.
	Ridge constraint.Ridge
	// Constraints add their penalties to values and normal equations, for points with unit columns.
	Constraints constraint.Set[T]

	entries  float64 // see entriesRead
	rounding float64 // of the products with X
	expands  bool    // X has no better way than expanding the square
	last     float64 // the latest value; zero at first, which asks for the explicit residual
}

// NewObjective returns the objective for a tensor, with values accurate to tol.
func NewObjective[T num.Scalar](x data.Tensor[T], tol float64) Objective[T] {
	return Objective[T]{X: x, Metric: x.Metric(), Norm: x.Describe().Norm, Tol: tol, entries: entriesRead(x), rounding: max(num.Eps, x.Describe().Rounding), expands: x.Describe().Expands}
}

// expandable reports whether expanding the square is likely to be accurate
// enough at p. That takes the model's norm from Gram matrices, which know no weights.
func (o *Objective[T]) expandable(p *Point[T]) bool {
	return o.expands || o.Metric.Evenness() == data.Even && o.expandedNoise(p) <= o.Tol*o.last
}

// expandedNoise is the rounding error of the expanded square at p.
func (o *Objective[T]) expandedNoise(p *Point[T]) float64 {
	mass := p.Mass() // its terms' errors add as squares do, but the model's own norm is always in double
	return max(4*num.Eps*(1+mass), o.rounding*math.Sqrt(1+mass))
}

// explicit is the value for a sum of squared residuals at p.
func (o *Objective[T]) explicit(p *Point[T], squares float64) optim.Value {
	o.last = squares / o.Norm / o.Norm
	if o.expands {
		return o.penalized(p, optim.Value{F: o.last, Noise: o.expandedNoise(p)})
	}
	return o.penalized(p, optim.Explicit(o.last, 1+p.Mass()))
}

func (o *Objective[T]) scaledWeights(p *Point[T]) []float64 {
	w := work.Copy(p.ws, p.Weights)
	kernels.Scale(w, o.Norm)
	return w
}

// Value evaluates the explicit residual.
func (o *Objective[T]) Value(p *Point[T]) optim.Value {
	defer work.Scope(p.ws).End()
	o.CountPasses(p, 1)
	return o.explicit(p, o.X.Residual(p.ws, o.scaledWeights(p), p.Modes))
}

// Expanded is the value at p, given the real part of its inner product with
// the scaled tensor, or [Objective.Value] if that is not accurate enough.
func (o *Objective[T]) Expanded(p *Point[T], inner float64) optim.Value {
	if v, ok := o.expanded(p, inner); ok && o.Metric.Evenness() == data.Even {
		return v
	}
	return o.Value(p)
}

func (o *Objective[T]) expanded(p *Point[T], inner float64) (optim.Value, bool) {
	defer work.Scope(p.ws).End()
	gamma, w, image := p.Square(), p.Scalars(), work.Slice[T](p.ws, p.Rank)
	p.Gamma(gamma, -1, -1)
	linalg.Product(nil, linalg.RowVector(image), linalg.RowVector(w), gamma)
	o.last = 1 - 2*inner + num.Real(kernels.Dot(w, image))
	noise := o.expandedNoise(p)
	return o.penalized(p, optim.Value{F: max(o.last, 0), Noise: noise}), o.expands || noise <= o.Tol*o.last
}

// Evaluate returns the value at p, and sets grad to Jᴴ(model − tensor), where
// the Jacobian J is that of the unweighted terms. It reads the tensor once.
func (o *Objective[T]) Evaluate(p *Point[T], grad Stack[T]) optim.Value {
	v := o.evaluateLoss(p, grad)
	o.addRidgeGradient(p, grad, 1)
	return v
}

func (o *Objective[T]) evaluateLoss(p *Point[T], grad Stack[T]) optim.Value {
	defer work.Scope(p.ws).End()
	work.Count(p.ws, p.productWork(data.Unweighted[T]{}))
	if o.expandable(p) {
		o.CountPasses(p, 2)
		o.X.Gradient(p.ws, grad.Modes, p.Modes)
		if v, ok := o.expanded(p, p.inner(grad)/o.Norm); ok {
			data.ModelMinus(p.ws, grad.Modes, 1/o.Norm, p.Weights, p.Modes, p.Grams)
			return v
		}
	}
	o.CountPasses(p, 3)
	squares := o.X.ResidualGradient(p.ws, grad.Modes, o.scaledWeights(p), p.Modes)
	kernels.Scale(grad.Floats(), 1/o.Norm)
	return o.explicit(p, squares)
}

// inner returns Re⟨X, model⟩ from the MTTKRPs of X.
func (p *Point[T]) inner(mttkrp Stack[T]) float64 {
	dots := work.Zeros[T](p.ws, p.Rank)
	kernels.AddColumnDots(dots, p.Modes[0], mttkrp.Modes[0])
	return num.Real(kernels.Dot(p.Scalars(), dots))
}

// Quick is the value at p from one product with the tensor, where that is accurate enough.
func (o *Objective[T]) Quick(p *Point[T]) optim.Value {
	if !o.expandable(p) {
		return o.Value(p)
	}
	defer work.Scope(p.ws).End()
	mttkrp := p.Direction()
	o.X.MTTKRP(p.ws, mttkrp.Modes[0], p.Modes, 0)
	return o.Expanded(p, p.inner(mttkrp)/o.Norm)
}

// FitWeights gives the terms of a point with unit columns their optimal
// coefficients (section A.3 of the paper).
func (o *Objective[T]) FitWeights(p *Point[T]) {
	defer work.Scope(p.ws).End()
	a, c, gamma := p.Modes[0], work.Zeros[T](p.ws, p.Rank), p.Square()
	mttkrp := work.Matrix[T](p.ws, a.Rows, p.Rank)
	o.X.MTTKRP(p.ws, mttkrp, p.Modes, 0)
	kernels.AddColumnDots(c, a, mttkrp)
	kernels.Scale(num.Floats(c), 1/o.Norm)
	p.termGram(gamma, o.Metric)
	inverse := linalg.NewInverse[T](p.ws, p.Rank)
	inverse.SetSafely(gamma, 0)
	inverse.Apply(p.ws, linalg.RowVector(c), linalg.RowVector(c))
	p.SetCoefficients(c)
}

// FitMode replaces one factor of a point with unit columns, and its weights,
// by the least-squares best for the others.
func (o *Objective[T]) FitMode(p *Point[T], k int) {
	defer work.Scope(p.ws).End()
	mttkrp := work.Matrix[T](p.ws, p.Shape[k], p.Rank)
	o.X.MTTKRP(p.ws, mttkrp, p.Modes, k)
	kernels.Scale(num.Floats(mttkrp.Data), 1/o.Norm)
	p.Normal(k, o.Metric, 0).Solve(p.ws, p.Modes[k], mttkrp)
	num.Fill(p.Weights, 1)
	p.NormalizeMode(k)
}
