package segre

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// termNorms takes the norm of each term.
func (p *Point[T]) termNorms() []float64 {
	norms := work.Slice[float64](p.ws, p.Rank)
	for i, w := range p.Weights {
		norms[i] = w * math.Sqrt(p.squaresExcept(i, -1))
	}
	return norms
}

// squaresExcept multiplies the squared norms of a term's columns in all modes but one.
func (p *Point[T]) squaresExcept(term, mode int) float64 {
	product := 1.0
	for k, g := range p.Grams {
		if k != mode {
			product *= num.Real(g.Data[term*(p.Rank+1)])
		}
	}
	return product
}

// penalized completes the value of the loss at p.
func (o *Objective[T]) penalized(p *Point[T], v optim.Value) optim.Value {
	v.F, v.Penalty, v.Mass = v.F-v.Penalty, 0, p.Mass()*o.Metric.Mean()
	v.Penalty = o.Constraints.Penalty(p.ws, p.Weights, p.Modes)
	if o.Ridge.Strength == 0 {
		v.F += v.Penalty
		return v
	}
	defer work.Scope(p.ws).End()
	for _, norm := range p.termNorms() {
		penalty, _ := o.Ridge.Term(norm, len(p.Shape))
		v.Penalty += penalty
	}
	onMass, _ := o.Ridge.OnMass(v.Mass)
	v.Penalty += onMass
	v.F += v.Penalty
	return v
}

// massShift is what the penalty on the mass adds to each term's shift.
func (o *Objective[T]) massShift(p *Point[T]) float64 {
	_, slope := o.Ridge.OnMass(p.Mass() * o.Metric.Mean())
	return slope * o.Metric.Mean()
}

// ridgeShifts sets row k of dst to what the ridge adds to the diagonal of Γ_kk.
func (o *Objective[T]) ridgeShifts(dst blas.Matrix[T], p *Point[T]) {
	defer work.Scope(p.ws).End()
	onMass := o.massShift(p)
	for i, norm := range p.termNorms() {
		_, shift := o.Ridge.Term(norm, len(p.Shape))
		for k := range p.Shape {
			dst.Data[k*dst.Stride+i] = num.From[T]((shift + onMass) * p.squaresExcept(i, k))
		}
	}
}

func (o *Objective[T]) addRidgeGradient(p *Point[T], grad Stack[T], sign T) {
	if o.Ridge.Strength == 0 {
		return
	}
	defer work.Scope(p.ws).End()
	shifts, weights, ones := work.Matrix[T](p.ws, len(p.Shape), p.Rank), p.Scalars(), Ones[T](p.ws, p.Rank)
	o.ridgeShifts(shifts, p)
	kernels.Scale(weights, sign)
	kernels.ScaleColumns(shifts, shifts, weights, nil)
	for k, a := range p.Modes {
		kernels.ScaleColumns(grad.Modes[k], a, shifts.Row(k), ones)
	}
}

// FollowFit lets a ridge that follows the fit do so at p, whose value is v, and
// returns the value then. It brings grad up to date, unless that is empty.
func (o *Objective[T]) FollowFit(p *Point[T], v optim.Value, grad Stack[T]) optim.Value {
	if !o.Ridge.Follows() {
		return o.penalized(p, v) // the strength may have been changed
	}
	defer work.Scope(p.ws).End()
	if len(grad.Data) > 0 {
		o.addRidgeGradient(p, grad, -1)
		defer o.addRidgeGradient(p, grad, 1)
	}
	o.Ridge.Follow(p.termNorms(), len(p.Shape), v.Error(), v.Mass)
	return o.penalized(p, v)
}

// Normal is [Point.Normal] with the penalties, for a point with unit columns.
func (o *Objective[T]) Normal(p *Point[T], mode int, metric data.Metric[T], shift float64) linalg.Normal[T] {
	equations := p.Normal(mode, metric, shift+o.massShift(p))
	for i := 0; o.Ridge.Strength > 0 && i < p.Rank; i++ {
		_, shift := o.Ridge.Term(p.Weights[i], len(p.Shape))
		equations.AddToDiagonal(i, shift)
	}
	o.Constraints.AddShifts(p.ws, equations, mode, p.Weights, p.Modes)
	return equations
}

// Hessian takes room for the objective's Hessian, with the ridge, at points like p.
func (o *Objective[T]) Hessian(p *Point[T]) *Hessian[T] {
	h := NewHessian(p, o.Metric)
	if o.Ridge.Any() {
		h.ridged, h.shifts, h.shifted = o, work.Matrix[T](p.ws, len(p.Shape), p.Rank), work.Matrices[T](p.ws, len(p.Shape))
		for k := range h.shifted {
			h.shifted[k] = p.Square()
		}
	}
	return h
}
