// Package segre is the geometry of CP models: a model is a point on a product
// of Segre manifolds, one for each rank-one term. It provides the
// least-squares objective, the Gauss-Newton system, retractions and the
// condition number, following Breiding and Vannieuwenhoven, "A Riemannian
// trust region method for the canonical tensor rank approximation problem".
//
// A direction, like the factors themselves, is held as one matrix: each mode's
// size × rank block, stacked. At a point with unit columns, direction V stands
// for the sum over modes k and terms i of the term's unit tensor with its
// k-th vector replaced by V_k[:,i]. It is tangent if V_k[:,i] is orthogonal to
// that vector in every mode but the lead one, which alone carries changes of
// weight. Its Euclidean norm is then the Riemannian one.
package segre

import (
	"math"
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Stack holds a point's factors, or a direction.
type Stack[T num.Scalar] = data.Stack[T]

// Point is a CP model with the Gram matrices of its factors.
type Point[T num.Scalar] struct {
	Stack[T]
	Shape   []int
	Rank    int
	Lead    int // a longest mode
	Weights []float64
	Grams   []blas.Matrix[T] // C_k = A_kᴴA_k
	ws      *work.Space
}

// NewPoint takes a point of any content.
func NewPoint[T num.Scalar](ws *work.Space, shape []int, rank int) *Point[T] {
	p := work.Keep(ws, Point[T]{Stack: data.NewStack[T](ws, shape, rank), Shape: shape, Rank: rank, Weights: work.Slice[float64](ws, rank), ws: ws})
	p.Grams = work.Matrices[T](ws, len(shape))
	for k, n := range shape {
		p.Grams[k] = work.Matrix[T](ws, rank, rank)
		if n > shape[p.Lead] {
			p.Lead = k
		}
	}
	return p
}

// FromModel takes a point with unit columns that equals a valid model over scale.
func FromModel[T num.Scalar](ws *work.Space, m *tensor.CP[T], scale float64) *Point[T] {
	p := NewPoint[T](ws, work.RowsOf(ws, m.Factors), m.Rank())
	for k, f := range m.Factors {
		p.Modes[k].CopyFrom(f)
	}
	copy(p.Weights, m.Weights)
	(&tensor.CP[T]{Weights: p.Weights, Factors: p.Modes}).Normalize()
	for i := range p.Weights {
		p.Weights[i] /= scale
	}
	p.Refresh()
	return p
}

// Model returns a lasting copy of the point times scale.
func (p *Point[T]) Model(scale float64) *tensor.CP[T] {
	m := work.Keep(p.ws, tensor.CP[T]{Weights: work.LastingCopy(p.ws, p.Weights), Factors: work.Objects[blas.Matrix[T]](p.ws, len(p.Modes))})
	for k, a := range p.Modes {
		m.Factors[k] = work.LastingClone(p.ws, a)
	}
	kernels.Scale(m.Weights, scale)
	return m
}

// Similar takes a point of the same sizes and lead mode.
func (p *Point[T]) Similar() *Point[T] {
	q := NewPoint[T](p.ws, p.Shape, p.Rank)
	q.Lead = p.Lead
	return q
}

// Direction takes a stack of the point's sizes.
func (p *Point[T]) Direction() Stack[T] { return data.NewStack[T](p.ws, p.Shape, p.Rank) }

// View lays the point's sizes over a real vector, until the caller's scope ends.
func (p *Point[T]) View(x []float64) Stack[T] {
	return data.StackOver(p.ws, num.View[T](x), p.Shape, p.Rank)
}

// Space is the scratch memory that the point lives in.
func (p *Point[T]) Space() *work.Space { return p.ws }

// Square takes a rank × rank matrix.
func (p *Point[T]) Square() blas.Matrix[T] { return work.Matrix[T](p.ws, p.Rank, p.Rank) }

// CopyFrom overwrites p with q.
func (p *Point[T]) CopyFrom(q *Point[T]) {
	copy(p.Data, q.Data)
	copy(p.Weights, q.Weights)
	for k, g := range q.Grams {
		copy(p.Grams[k].Data, g.Data)
	}
}

// Randomize draws standard normal factors, and normalises them.
func (p *Point[T]) Randomize(rng *rand.Rand) {
	num.FillNormal(rng, p.Data)
	num.Fill(p.Weights, 1)
	p.Normalize()
}

// Refresh recomputes the Gram matrices.
func (p *Point[T]) Refresh() {
	for k, a := range p.Modes {
		kernels.Gram(p.ws, p.Grams[k], a)
	}
}

// Normalize moves the norms of the columns into the weights, and refreshes
// the Gram matrices.
func (p *Point[T]) Normalize() {
	for k := range p.Modes {
		p.NormalizeMode(k)
	}
}

// NormalizeMode is Normalize for one mode. A zero column becomes a unit
// vector in a term of weight zero.
func (p *Point[T]) NormalizeMode(k int) {
	defer work.Scope(p.ws).End()
	a, scales := p.Modes[k], work.Zeros[T](p.ws, p.Rank)
	kernels.AddColumnDots(scales, a, a)
	for i, s := range scales {
		norm := math.Sqrt(num.Real(s))
		if norm < 1e-140 {
			a.Set(i%a.Rows, i, 1)
			norm, p.Weights[i] = 1, 0
		}
		p.Weights[i] *= norm
		scales[i] = num.From[T](1 / norm)
	}
	kernels.ScaleColumns(a, a, scales, nil)
	kernels.Gram(p.ws, p.Grams[k], a)
}

// Balance spreads each term's weight evenly over its columns, and leaves
// weights of one. A column is never made exactly zero, or it would stay so.
func (p *Point[T]) Balance() {
	defer work.Scope(p.ws).End()
	p.Normalize()
	scales, all := work.Slice[T](p.ws, p.Rank), p.Rows()
	for i, w := range p.Weights {
		scales[i], p.Weights[i] = num.From[T](math.Pow(max(w, 1e-30), 1/float64(len(p.Shape)))), 1
	}
	kernels.ScaleColumns(all, all, scales, nil)
	p.Refresh()
}

// Shift sets p to from plus a step in the entries of its factors.
func (p *Point[T]) Shift(from *Point[T], step []float64) {
	copy(p.Weights, from.Weights)
	kernels.Combine(p.Floats(), 1, from.Floats(), 1, step)
}

// Fold moves the weights of a point into one factor.
func (p *Point[T]) Fold(k int) {
	defer work.Scope(p.ws).End()
	kernels.ScaleColumns(p.Modes[k], p.Modes[k], p.Scalars(), nil)
	num.Fill(p.Weights, 1)
}

// SetCoefficients gives the terms of a point with unit columns the
// coefficients c: moduli go to the weights and phases to the lead mode.
func (p *Point[T]) SetCoefficients(c []T) {
	for i, v := range c {
		p.Weights[i], c[i] = num.Abs(v), num.Phase(v)
	}
	kernels.ScaleColumns(p.Modes[p.Lead], p.Modes[p.Lead], c, nil)
	kernels.Gram(p.ws, p.Grams[p.Lead], p.Modes[p.Lead])
}

// Gamma sets dst to the Hadamard product of the Gram matrices of all modes
// but k and m, which may be equal, or negative to skip nothing.
func (p *Point[T]) Gamma(dst blas.Matrix[T], k, m int) { linalg.HadamardExcept(dst, p.Grams, k, m) }

// Project makes v tangent at a point with unit columns.
func (p *Point[T]) Project(v Stack[T]) {
	defer work.Scope(p.ws).End()
	along, ones := work.Slice[T](p.ws, p.Rank), Ones[T](p.ws, p.Rank)
	for k, a := range p.Modes {
		if k != p.Lead {
			clear(along)
			kernels.AddColumnDots(along, a, v.Modes[k])
			kernels.Scale(along, -1)
			kernels.ScaleColumns(v.Modes[k], a, along, ones)
		}
	}
}

// Ones takes n ones.
func Ones[T num.Scalar](ws *work.Space, n int) []T {
	ones := work.Slice[T](ws, n)
	num.Fill(ones, 1)
	return ones
}

// Scalars takes the weights as values of type T.
func (p *Point[T]) Scalars() []T { return linalg.Scalars[T](p.ws, p.Weights) }

// Mass is the sum of the squared norms of the terms.
func (p *Point[T]) Mass() (mass float64) {
	for i, w := range p.Weights {
		term := w * w
		for _, g := range p.Grams {
			term *= num.Real(g.Data[i*(p.Rank+1)])
		}
		mass += term
	}
	return mass
}

// BalancedNorm is the norm that the factors of a point with unit columns
// would have if each term's weight were spread evenly over its columns.
func (p *Point[T]) BalancedNorm() float64 {
	order, sum := float64(len(p.Shape)), 0.0
	for _, w := range p.Weights {
		sum += math.Pow(w, 2/order)
	}
	return math.Sqrt(order * sum)
}

// Identifiable reports whether the Gauss-Newton system of a model can be
// regular, by counting dimensions. If not, no decomposition is unique.
func Identifiable(shape []int, rank int) bool {
	size, modes := 1.0, 0
	for _, n := range shape {
		n = min(n, rank)
		size, modes = size*float64(n), modes+n-1
	}
	return float64(rank*(modes+1)) <= size || rank == 1
}
