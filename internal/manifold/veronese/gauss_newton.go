package veronese

import (
	"math"
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// tangentSystem is the Gauss-Newton matrix on a product of Veronese manifolds.
// A row u stands for the tangent vector (vᴴu) v^d + √d sym(u⊥ v^(d−1)), which
// has its norm. Outside the span of the vectors the matrix is c^(d−1) ⊗ I, so
// only the part inside is factored.
type tangentSystem[T num.Scalar] struct {
	at        *Point[T]
	span      blas.Matrix[T] // empty unless the dimension exceeds the rank
	reduced   *Point[T]
	matrix, u blas.Matrix[T]
	outside   linalg.Inverse[T]
}

// GaussNewtonUnknowns is the size of the system of RGN-V-TR.
func GaussNewtonUnknowns(dimension, rank int) int { return min(dimension, rank) * rank }

func newTangentSystem[T num.Scalar](p *Point[T]) *tangentSystem[T] {
	n, size := p.Vectors.Cols, GaussNewtonUnknowns(p.Vectors.Cols, p.Rank())
	s := &tangentSystem[T]{
		reduced: NewPoint[T](p.ws, size/p.Rank(), p.Order, p.Rank()), outside: linalg.NewInverse[T](p.ws, p.Rank()),
		matrix: work.Aligned[T](p.ws, size, size), u: work.Aligned[T](p.ws, size, size),
	}
	if n > p.Rank() {
		s.span = work.Matrix[T](p.ws, n, p.Rank())
	}
	return s
}

// tangentScales turns a tangent row into the change of the vector that has the same effect.
func tangentScales(order int) (s, t float64) {
	d := float64(order)
	return 1 / math.Sqrt(d), 1/d - 1/math.Sqrt(d)
}

func (p *Point[T]) toVectors(x blas.Matrix[T]) {
	s, t := tangentScales(p.Order)
	for i := range p.Rank() {
		stretch(x.Row(i), p.Vectors.Row(i), s, t)
	}
}

// factor returns the shift that it needed, which stands in for the paper's pseudo-inverse.
func (s *tangentSystem[T]) factor() (shift float64) {
	p := s.at
	defer work.Scope(p.ws).End()
	if s.span.Rows > 0 {
		kernels.Transpose(s.span, blas.Trans, p.Vectors)
		linalg.Orthonormalize(p.ws, s.span)
		num.Conjugate(s.span.Data) // it acts on rows
		linalg.Product(p.ws, s.reduced.Vectors, p.Vectors, s.span)
	} else {
		s.reduced.CopyFrom(p)
	}
	s.reduced.fillPlain(s.matrix)
	changeCoordinates(p.ws, s.matrix, s.reduced.Vectors, func(int) (float64, float64) { return tangentScales(p.Order) })
	shift = factorShifted(p.ws, s.u, s.matrix, func(int) float64 { return 1 })
	s.outside.SetSafely(p.overlaps(p.Vectors, p.Order-1), shift)
	return shift
}

// Precondition implements [optim.Operator], with the factored inverse.
func (s *tangentSystem[T]) Precondition(dst, b []float64) {
	p := s.at
	defer work.Scope(p.ws).End()
	copy(dst, b)
	x := p.direction(dst)
	if s.span.Rows == 0 {
		kernels.SolveCholesky(s.u, x.Data)
		return
	}
	inside, outside := work.Matrix[T](p.ws, p.Rank(), p.Rank()), work.Matrix[T](p.ws, x.Cols, x.Rows)
	linalg.Product(p.ws, inside, x, s.span)
	kernels.Mul(p.ws, blas.NoTrans, blas.ConjTrans, -1, inside, s.span, 1, x)
	kernels.Transpose(outside, blas.Trans, x)
	s.outside.Apply(p.ws, outside, outside)
	kernels.Transpose(x, blas.Trans, outside)
	kernels.SolveCholesky(s.u, inside.Data)
	kernels.Mul(p.ws, blas.NoTrans, blas.NoTrans, -1, x, s.span, 1, inside) // what rounding left of the span
	kernels.Mul(p.ws, blas.NoTrans, blas.ConjTrans, 1, inside, s.span, 1, x)
}

// Apply implements [optim.Operator], without the matrix.
func (s *tangentSystem[T]) Apply(dst, v []float64) {
	p, d := s.at, float64(s.at.Order)
	defer work.Scope(p.ws).End()
	x, image := p.direction(work.Copy(p.ws, v)), p.direction(dst)
	p.toVectors(x)
	mixed := p.overlaps(x, 1)
	kernels.Hadamard(mixed.Data, mixed.Data, p.overlaps(p.Vectors, p.Order-2).Data)
	kernels.Mul(p.ws, blas.NoTrans, blas.NoTrans, d, p.overlaps(p.Vectors, p.Order-1), x, 0, image)
	kernels.Mul(p.ws, blas.NoTrans, blas.NoTrans, d*(d-1), mixed, p.Vectors, 1, image)
	p.toVectors(image)
}

// Identifiable reports whether terms can be isolated, by counting dimensions.
func Identifiable(dimension, order, rank int) bool {
	n := min(dimension, rank)
	count := monomial.Count(n, order)
	return rank == 1 || order > 2 && (count < 0 || n*rank <= count)
}

// Condition returns the condition number of p among symmetric models: the
// inverse of the smallest singular value of its Jacobian.
func Condition[T num.Scalar](p *Point[T]) float64 {
	defer work.Scope(p.ws).End()
	if !Identifiable(p.Vectors.Cols, p.Order, p.Rank()) {
		return math.Inf(1)
	}
	s, start := newTangentSystem(p), work.Slice[float64](p.ws, len(num.Floats(p.Vectors.Data)))
	s.at = p
	if s.factor() != 0 {
		return math.Inf(1)
	}
	num.FillNoise(start)
	return 1 / math.Sqrt(optim.SmallestEigenvalue(p.ws, s, start, 4*num.Eps*float64(p.Rank())))
}

// gaussNewton is RGN-V-TR. Beyond the paper, it has the hot restarts of
// RGN-HR, for when it creeps along at an ill-conditioned point. In real
// arithmetic, that is how most random starts end.
type gaussNewton[T num.Scalar] struct {
	walk[T]
	system *tangentSystem[T]

	rng      *rand.Rand // nil for no restarts
	creeping bool
	best     *Point[T] // the lowest point that was left by a jump
	lowest   optim.Value
}

// NewGaussNewton starts RGN-V-TR at p. Without a generator it has no restarts.
func NewGaussNewton[T num.Scalar](t *Target[T], p *Point[T], rng *rand.Rand) Method[T] {
	m := &gaussNewton[T]{walk: newWalk(t, p), system: newTangentSystem(p), best: p.Similar(), lowest: optim.Value{F: math.Inf(1)}}
	if Identifiable(t.Dimension, t.Order, p.Rank()) {
		m.rng = rng
	}
	m.Accept()
	m.creeping = false
	return m
}

func (m *gaussNewton[T]) Accept() {
	const slowGain = 0.04
	m.creeping = m.nextValue.F > (1-slowGain)*m.value.F
	gradient := m.advance()
	m.point.toVectors(gradient)
	m.system.at = m.point
}

func (m *gaussNewton[T]) Best() (*Point[T], optim.Value) {
	if m.lowest.F < m.value.F {
		return m.best, m.lowest
	}
	return m.point, m.value
}

// jump shakes the terms, and draws those that collide anew.
func (m *gaussNewton[T]) jump() {
	if m.value.F < m.lowest.F {
		m.lowest = m.value
		m.best.CopyFrom(m.point)
	}
	randomWeight := min(0.25, math.Sqrt(m.value.F))
	m.next.Randomize(m.rng)
	for i := range m.point.Rank() {
		if v := m.next.Vectors.Row(i); m.system.pivot(i) >= smallestPivot {
			kernels.Combine(v, num.From[T](randomWeight), v, num.From[T](1-randomWeight), m.point.Vectors.Row(i))
		}
	}
	m.next.Normalize()
	m.target.FitWeights(m.next)
	m.evaluateNext()
	m.Accept()
	m.creeping = false
}

const smallestPivot = 1e-2

// pivot is the smallest one among a term's unknowns: how far that term's
// tangent space is from those of the terms before it.
func (s *tangentSystem[T]) pivot(term int) float64 {
	n, smallest := s.reduced.Vectors.Cols, math.Inf(1)
	for i := term * n; i < (term+1)*n; i++ {
		smallest = min(smallest, num.Real(s.u.At(i, i)))
	}
	return smallest
}

func (m *gaussNewton[T]) Curvature(step []float64) float64 {
	defer work.Scope(m.point.ws).End()
	image := work.Slice[float64](m.point.ws, len(step))
	m.system.Apply(image, step)
	return kernels.Dot(step, image)
}

func (m *gaussNewton[T]) Newton(step []float64) bool {
	if math.IsNaN(m.system.factor()) {
		return false
	}
	for i := 0; m.rng != nil && m.creeping && i < m.point.Rank(); i++ {
		if m.system.pivot(i) < smallestPivot {
			m.jump()
			return false
		}
	}
	m.system.Precondition(step, m.gradient)
	kernels.Scale(step, -1)
	return true
}

// Try retracts as Definition 4.11 does: to the leading singular vector of the
// catalecticant, and the projection on its power. In the plane of the vector
// and its step, that is the T-HOSVD of a 2×…×2 tensor.
func (m *gaussNewton[T]) Try(step []float64) optim.Value {
	p, next := m.point, m.next
	defer work.Scope(p.ws).End()
	arms, cos, sin := work.Slice[float64](p.ws, p.Order), work.Slice[float64](p.ws, p.Order), work.Slice[float64](p.ws, p.Order)
	next.Vectors.CopyFrom(p.direction(step))
	for i, weight := range p.Weights {
		v, u := p.Vectors.Row(i), next.Vectors.Row(i)
		along := kernels.Dot(v, u)
		kernels.Combine(u, 1, u, -along, v)
		centre, across := num.From[T](weight)+along, kernels.Norm(u)
		num.Fill(arms, across/math.Sqrt(float64(p.Order)))
		size, phase := segre.TruncateStar(num.Abs(centre), arms, cos, sin, false), num.Phase(centre)
		kernels.Combine(u, num.From[T](sin[0]/max(across, 1e-300))*num.Conj(phase), u, num.From[T](cos[0]), v)
		next.setCoefficient(i, phase*num.From[T](size))
	}
	return m.evaluateNext()
}
