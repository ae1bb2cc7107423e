package riemann

import (
	"math"

	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// Levenberg is Riemannian Levenberg-Marquardt with variable projection: the
// lead factor is left undamped, and is refitted to the others after a step.
// That follows curved valleys which the plain method creeps along.
//
// Steps come from conjugate gradients for as long as those converge in a
// fraction of the time of a factorisation, and then from the direct solve.
type Levenberg[T num.Scalar] struct {
	*Descent[T]
	jacobi  *segre.Jacobi[T]
	inverse linalg.Inverse[T]
	damping float64

	direct bool // a factorisation is affordable
	budget int  // the most conjugate gradient steps; zero once they have lost
	// precise is the relative gain below which a step may end the run, and so
	// must not be a rough one.
	precise float64
}

const (
	// leadShare of the damping goes to the lead mode, in case its block is singular.
	leadShare  = 1e-6
	roughTol   = 0.25 // of conjugate gradients
	preciseTol = 1e-3
	mostSteps  = 300
	// refitShare is the least gain, as a share of the step's, that is worth
	// the pass over the tensor which a refit costs.
	refitShare = 0.02
)

// NewLevenberg starts at p. A step that gains less than the fraction precise is
// taken accurately. Unless direct is set, no dense system is built.
func NewLevenberg[T num.Scalar](objective *segre.Objective[T], p *segre.Point[T], precise float64, direct bool) *Levenberg[T] {
	l := &Levenberg[T]{Descent: NewDescent(objective, p), inverse: linalg.NewInverse[T](p.Space(), p.Rank), precise: precise, direct: direct, budget: mostSteps}
	l.jacobi = segre.NewJacobi(l.Hessian)
	if direct {
		l.Linear, l.budget = segre.NewSystem(l.Hessian), affordableSteps(p)
	}
	return l
}

// affordableSteps is how many conjugate gradient steps take half as long as a
// factorisation, or zero if that is too few to converge in. The rates are in
// nanoseconds, and only their ratio matters.
func affordableSteps[T num.Scalar](p *segre.Point[T]) int {
	n := float64(segre.Unknowns(p.Shape, p.Rank))
	factorisation, step := n*n*(n/210+1.2), 4000+float64(p.Rank*len(p.Data))/3
	if steps := int(factorisation / step / 2); steps >= 8 {
		return min(steps, mostSteps)
	}
	return 0
}

// InitialDamping is large for a point far from stationary, and next to nothing
// for one that only needs refining.
func (l *Levenberg[T]) InitialDamping() float64 {
	return max(0.01*kernels.SumSquares(l.Gradient())/math.Sqrt(l.Value().F+1e-300), 1e-10)
}

// Damped implements [optim.DampedModel].
func (l *Levenberg[T]) Damped(step []float64, damping float64) bool {
	l.Linearize()
	if l.budget > 0 && l.iterate(step, damping) {
		return true
	}
	if !l.factor(leadShare*damping, damping, 0) {
		return false
	}
	l.Solve(step)
	return true
}

// iterate tries conjugate gradients, and reports whether their step will do.
func (l *Levenberg[T]) iterate(step []float64, damping float64) bool {
	l.damping = damping
	for k := range l.Point.Shape {
		l.jacobi.Inverse(k).SetSafely(l.Hessian.Gamma(k, k), l.dampingOf(k))
	}
	ws, g := l.Point.Space(), l.Gradient()
	converged := optim.ConjugateGradients(ws, l, step, g, roughTol, l.budget)
	decisive := -kernels.Dot(g, step) <= max(l.precise*l.Value().F, l.Value().Noise) && l.precise > 0
	switch {
	case l.direct && (decisive || !converged):
		l.budget = 0
		return false
	case decisive:
		optim.ConjugateGradients(ws, l, step, g, preciseTol, l.budget)
	}
	return true
}

func (l *Levenberg[T]) dampingOf(mode int) float64 {
	if mode == l.Point.Lead {
		return leadShare * l.damping
	}
	return l.damping
}

// Apply implements [optim.Operator], for the damped Hessian on the tangent space.
func (l *Levenberg[T]) Apply(dst, v []float64) {
	defer work.Scope(l.Point.Space()).End()
	image, direction := l.Point.View(dst), l.Point.View(v)
	l.Hessian.Apply(image, direction)
	for k, m := range image.Modes {
		kernels.Combine(m.Data, 1, m.Data, num.From[T](l.dampingOf(k)), direction.Modes[k].Data)
	}
	l.Point.Project(image)
}

// Precondition implements [optim.Operator].
func (l *Levenberg[T]) Precondition(dst, v []float64) {
	defer work.Scope(l.Point.Space()).End()
	image := l.Point.View(dst)
	l.jacobi.Solve(image, l.Point.View(v))
	l.Point.Project(image)
}

// Try implements [optim.Model]. The objective is quadratic in the lead factor,
// so the gradient at the trial point tells what a refit would gain.
func (l *Levenberg[T]) Try(step []float64) optim.Value {
	v, p := l.Descent.Try(step), l.Next
	ws, grad := p.Space(), l.NextGrad.Modes[p.Lead]
	defer work.Scope(ws).End()
	gamma, change := p.Square(), work.Matrix[T](ws, grad.Rows, p.Rank)
	p.Gamma(gamma, p.Lead, p.Lead)
	l.inverse.SetSafely(gamma, 0)
	l.inverse.Apply(ws, change, grad)
	gain, stepGain := kernels.Dot(num.Floats(grad.Data), num.Floats(change.Data)), l.Value().F-v.F
	if !(gain > max(refitShare*stepGain, -stepGain, v.Noise, l.precise*v.F)) {
		return v
	}
	p.Fold(p.Lead)
	kernels.Combine(p.Modes[p.Lead].Data, 1, p.Modes[p.Lead].Data, -1, change.Data)
	p.NormalizeMode(p.Lead)
	return l.evaluate()
}
