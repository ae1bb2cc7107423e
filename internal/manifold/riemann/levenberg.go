package riemann

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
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
	jacobi   *segre.Jacobi[T]
	operator segre.Operator[T]

	direct bool // a factorisation is affordable
	budget int  // the most conjugate gradient steps; zero once they have lost
	// precise is the relative gain below which a step may end the run, and so
	// must not be a rough one.
	precise float64
	// wait is how many steps go by before a factorisation is reused again, and waiting how many are left.
	wait, waiting int
}

const (
	// leadShare of the damping goes to the lead mode, in case its block is singular.
	leadShare  = 1e-6
	roughTol   = 0.25 // of conjugate gradients
	preciseTol = 1e-3
	mostSteps  = 300
	// minRefitGain is the least gain, as a fraction of the step's, that is worth
	// the pass over the tensor which a refit costs.
	minRefitGain = 0.02
)

// NewLevenberg starts at p. A step that gains less than the fraction precise is
// taken accurately. Unless direct is set, no dense system is built.
func NewLevenberg[T num.Scalar](objective *segre.Objective[T], p *segre.Point[T], precise float64, direct bool) *Levenberg[T] {
	l := work.Keep(p.Space(), Levenberg[T]{Descent: NewDescent(objective, p), precise: precise, direct: direct, budget: mostSteps})
	l.jacobi = segre.NewJacobi(l.Hessian)
	l.operator = segre.Operator[T]{Hessian: l.Hessian, Preconditioner: l.jacobi, Tangent: true}
	if direct {
		l.Linear, l.budget = segre.NewLinear(l.Hessian), affordableSteps(p)
	}
	if direct && objective.Metric.Evenness() != data.Even { // each conjugate gradient step is dear
		l.budget = 0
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

// Damped implements [optim.DampedModel].
func (l *Levenberg[T]) Damped(step []float64, damping float64) bool {
	l.Linearize()
	l.operator.LeadDamping, l.operator.Damping = leadShare*damping, damping
	if l.budget > 0 && l.iterate(step) || l.reuse(step) {
		return true
	}
	if work.Err(l.Point.Space()) != nil || !l.factor(leadShare*damping, damping, 0) {
		return false
	}
	l.Solve(step)
	return true
}

// reuse tries conjugate gradients with the last factorisation as their
// preconditioner, and reports whether they converged. They do so in a few steps
// once the point hardly moves. After a failure, it waits ever longer to try again.
func (l *Levenberg[T]) reuse(step []float64) bool {
	const tol, unknownsPerStep, longestWait = 0.1, 60, 3
	steps := min(segre.Unknowns(l.Point.Shape, l.Point.Rank)/unknownsPerStep, 8) // a third of a factorisation at most
	if l.Factored() == nil || steps < 2 {
		return false
	}
	if l.waiting > 0 {
		l.waiting--
		return false
	}
	l.operator.Preconditioner = l.Factored() // for good, as the diagonal blocks have lost
	if optim.ConjugateGradients(l.Point.Space(), &l.operator, step, l.Gradient(), tol, steps) {
		l.wait = 0
		return true
	}
	l.wait = min(2*l.wait+1, longestWait)
	l.waiting = l.wait
	return false
}

// iterate tries conjugate gradients, and reports whether their step will do.
func (l *Levenberg[T]) iterate(step []float64) bool {
	for k := range l.Point.Shape {
		l.jacobi.Inverse(k).SetSafely(l.Hessian.Gamma(k, k), l.operator.DampingOf(k)/l.Hessian.Metric.Mean())
	}
	ws, g := l.Point.Space(), l.Gradient()
	converged := optim.ConjugateGradients(ws, &l.operator, step, g, roughTol, l.budget)
	decisive := -kernels.Dot(g, step) <= max(l.precise*l.Value().F, l.Value().Noise) && l.precise > 0
	switch {
	case l.direct && (decisive || !converged):
		l.budget = 0
		return false
	case decisive:
		optim.ConjugateGradients(ws, &l.operator, step, g, preciseTol, l.budget)
	}
	return true
}

// Try implements [optim.Model]. The objective is quadratic in the lead factor,
// so the gradient at the trial point tells what a refit would gain.
func (l *Levenberg[T]) Try(step []float64) optim.Value {
	v, p := l.Descent.Try(step), l.Next
	ws, grad := p.Space(), l.NextGrad.Modes[p.Lead]
	defer work.Scope(ws).End()
	change, metric := work.Matrix[T](ws, grad.Rows, p.Rank), l.Hessian.Metric
	if metric.Evenness() == data.NearlyEven {
		metric = data.Unweighted[T]{}
	}
	l.Objective.Normal(p, p.Lead, metric, 0).Solve(ws, change, grad)
	gain, stepGain := kernels.Dot(num.Floats(grad.Data), num.Floats(change.Data)), l.Value().F-v.F
	if !(gain > max(minRefitGain*stepGain, -stepGain, v.Noise, l.precise*v.F)) || work.Err(ws) != nil {
		return v
	}
	p.Fold(p.Lead)
	kernels.Combine(p.Modes[p.Lead].Data, 1, p.Modes[p.Lead].Data, -1, change.Data)
	p.NormalizeMode(p.Lead)
	return l.evaluate()
}
