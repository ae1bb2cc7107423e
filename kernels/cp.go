package kernels

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
)

// In the functions of this file, factors are the two or more factor matrices
// of a CP model, and their rows give the shape of x. Nil weights stand for ones.

// MTTKRP computes the product of the unfolding of x along a mode with the
// conjugated Khatri-Rao product of the other modes' factors.
func MTTKRP[T blas.Scalar](ws *Workspace, dst blas.Matrix[T], x []T, factors []blas.Matrix[T], mode int) {
	mttkrp(ws, job{}, dst, x, factors, mode)
}

// MaskedMTTKRP is [MTTKRP] of level − x, which is taken as zero where x is NaN.
func MaskedMTTKRP[T blas.Scalar](ws *Workspace, dst blas.Matrix[T], x []T, level float64, factors []blas.Matrix[T], mode int) {
	mttkrp(ws, job{masked: true, level: level}, dst, x, factors, mode)
}

func mttkrp[T blas.Scalar](ws *Workspace, j job, dst blas.Matrix[T], x []T, factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	p := newPlan(ws, x, factors)
	g := p.groupOf(mode)
	j.rows, j.cols = g != back, g == back
	s := p.pass(ws, j, blas.Matrix[T]{})
	p.split(ws, dst, s.of(ws, g), p.bounds[g], mode, p.bounds[g+1])
}

// Gradient computes the [MTTKRP] of every mode, reading x once. This is the
// CP gradient Jᴴx, for the Jacobian J of the model in its factors.
func Gradient[T blas.Scalar](ws *Workspace, dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) {
	gradient(ws, job{rows: true, cols: true}, dst, x, nil, factors)
}

// ResidualGradient is [Gradient] of the explicit residual model − x, which is
// taken as zero where x is NaN. It returns the residual's squared norm, which
// is accurate however small it is.
func ResidualGradient[T blas.Scalar](ws *Workspace, dst []blas.Matrix[T], x []T, weights []float64, factors []blas.Matrix[T]) float64 {
	return gradient(ws, job{residual: true, rows: true, cols: true}, dst, x, weights, factors)
}

func gradient[T blas.Scalar](ws *Workspace, j job, dst []blas.Matrix[T], x []T, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	require(len(dst) == len(factors))
	p := newPlan(ws, x, factors)
	p.weigh(ws, weights)
	s := p.pass(ws, j, blas.Matrix[T]{})
	for g := range p.merged {
		merged := s.of(ws, g)
		for mode := p.bounds[g]; mode < p.bounds[g+1]; mode++ {
			p.split(ws, dst[mode], merged, p.bounds[g], mode, p.bounds[g+1])
		}
	}
	// The gradient is the longest pass, so a cancelled call leaves it. No
	// solver accepts a point whose value is NaN.
	if math.IsNaN(s.squares) && work.Err(ws) != nil {
		for _, m := range dst {
			for i := range m.Rows {
				num.Fill(m.Row(i), num.From[T](math.NaN()))
			}
		}
	}
	return s.squares
}

// Residual returns ‖model − x‖² over the entries of x that are not NaN,
// from the explicit residual.
func Residual[T blas.Scalar](ws *Workspace, x []T, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	p := newPlan(ws, x, factors)
	p.weigh(ws, weights)
	return p.pass(ws, job{residual: true}, blas.Matrix[T]{}).squares
}

// Expand overwrites x with the model's entries.
func Expand[T blas.Scalar](ws *Workspace, x []T, weights []float64, factors []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	p := newPlan(ws, x, factors)
	p.weigh(ws, weights)
	p.pass(ws, job{expand: true}, blas.Matrix[T]{})
}

// Sweep hands each mode's [MTTKRP] in turn to update, which may change that
// mode's factor in place, as alternating least squares does. The modes share
// their partial contractions, so x is read twice whatever its order.
func Sweep[T blas.Scalar](ws *Workspace, x []T, factors []blas.Matrix[T], update func(mode int, mttkrp blas.Matrix[T])) {
	defer work.Scope(ws).End()
	p := newPlan(ws, x, factors)
	updateModes := func(partial blas.Matrix[T], from, to int) {
		for mode := from; mode < to; mode++ {
			frame := work.Scope(ws)
			mttkrp := work.Matrix[T](ws, factors[mode].Rows, p.rank)
			p.split(ws, mttkrp, partial, from, mode, to)
			update(mode, mttkrp)
			frame.End()
		}
	}
	partial := work.Matrix[T](ws, len(x)/p.backT.Cols, p.rank)
	p.pass(ws, job{rows: true}, partial)
	updateModes(partial, 0, p.bounds[back])
	p.merge(front)
	p.merge(middle)
	s := p.pass(ws, job{cols: true}, blas.Matrix[T]{})
	updateModes(s.of(ws, back), p.bounds[back], len(factors))
}

func (p *plan[T]) groupOf(mode int) int {
	g := front
	for mode >= p.bounds[g+1] {
		g++
	}
	return g
}

// of returns the MTTKRP of a merged group.
func (s *sums[T]) of(ws *Workspace, g int) blas.Matrix[T] {
	switch g {
	case front:
		return s.front
	case middle:
		return s.middle
	}
	return transposed(ws, s.backT)
}
