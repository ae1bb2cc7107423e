package parafac2

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// state is a point, and what its evaluation found.
type state[T num.Scalar] struct {
	point[T]
	value    optim.Value
	gradient point[T]         // half of it
	bases    []blas.Matrix[T] // Pᵢᴴ
}

func (t *Tensor[T]) newState(ws *work.Space, p point[T]) *state[T] {
	s := &state[T]{point: p, gradient: t.newPoint(ws, p.rank()), bases: work.Matrices[T](ws, len(t.slices))}
	for i, x := range t.slices {
		s.bases[i] = work.Matrix[T](ws, p.rank(), x.Rows)
	}
	return s
}

// eachResidual finds the best bases for a state's point, and shows visit each slice's H diag(aᵢ), and its residual
// model − data. It reports whether it got through them all before the call ended.
func (t *Tensor[T]) eachResidual(ws *work.Space, s *state[T], visit func(i int, scaled, residual blas.Matrix[T])) bool {
	defer work.Scope(ws).End()
	rank, cols, guesses := s.rank(), t.columns(), s.guesses
	columns, scaled, inner := work.Matrix[T](ws, rank, cols), work.Matrix[T](ws, rank, rank), work.Matrix[T](ws, rank, cols)
	kernels.Transpose(columns, blas.Trans, s.c)
	for i := range t.slices {
		if work.Err(ws) != nil {
			return false
		}
		frame := work.Scope(ws)
		x := t.scaled(ws, i, guesses)
		guesses = guesses[len(t.gaps[i]):]
		kernels.ScaleColumns(scaled, s.h, s.a.Row(i), nil)
		linalg.Product(ws, inner, scaled, columns)
		overlap := work.Matrix[T](ws, rank, x.Rows)
		kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, inner, x, 0, overlap)
		polar(ws, s.bases[i], overlap)
		kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, 1, s.bases[i], inner, -1, x)
		visit(i, scaled, x)
		frame.End()
	}
	return true
}

// evaluate finds a state's value and gradient. The bases are optimal, so the gradient is that with them held.
// If the call ends first, the value is NaN.
func (t *Tensor[T]) evaluate(ws *work.Space, s *state[T]) {
	defer work.Scope(ws).End()
	rank, cols, g, f := s.rank(), t.columns(), s.gradient, 0.0
	clear(g.all)
	inner, columns, small := work.Matrix[T](ws, rank, cols), work.Matrix[T](ws, rank, cols), work.Matrix[T](ws, rank, rank)
	conjugate, loadings, ones := work.Clone(ws, s.c), work.Clone(ws, s.a), work.Slice[T](ws, rank)
	num.Conjugate(conjugate.Data)
	num.Conjugate(loadings.Data)
	num.Fill(ones, 1)
	columns.Zero()
	guesses := g.guesses
	finished := t.eachResidual(ws, s, func(i int, scaled, residual blas.Matrix[T]) {
		f += kernels.SumSquares(residual.Data)
		for gap, at := range t.gaps[i] {
			guesses[gap] = -residual.Data[at]
		}
		guesses = guesses[len(t.gaps[i]):]
		linalg.Product(ws, inner, s.bases[i], residual)
		kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, 1, scaled, inner, 1, columns)
		linalg.Product(ws, small, inner, conjugate)
		kernels.AddColumnDots(g.a.Row(i), s.h, small)
		kernels.ScaleColumns(g.h, small, loadings.Row(i), ones)
	})
	kernels.Transpose(g.c, blas.Trans, columns)
	mass := kernels.SumSquares(t.view(work.Copy(ws, num.Floats(s.all[:len(s.all)-len(s.guesses)])), rank).normalize(ws))
	s.value = optim.Explicit(f, 8*float64(rank)*(1+mass))
	s.value.Mass = mass * t.observedShare()
	if !finished {
		s.value.F = math.NaN()
	}
}

// observed is a state's value on the observed entries alone.
func (s *state[T]) observed() optim.Value {
	v := s.value
	v.F = max(v.F-kernels.SumSquares(s.gradient.guesses), v.Penalty)
	return v
}
