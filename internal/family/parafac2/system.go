package parafac2

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

type matrix = blas.Matrix[float64]

// system is the Gauss-Newton matrix of A, H and C, with the Pᵢ eliminated, in real coordinates.
//
// A change δM of a slice's M = H diag(a) Cᵀ costs ‖δM‖², less the part ΩM that turning Pᵢ makes up for. That part
// depends on δC only through G = Qᴴ δC, for an orthonormal basis Q of C. So the matrix is one block Γ for each
// row of C, one for each row of A, and a border of the 2R² shared unknowns (δH, G), whatever the tensor's size.
type system[T num.Scalar] struct {
	t     *Tensor[T]
	ws    *work.Space
	rank  int
	basis blas.Matrix[T] // Q, with zero columns beyond its rows

	gamma       matrix
	own, border matrix // each row of A, with itself and with the shared unknowns
	shared      matrix // without what Γ counts already
	factors
}

func newSystem[T num.Scalar](ws *work.Space, t *Tensor[T], rank int) *system[T] {
	width := num.Words[T]() * rank
	loadings, unknowns := len(t.slices)*width, 2*rank*width
	room := func(rows, cols int) matrix { return work.Matrix[float64](ws, rows, cols) }
	return &system[T]{
		t: t, ws: ws, rank: rank, basis: work.Matrix[T](ws, t.columns(), rank),
		gamma: room(width, width), own: room(loadings, width), border: room(loadings, unknowns), shared: room(unknowns, unknowns),
		factors: factors{ownRoots: room(loadings, width), schur: room(unknowns, unknowns), root: room(unknowns, unknowns), spread: room(unknowns/2, unknowns/2)},
	}
}

// linearize builds the matrix at a point.
func (s *system[T]) linearize(p point[T]) {
	ws, rank, width, unknowns := s.ws, s.rank, s.gamma.Rows, s.shared.Rows
	defer work.Scope(ws).End()
	span := s.basis.Block(0, 0, s.basis.Rows, min(rank, s.basis.Rows))
	s.basis.Zero()
	span.CopyFrom(p.c.Block(0, 0, span.Rows, span.Cols))
	linalg.Orthonormalize(ws, span)
	coordinates, gram := work.Matrix[T](ws, rank, rank), work.Matrix[T](ws, rank, rank)
	linalg.Inner(ws, coordinates, s.basis, p.c)

	s.shared.Zero()
	jacobian := work.Matrix[float64](ws, num.Words[T]()*rank*(rank+1)/2, width+unknowns)
	loadings, others := jacobian.Block(0, 0, jacobian.Rows, width), jacobian.Block(0, width, jacobian.Rows, unknowns)
	for i := 0; i < p.a.Rows && work.Err(ws) == nil; i++ {
		sliceJacobian(ws, jacobian, p.a.Row(i), p.h, coordinates)
		kernels.Gram(ws, s.own.RowRange(i*width, width), loadings)
		linalg.Inner(ws, s.border.RowRange(i*width, width), loadings, others)
		kernels.Mul(ws, blas.Trans, blas.NoTrans, 1, others, others, 1, s.shared)
	}

	kernels.Gram(ws, gram, p.a)
	kernels.Gram(ws, coordinates, p.h)
	kernels.Hadamard(gram.Data, gram.Data, coordinates.Data)
	for r := range rank {
		num.Conjugate(gram.Row(r))
		realRows(s.gamma.RowRange(r*num.Words[T](), num.Words[T]()), gram.Row(r))
	}
	for j := range width * rank {
		row := s.shared.Row(unknowns/2 + j)[unknowns/2+j-j%width:][:width]
		kernels.Combine(row, 1, row, -1, s.gamma.Row(j%width))
	}
}

// shift adds to the diagonal. shifts has a row for each of A, H and C, and a column for each term.
func (s *system[T]) shift(shifts blas.Matrix[T]) {
	width := s.gamma.Rows
	of := func(factor, unknown int) float64 { return num.Real(shifts.At(factor, unknown%width/num.Words[T]())) }
	for j := range s.own.Rows {
		s.own.Row(j)[j%width] += of(0, j)
	}
	for j := range s.shared.Rows / 2 {
		s.shared.Row(j)[j] += of(1, j)
	}
	for j := range width {
		s.gamma.Row(j)[j] += of(2, j)
	}
}

// realRows writes the real form of x ↦ Σ conj(vₖ) xₖ: one row for real numbers, and two for complex ones.
func realRows[T num.Scalar](dst matrix, v []T) {
	copy(dst.Row(0), num.Floats(v))
	if num.IsComplex[T]() {
		kernels.Combine(num.View[T](dst.Row(1)), num.FromComplex[T](1i), v, 0, v)
	}
}

// sliceJacobian writes the derivative of what is left of a slice's δM within the span of Q, in a, H and G. Let
// u M = diag(σ) V, and N = u δM Vᴴ. A turn adds ω σ_q to N_pq and −conj(ω) σ_p to N_qp. What it cannot reach
// is (σ_p N_pq + σ_q conj(N_qp)) / ‖(σ_p, σ_q)‖ for each p < q, and the real part of the diagonal.
func sliceJacobian[T num.Scalar](ws *work.Space, dst matrix, a []T, h, coordinates blas.Matrix[T]) {
	defer work.Scope(ws).End()
	rank, words := len(a), num.Words[T]()
	square := func() blas.Matrix[T] { return work.Matrix[T](ws, rank, rank) }
	u, v, left, right, scaledLeft, scaledRight := square(), square(), square(), square(), square(), square()
	kernels.ScaleColumns(left, h, a, nil)
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, left, coordinates, 0, v)
	sigma := svd(ws, u, v)
	num.Conjugate(v.Data)
	linalg.Product(ws, left, u, h)
	linalg.Product(ws, right, v, coordinates)
	kernels.ScaleColumns(scaledLeft, left, a, nil)
	kernels.ScaleColumns(scaledRight, right, a, nil)

	// Row pq of these holds the derivatives of N_pq: in a, in H, and in G.
	size := rank + 2*rank*rank
	all := work.Matrix[T](ws, rank*rank, size)
	for p := range rank {
		for q := range rank {
			row := all.Row(p*rank + q)
			kernels.Hadamard(row[:rank], left.Row(p), right.Row(q))
			outer(row[rank:], u.Row(p), scaledRight.Row(q))
			outer(row[rank+rank*rank:], v.Row(q), scaledLeft.Row(p))
		}
	}
	num.Conjugate(all.Data)
	sum, row := work.Slice[T](ws, size), 0
	for p := range rank {
		for q := p; q < rank; q++ {
			alpha, beta := 0.5, 0.5
			if p < q {
				ratio := (sigma[q] + 1e-100) / (sigma[p] + 1e-100)
				alpha = 1 / math.Sqrt(1+ratio*ratio)
				beta = alpha * ratio
			}
			pq, qp := all.Row(p*rank+q), all.Row(q*rank+p)
			kernels.Combine(dst.Row(row), alpha, num.Floats(pq), beta, num.Floats(qp))
			if words == 2 {
				kernels.Combine(sum, num.FromComplex[T](complex(0, alpha)), pq, num.FromComplex[T](complex(0, -beta)), qp)
				copy(dst.Row(row+1), num.Floats(sum))
			}
			row += words
		}
	}
}

// outer writes x yᵀ, row after row. Its vectors are too short to pay for a call of a kernel.
func outer[T num.Scalar](dst, x, y []T) {
	for i, v := range x {
		row := dst[i*len(y):][:len(y)]
		for j, w := range y {
			row[j] = v * w
		}
	}
}

// reduce takes the shared unknowns of a direction.
func (s *system[T]) reduce(h, c blas.Matrix[T]) []float64 {
	z := work.Matrix[T](s.ws, 2*s.rank, s.rank)
	z.RowRange(0, s.rank).CopyFrom(h)
	linalg.Inner(s.ws, z.RowRange(s.rank, s.rank), s.basis, c)
	return num.Floats(z.Data)
}

// halves views the parts for H and for G of the shared unknowns.
func (s *system[T]) halves(z []float64) (h, g blas.Matrix[T]) {
	return blas.NewMatrix(s.rank, s.rank, num.View[T](z[:len(z)/2])), blas.NewMatrix(s.rank, s.rank, num.View[T](z[len(z)/2:]))
}

// realView views a factor with the parts of a complex entry side by side.
func realView[T num.Scalar](m blas.Matrix[T]) matrix {
	return blas.NewMatrix(m.Rows, m.Cols*num.Words[T](), num.Floats(m.Data))
}

// addProduct adds a multiple of op(m) x to y.
func addProduct(ws *work.Space, y []float64, multiple float64, op blas.Op, m matrix, x []float64) {
	other := blas.Trans
	if op == blas.Trans {
		other = blas.NoTrans
	}
	kernels.Mul(ws, blas.NoTrans, other, multiple, linalg.RowVector(x), m, 1, linalg.RowVector(y))
}

// apply multiplies a direction by the matrix. A guess is taken to be coupled to nothing.
func (s *system[T]) apply(dst, direction []float64) {
	ws, width := s.ws, s.gamma.Rows
	defer work.Scope(ws).End()
	out, v := s.t.view(dst, s.rank), s.t.view(direction, s.rank)
	z, image := s.reduce(v.h, v.c), work.Zeros[float64](ws, s.shared.Rows)
	a, outA := realView(v.a), realView(out.a)
	for i := range a.Rows {
		linalg.Product(ws, outA.RowRange(i, 1), a.RowRange(i, 1), s.own.RowRange(i*width, width))
	}
	addProduct(ws, outA.Data, 1, blas.NoTrans, s.border, z)
	addProduct(ws, image, 1, blas.Trans, s.border, a.Data)
	addProduct(ws, image, 1, blas.Trans, s.shared, z)
	h, g := s.halves(image)
	out.h.CopyFrom(h)
	linalg.Product(ws, realView(out.c), realView(v.c), s.gamma)
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, s.basis, g, 1, out.c)
	copy(out.guesses, v.guesses)
}
