package segre

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/kernels"
)

// Operator is a damped Hessian on a subspace, with a preconditioner: an
// optim.Operator for the Krylov iterations.
type Operator[T num.Scalar] struct {
	Hessian              *Hessian[T]
	Preconditioner       Solver[T]
	LeadDamping, Damping float64
	Tangent              bool              // keep to the tangent space of a point with unit columns
	Constraints          constraint.Set[T] // keep the directions of tied modes equal
	Free                 []float64         // if not nil, keep to the entries where this is 1, not 0
}

// DampingOf returns the damping of a mode.
func (o *Operator[T]) DampingOf(mode int) float64 {
	if mode == o.Hessian.At.Lead {
		return o.LeadDamping
	}
	return o.Damping
}

// Apply multiplies by the damped Hessian.
func (o *Operator[T]) Apply(dst, v []float64) {
	p := o.Hessian.At
	defer work.Scope(p.ws).End()
	image, direction := p.View(dst), p.View(v)
	o.Hessian.Apply(image, direction)
	for k, m := range image.Modes {
		if damping := o.DampingOf(k); damping != 0 {
			kernels.Combine(m.Data, 1, m.Data, num.From[T](damping), direction.Modes[k].Data)
		}
	}
	o.Restrict(image)
}

// Precondition applies the approximate inverse.
func (o *Operator[T]) Precondition(dst, v []float64) {
	p := o.Hessian.At
	defer work.Scope(p.ws).End()
	image := p.View(dst)
	o.Preconditioner.Solve(image, p.View(v))
	o.Restrict(image)
}

// Restrict projects v on the subspace.
func (o *Operator[T]) Restrict(v Stack[T]) {
	if o.Tangent {
		o.Hessian.At.Project(v)
	}
	o.Constraints.Tie(v.Modes)
	if o.Free != nil {
		kernels.Hadamard(v.Floats(), v.Floats(), o.Free)
	}
}
