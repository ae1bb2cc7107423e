package veronese

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// newton is RNE-N-TR: Newton's method on real weights and real unit spheres.
// Complex entries count as two real ones. A row of a step holds the change ν
// of the weight along the vector itself, and the vector's tangent η across it.
type newton[T num.Scalar] struct {
	walk[T]
	second     blas.Matrix[T] // the tensor's flattening of degree (2, d−2)
	hessian, u blas.Matrix[float64]
	stale      bool
}

// NewNewton starts RNE-N-TR at p.
func NewNewton[T num.Scalar](t *Target[T], p *Point[T]) Method[T] {
	m := &newton[T]{walk: newWalk(t, p), second: monomial.Flattening(p.ws, t.Entries, t.Dimension, 2, t.Order-2, false)}
	n := len(m.gradient)
	m.hessian, m.u = work.Aligned[float64](p.ws, n, n), work.Aligned[float64](p.ws, n, n)
	m.Accept()
	return m
}

func realRows[T num.Scalar](m blas.Matrix[T]) blas.Matrix[float64] {
	return blas.NewMatrix(m.Rows, m.Cols*num.Words[T](), num.Floats(m.Data))
}

// scales turns a row into the change (ν/d) v + w η of the unweighted vector.
func (m *newton[T]) scales(i int) (s, t float64) {
	w := m.point.Weights[i]
	return w, 1/float64(m.point.Order) - w
}

func (m *newton[T]) Accept() {
	gradient := realRows(m.advance())
	for i := range gradient.Rows {
		s, t := m.scales(i)
		stretch(gradient.Row(i), num.Floats(m.point.Vectors.Row(i)), s, t)
	}
	m.stale = true
}

// embed adds to dst the real matrix of the form Re(xᴴ h x), or of Re(xᴴ h conj(x)).
func embed[T num.Scalar](dst blas.Matrix[float64], scale float64, h blas.Matrix[T], conjugate bool) {
	words, sign := num.Words[T](), 1.0
	if conjugate {
		sign = -1
	}
	for i := range h.Rows {
		top, bottom := dst.Row(words*i), dst.Row(words*i+words-1)
		for j, z := range h.Row(i) {
			re, im := scale*num.Real(z), scale*num.Imag(z)
			top[words*j] += re
			if words == 2 {
				top[2*j+1] -= sign * im
				bottom[2*j] += im
				bottom[2*j+1] += sign * re
			}
		}
	}
}

// linearize builds the Hessian. To the Gauss-Newton part, each term adds the
// residual's inner product with its own second-order change:
//
//	2 d ν Re(eᴴη) + w d (d−1) Re(ηᴴ E conj(η)) − w d Re(eᴴv) ‖η‖²,
//
// where e and E are the residual contracted with conj(v) to orders 1 and 2.
func (m *newton[T]) linearize() {
	if !m.stale {
		return
	}
	m.stale = false
	p, ws, n, d := m.point, m.point.ws, m.target.Dimension, float64(m.point.Order)
	defer work.Scope(ws).End()
	plain, vectors := work.Matrix[T](ws, n*p.Rank(), n*p.Rank()), realRows(p.Vectors)
	p.fillPlain(plain)
	m.hessian.Zero()
	embed(m.hessian, 1, plain, false)
	changeCoordinates(ws, m.hessian, vectors, m.scales)

	contracted, packed := work.Matrix[T](ws, m.second.Rows, p.Rank()), work.Matrix[T](ws, p.Rank(), m.second.Rows)
	monomial.Contract(ws, contracted, m.second, p.columns(blas.ConjTrans), p.Order-2)
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, monomial.Powers(ws, p.columns(blas.Trans), 2), p.weighted(p, p.Order-2), -1, contracted)
	kernels.Transpose(packed, blas.Trans, contracted)

	size := vectors.Cols
	second, own := work.Matrix[T](ws, n, n), work.Matrix[float64](ws, size, size)
	for i, w := range p.Weights {
		v, e := vectors.Row(i), work.Copy(ws, num.Floats(m.slopes.Row(i)))
		monomial.Hankel(second, packed.Row(i), n, 1, 1)
		own.Zero()
		embed(own, w*d*(d-1), second, true)
		linalg.AddDiagonal(own, -w*d*kernels.Dot(e, v))
		changeCoordinates(ws, own, linalg.RowVector(v), func(int) (float64, float64) { return 1, -1 })
		stretch(e, v, 1, -1)
		for x := range size {
			row := m.hessian.Row(i*size + x)[i*size:][:size]
			kernels.Combine(row, 1, row, 1, own.Row(x))
			kernels.Combine(row, 1, row, d*v[x], e)
			kernels.Combine(row, 1, row, d*e[x], v)
		}
	}
}

func (m *newton[T]) Curvature(step []float64) float64 {
	m.linearize()
	defer work.Scope(m.point.ws).End()
	image := work.Slice[float64](m.point.ws, len(step))
	linalg.Product(m.point.ws, linalg.RowVector(image), linalg.RowVector(step), m.hessian)
	return kernels.Dot(step, image)
}

// Newton shifts a Hessian that is indefinite or singular, in proportion to
// each term's squared weight, so that the step is always one of descent.
func (m *newton[T]) Newton(step []float64) bool {
	m.linearize()
	size := len(step) / m.point.Rank()
	if math.IsNaN(factorShifted(m.point.ws, m.u, m.hessian, func(row int) float64 {
		w := m.point.Weights[row/size]
		return min(w*w+1e-20, 1)
	})) {
		return false
	}
	kernels.Combine(step, -1, m.gradient, 0, m.gradient)
	kernels.SolveCholesky(m.u, step)
	return true
}

func (m *newton[T]) Try(step []float64) optim.Value {
	vectors, next, rows := realRows(m.point.Vectors), realRows(m.next.Vectors), realRows(m.point.direction(step))
	for i, w := range m.point.Weights {
		change := kernels.Dot(vectors.Row(i), rows.Row(i))
		kernels.Combine(next.Row(i), 1-change, vectors.Row(i), 1, rows.Row(i))
		m.next.Weights[i] = w + change
	}
	return m.evaluateNext()
}
