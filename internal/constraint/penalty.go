package constraint

import (
	"slices"

	"github.com/cpd/cpd/blas"
	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Penalizer is a constraint that may add a penalty to the squared error. Its
// Solve includes that penalty, for the columns times their terms' weights.
type Penalizer[T num.Scalar] interface {
	Penalizes() bool
	// AddPenalties adds, for each unit column of a, the coefficients of the
	// penalty linear·w + quadratic·w² on its term's weight w.
	AddPenalties(ws *work.Space, linear, quadratic []float64, a blas.Matrix[T])
}

// Penalizes reports whether some mode has a penalty.
func (s Set[T]) Penalizes() bool {
	return s.has(func(c Constraint[T]) bool { p, ok := c.(Penalizer[T]); return ok && p.Penalizes() })
}

// coefficients takes those of the penalties of all modes but one, which may be −1.
func (s Set[T]) coefficients(ws *work.Space, factors []blas.Matrix[T], except int) (linear, quadratic []float64) {
	linear, quadratic = work.Zeros[float64](ws, factors[0].Cols), work.Zeros[float64](ws, factors[0].Cols)
	for k, c := range s.All {
		if p, ok := c.(Penalizer[T]); ok && p.Penalizes() && k != except {
			p.AddPenalties(ws, linear, quadratic, factors[k])
		}
	}
	return linear, quadratic
}

// Penalty returns the penalties on a model with unit columns.
func (s Set[T]) Penalty(ws *work.Space, weights []float64, factors []blas.Matrix[T]) (sum float64) {
	if !s.Penalizes() {
		return 0
	}
	defer work.Scope(ws).End()
	linear, quadratic := s.coefficients(ws, factors, -1)
	for r, w := range weights {
		sum += (linear[r] + quadratic[r]*w) * w
	}
	return sum
}

// AddShifts adds to the normal equations of one mode what the other modes'
// penalties ask of the weights. A linear one enters by the quadratic that touches it from above.
func (s Set[T]) AddShifts(ws *work.Space, equations linalg.Normal[T], mode int, weights []float64, factors []blas.Matrix[T]) {
	if !s.Penalizes() {
		return
	}
	defer work.Scope(ws).End()
	linear, quadratic := s.coefficients(ws, factors, mode)
	for r, w := range weights {
		equations.AddToDiagonal(r, quadratic[r]+min(linear[r]/(2*w+1e-300), 1e4))
	}
}

// WithoutPenalties returns the set with all that it demands of the factors, and nothing that it charges for them.
func (s Set[T]) WithoutPenalties() Set[T] {
	free := Set[T]{modes: slices.Clone(s.modes), tied: s.tied}
	for k, c := range s.All {
		if own, ok := c.(*Columnwise[T]); ok {
			free.modes[k] = own.withoutPenalties()
		}
	}
	if s.tied == nil && !free.has(func(Constraint[T]) bool { return true }) {
		return Set[T]{}
	}
	return free
}

// withoutPenalties returns nil if nothing is left.
func (c *Columnwise[T]) withoutPenalties() Constraint[T] {
	rest := *c
	rest.l1, rest.smooth = 0, 0
	if c.own.Penalty != nil {
		rest.own = public.Proximal{Name: c.own.Name, Step: func(v []float64, _ float64) { c.own.Step(v, 0) }}
	}
	switch {
	case c.unimodal || c.own.Step != nil || c.known != nil:
		return &rest
	case c.nonNeg:
		return NonNeg[T]{}
	}
	return nil
}
