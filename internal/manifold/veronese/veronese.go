// Package veronese is the geometry of symmetric CP models, after Khouja, Khalil
// and Mourrain, "Riemannian Newton optimization methods for the symmetric
// tensor approximation problem". Nothing here expands a tensor.
//
// A point holds its unit vectors v_i as rows, and so does a direction. With
// c_ij = v_iᴴv_j, the Gauss-Newton matrix of Σ v_i^d in the vectors has the blocks
//
//	d c_ij^(d−1) I + d (d−1) c_ij^(d−2) v_j v_iᴴ.
//
// Both methods change its coordinates by a matrix s I + t v_i v_iᴴ for each term.
package veronese

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Point is a symmetric model with unit vectors and real weights.
type Point[T num.Scalar] struct {
	Order   int
	Weights []float64
	Vectors blas.Matrix[T] // rank × dimension
	ws      *work.Space
}

// NewPoint takes a point of any content.
func NewPoint[T num.Scalar](ws *work.Space, dimension, order, rank int) *Point[T] {
	return &Point[T]{order, work.Slice[float64](ws, rank), work.Matrix[T](ws, rank, dimension), ws}
}

// FromModel takes the point that equals a valid model over scale.
func FromModel[T num.Scalar](ws *work.Space, m *tensor.SymmetricCP[T], scale float64) *Point[T] {
	m = m.Clone()
	m.Canonicalize()
	p := NewPoint[T](ws, m.Vectors.Rows, m.Order, m.Rank())
	kernels.Transpose(p.Vectors, blas.Trans, m.Vectors)
	for i, w := range m.Weights {
		p.Weights[i] = w / scale
	}
	return p
}

// Model returns a canonical copy of the point times scale.
func (p *Point[T]) Model(scale float64) *tensor.SymmetricCP[T] {
	m := (&tensor.SymmetricCP[T]{Weights: p.Weights, Vectors: p.columns(blas.Trans), Order: p.Order}).Clone()
	kernels.Scale(m.Weights, scale)
	m.Canonicalize()
	return m
}

// Rank is the number of terms.
func (p *Point[T]) Rank() int { return len(p.Weights) }

// Similar takes a point of the same sizes.
func (p *Point[T]) Similar() *Point[T] { return NewPoint[T](p.ws, p.Vectors.Cols, p.Order, p.Rank()) }

// Leading views the first terms.
func (p *Point[T]) Leading(rank int) *Point[T] {
	return &Point[T]{p.Order, p.Weights[:rank], p.Vectors.RowRange(0, rank), p.ws}
}

// CopyFrom overwrites p with q.
func (p *Point[T]) CopyFrom(q *Point[T]) {
	copy(p.Weights, q.Weights)
	p.Vectors.CopyFrom(q.Vectors)
}

// Randomize draws the vectors.
func (p *Point[T]) Randomize(rng *rand.Rand) {
	num.FillNormal(rng, p.Vectors.Data)
	p.Normalize()
}

// Normalize scales the vectors to unit norm, and leaves the weights.
func (p *Point[T]) Normalize() {
	for i := range p.Rank() {
		v := p.Vectors.Row(i)
		if norm := kernels.Norm(v); norm > 1e-300 {
			kernels.Scale(num.Floats(v), 1/norm)
		} else {
			v[0] = 1
		}
	}
}

// setCoefficient gives term i a coefficient, whose phase goes into the vector
// if that is complex.
func (p *Point[T]) setCoefficient(i int, c T) {
	p.Weights[i] = num.Real(c)
	if num.IsComplex[T]() {
		p.Weights[i] = num.Abs(c)
		kernels.Scale(p.Vectors.Row(i), num.FromComplex[T](cmplx.Rect(1, cmplx.Phase(num.Complex(c))/float64(p.Order))))
	}
}

// direction views a real vector with a row for each term.
func (p *Point[T]) direction(x []float64) blas.Matrix[T] {
	return blas.NewMatrix(p.Rank(), p.Vectors.Cols, num.View[T](x))
}

// columns takes the vectors as columns, conjugated or not.
func (p *Point[T]) columns(op blas.Op) blas.Matrix[T] {
	c := work.Matrix[T](p.ws, p.Vectors.Cols, p.Rank())
	kernels.Transpose(c, op, p.Vectors)
	return c
}

// overlaps takes the inner products of p's vectors with the rows of x, to a power.
func (p *Point[T]) overlaps(x blas.Matrix[T], power int) blas.Matrix[T] {
	c, result := work.Matrix[T](p.ws, p.Rank(), x.Rows), work.Matrix[T](p.ws, p.Rank(), x.Rows)
	kernels.Mul(p.ws, blas.NoTrans, blas.ConjTrans, 1, p.Vectors, x, 0, c)
	num.Conjugate(c.Data)
	num.Fill(result.Data, 1)
	for range power {
		kernels.Hadamard(result.Data, result.Data, c.Data)
	}
	return result
}

// weighted is overlaps with the terms of q, times their weights.
func (p *Point[T]) weighted(q *Point[T], power int) blas.Matrix[T] {
	c, w := p.overlaps(q.Vectors, power), work.Slice[T](p.ws, q.Rank())
	for i, v := range q.Weights {
		w[i] = num.From[T](v)
	}
	kernels.ScaleColumns(c, c, w, nil)
	return c
}

// Target is a symmetric tensor of unit norm, ready to be fitted. It is safe
// for concurrent use.
type Target[T num.Scalar] struct {
	Dimension, Order int
	Entries          []T
	roots            []T            // of the entries' multiplicities
	gradient         blas.Matrix[T] // the flattening of degree (1, d−1)
}

// NewTarget keeps the entries.
func NewTarget[T num.Scalar](entries []T, dimension, order int) *Target[T] {
	return &Target[T]{dimension, order, entries, monomial.Weights[T](nil, dimension, order, true), monomial.Flattening(nil, entries, dimension, 1, order-1, false)}
}

// Value is the squared error of p, from the explicit residual.
func (t *Target[T]) Value(p *Point[T]) optim.Value {
	defer work.Scope(p.ws).End()
	residual := work.Slice[T](p.ws, len(t.Entries))
	monomial.Sum(p.ws, residual, p.Weights, p.columns(blas.Trans), t.Order)
	kernels.Combine(residual, 1, residual, -1, t.Entries)
	kernels.Hadamard(residual, residual, t.roots)
	return optim.Explicit(kernels.SumSquares(residual), 4*(1+kernels.SumSquares(p.Weights)))
}

// Slopes sets row i of dst to the residual model − tensor, contracted with the
// conjugate of vector i of at in all modes but one. The model may be nil.
func (t *Target[T]) Slopes(dst blas.Matrix[T], at, model *Point[T]) {
	defer work.Scope(at.ws).End()
	contracted := work.Matrix[T](at.ws, t.Dimension, at.Rank())
	monomial.Contract(at.ws, contracted, t.gradient, at.columns(blas.ConjTrans), t.Order-1)
	kernels.Transpose(dst, blas.Trans, contracted)
	kernels.Scale(dst.Data, -1)
	if model != nil {
		kernels.Mul(at.ws, blas.NoTrans, blas.NoTrans, 1, at.weighted(model, t.Order-1), model.Vectors, 1, dst)
	}
}

// FitWeights gives the terms their optimal coefficients.
func (t *Target[T]) FitWeights(p *Point[T]) {
	defer work.Scope(p.ws).End()
	slopes, c, inverse := work.Clone(p.ws, p.Vectors), work.Slice[T](p.ws, p.Rank()), linalg.NewInverse[T](p.ws, p.Rank())
	t.Slopes(slopes, p, nil)
	for i := range c {
		c[i] = -kernels.Dot(p.Vectors.Row(i), slopes.Row(i))
	}
	inverse.SetSafely(p.overlaps(p.Vectors, t.Order), 0)
	inverse.Apply(p.ws, linalg.RowVector(c), linalg.RowVector(c))
	for i, v := range c {
		p.setCoefficient(i, v)
	}
}

// AddTerm sets term i of p to the strongest of some rank-one fits to the
// residual of the terms before it.
func (t *Target[T]) AddTerm(p *Point[T], i int, rng *rand.Rand, candidates int) {
	const powerSteps = 12
	defer work.Scope(p.ws).End()
	found, model := NewPoint[T](p.ws, t.Dimension, t.Order, candidates), (*Point[T])(nil)
	if i > 0 {
		model = p.Leading(i)
	}
	t.leftovers(found, model, rng, powerSteps)
	strongest := num.Largest(found.Weights)
	p.Weights[i] = found.Weights[strongest]
	copy(p.Vectors.Row(i), found.Vectors.Row(strongest))
}

// leftovers fits each term of candidates, on its own and from a random start,
// to the residual of model, which may be nil. It is the power method, shifted
// so that it does not oscillate.
func (t *Target[T]) leftovers(candidates, model *Point[T], rng *rand.Rand, steps int) {
	defer work.Scope(candidates.ws).End()
	slopes := work.Clone(candidates.ws, candidates.Vectors)
	candidates.Randomize(rng)
	for step := 0; step <= steps && work.Err(candidates.ws) == nil; step++ {
		t.Slopes(slopes, candidates, model)
		for i := range candidates.Rank() {
			v := candidates.Vectors.Row(i)
			if c := -kernels.Dot(v, slopes.Row(i)); step == steps {
				candidates.setCoefficient(i, c)
			} else {
				kernels.Combine(v, num.From[T](math.Sqrt(num.Abs2(c))), v, -num.Conj(num.Phase(c)), slopes.Row(i))
			}
		}
		candidates.Normalize()
	}
}

// stretch multiplies a vector by s I + t v vᴴ.
func stretch[T num.Scalar](x, v []T, s, t float64) {
	kernels.Combine(x, num.From[T](s), x, num.From[T](t)*kernels.Dot(v, x), v)
}

// fillPlain sets h to the Gauss-Newton matrix in the vectors themselves.
func (p *Point[T]) fillPlain(h blas.Matrix[T]) {
	defer work.Scope(p.ws).End()
	n, d := p.Vectors.Cols, num.From[T](float64(p.Order))
	high, low, conjugate := p.overlaps(p.Vectors, p.Order-1), p.overlaps(p.Vectors, p.Order-2), work.Slice[T](p.ws, n)
	column := work.Slice[T](p.ws, p.Rank())
	for i := range p.Rank() {
		copy(conjugate, p.Vectors.Row(i))
		num.Conjugate(conjugate)
		for x := range n {
			row := blas.NewMatrix(p.Rank(), n, h.Row(i*n+x))
			for j := range column {
				column[j] = d * (d - 1) * low.At(i, j) * p.Vectors.At(j, x)
			}
			linalg.Product(nil, row, blas.NewMatrix(len(column), 1, column), linalg.RowVector(conjugate))
			for j, c := range high.Row(i) {
				row.Row(j)[x] += d * c
			}
		}
	}
}

// changeCoordinates replaces h by N h N, where N has the block s I + t v vᴴ for each row v of vectors.
func changeCoordinates[T num.Scalar](ws *work.Space, h, vectors blas.Matrix[T], scales func(i int) (s, t float64)) {
	defer work.Scope(ws).End()
	n := vectors.Cols
	across, down := work.Matrix[T](ws, 1, h.Cols), work.Matrix[T](ws, h.Rows, 1)
	for i := range vectors.Rows {
		s, t := scales(i)
		v, rows, cols := blas.NewMatrix(n, 1, vectors.Row(i)), h.RowRange(i*n, n), h.Block(0, i*n, h.Rows, n)
		linalg.Inner(nil, across, v, rows)
		kernels.Mul(nil, blas.NoTrans, blas.NoTrans, t, v, across, s, rows)
		linalg.Product(nil, down, cols, v)
		kernels.Mul(nil, blas.NoTrans, blas.ConjTrans, t, down, v, s, cols)
	}
}

// factorShifted sets u to the Cholesky factor of h plus the least multiple of
// a diagonal, in steps of ten, that makes it safely positive definite. It
// returns that multiple, or NaN if ws is cancelled or h is not finite.
func factorShifted[T num.Scalar](ws *work.Space, u, h blas.Matrix[T], diagonal func(row int) float64) float64 {
	for shift := 0.0; shift < 1e30 && work.Err(ws) == nil; shift = max(10*shift, 1e-12) {
		u.CopyFrom(h)
		for i := range u.Rows {
			u.Row(i)[i] += num.From[T](shift * diagonal(i))
		}
		safe := kernels.Cholesky(ws, u) > 0
		for i := 0; safe && i < u.Rows; i++ {
			safe = num.Abs2(u.At(i, i)) > max(shift/2, 1e-14)*diagonal(i)
		}
		if safe {
			return shift
		}
	}
	return math.NaN()
}
