// Package linalg is the small dense algebra that runs inside iterations. It
// is built on the kernels, so it does not allocate, and for real data calls C
// only to find eigenvectors.
package linalg

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Product computes c = a b.
func Product[T num.Scalar](ws *work.Space, c, a, b blas.Matrix[T]) {
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, a, b, 0, c)
}

// Inner computes c = aᴴb.
func Inner[T num.Scalar](ws *work.Space, c, a, b blas.Matrix[T]) {
	kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, 1, a, b, 0, c)
}

// MulConj computes c = alpha a conj(h) + beta c for a Hermitian h, the form in
// which Gram matrices act on factors. A real h is read the fast way round.
func MulConj[T num.Scalar](ws *work.Space, alpha float64, a, h blas.Matrix[T], beta float64, c blas.Matrix[T]) {
	op := blas.NoTrans
	if num.IsComplex[T]() {
		op = blas.Trans
	}
	kernels.Mul(ws, blas.NoTrans, op, alpha, a, h, beta, c)
}

// RowVector views x as a matrix of one row.
func RowVector[T num.Scalar](x []T) blas.Matrix[T] { return blas.NewMatrix(1, len(x), x) }

// SetIdentity overwrites m with ones on its diagonal and zeros elsewhere.
func SetIdentity[T num.Scalar](m blas.Matrix[T]) {
	m.Zero()
	AddDiagonal(m, 1)
}

// AddDiagonal adds shift to each diagonal entry.
func AddDiagonal[T num.Scalar](m blas.Matrix[T], shift float64) {
	for i := range min(m.Rows, m.Cols) {
		m.Data[i*m.Stride+i] += num.From[T](shift)
	}
}

// Trace returns the real part of the sum of the diagonal.
func Trace[T num.Scalar](m blas.Matrix[T]) (sum float64) {
	for i := range m.Rows {
		sum += num.Real(m.Data[i*m.Stride+i])
	}
	return sum
}

// Factor sets u to the Cholesky factor of h + shift I, and returns its smallest
// pivot, or zero if there is none.
func Factor[T num.Scalar](u, h blas.Matrix[T], shift float64) float64 {
	u.CopyFrom(h)
	AddDiagonal(u, shift)
	return kernels.Cholesky(nil, u)
}

// Inverse applies the inverse of a Hermitian positive definite matrix through
// the inverse of its Cholesky factor, which loses half as many digits as the
// explicit inverse would.
type Inverse[T num.Scalar] struct {
	U           blas.Matrix[T] // the Cholesky factor
	left, right blas.Matrix[T] // the conjugates of U⁻¹ and U⁻ᴴ
}

// NewInverse takes room for an n×n inverse.
func NewInverse[T num.Scalar](ws *work.Space, n int) Inverse[T] {
	return Inverse[T]{work.Matrix[T](ws, n, n), work.Matrix[T](ws, n, n), work.Matrix[T](ws, n, n)}
}

// Set inverts h + shift I, and returns the smallest pivot, or zero on failure.
func (v *Inverse[T]) Set(h blas.Matrix[T], shift float64) float64 {
	pivot := Factor(v.U, h, shift)
	if pivot > 0 {
		v.invertFactor()
	}
	return pivot
}

func (v *Inverse[T]) invertFactor() {
	SetIdentity(v.right)
	kernels.SolveLower(v.U, v.right)
	num.Conjugate(v.right.Data)
	kernels.Transpose(v.left, blas.ConjTrans, v.right)
}

// SetSafely is Set for a matrix that may be singular, and acts as its pseudo-inverse.
func (v *Inverse[T]) SetSafely(h blas.Matrix[T], shift float64) {
	if factorSafely(v.U, h, shift) {
		v.invertFactor()
		return
	}
	v.left.Zero()
	v.right.Zero()
}

// Apply computes dst = b conj(h)⁻¹, undoing [MulConj]. dst may be b.
func (v *Inverse[T]) Apply(ws *work.Space, dst, b blas.Matrix[T]) {
	defer work.Scope(ws).End()
	half := work.Matrix[T](ws, b.Rows, b.Cols)
	Product(ws, half, b, v.left)
	Product(ws, dst, half, v.right)
}

// Orthonormalize replaces the columns of a, which are no more than its rows,
// by an orthonormal basis whose leading columns span those of a.
func Orthonormalize[T num.Scalar](ws *work.Space, a blas.Matrix[T]) {
	defer work.Scope(ws).End()
	rows := work.Aligned[T](ws, a.Cols, a.Rows)
	kernels.Transpose(rows, blas.Trans, a)
	overlap := work.Slice[T](ws, a.Cols)
	for i := range rows.Rows {
		v := rows.Row(i)
		// A column in the span of the others gives way to a coordinate vector.
		for axis := 0; !orthogonalize(v, rows.RowRange(0, i), overlap[:i]) && axis < len(v); axis++ {
			clear(v)
			v[(i+axis)%len(v)] = 1
		}
	}
	kernels.Transpose(a, blas.Trans, rows)
}

// orthogonalize makes v a unit vector orthogonal to the rows of basis, by
// Gram-Schmidt repeated while it cancels. It reports false if nothing is left.
func orthogonalize[T num.Scalar](v []T, basis blas.Matrix[T], overlap []T) bool {
	norm := kernels.Norm(v)
	for pass := 0; pass < 3 && norm > 1e-300; pass++ {
		kernels.Scale(v, num.From[T](1/norm))
		if basis.Rows == 0 {
			return true
		}
		kernels.Mul(nil, blas.NoTrans, blas.ConjTrans, 1, RowVector(v), basis, 0, RowVector(overlap))
		kernels.Mul(nil, blas.NoTrans, blas.NoTrans, -1, RowVector(overlap), basis, 1, RowVector(v))
		norm = kernels.Norm(v)
		if norm > 0.7 {
			kernels.Scale(v, num.From[T](1/norm))
			return true
		}
	}
	return false
}

// IsOrthonormal reports whether the columns of a are orthonormal to rounding.
func IsOrthonormal[T num.Scalar](a blas.Matrix[T]) bool {
	return OrthonormalDefect(a) <= 50*num.Eps*(float64(a.Cols)+math.Sqrt(float64(a.Rows)))
}

// OrthonormalDefect returns ‖aᴴa − I‖.
func OrthonormalDefect[T num.Scalar](a blas.Matrix[T]) float64 {
	gram := blas.NewMatrix[T](a.Cols, a.Cols, nil)
	kernels.Gram(nil, gram, a)
	AddDiagonal(gram, -1)
	return kernels.Norm(gram.Data)
}

// FixPhases makes the largest entry of each column real and positive.
func FixPhases[T num.Scalar](ws *work.Space, a blas.Matrix[T]) {
	defer work.Scope(ws).End()
	columns, turns := work.Matrix[T](ws, a.Cols, a.Rows), work.Slice[T](ws, a.Cols)
	kernels.Transpose(columns, blas.Trans, a)
	for j := range turns {
		column := columns.Row(j)
		turns[j] = num.Conj(num.Phase(column[num.Largest(column)]))
	}
	kernels.ScaleColumns(a, a, turns, nil)
}

// Expand returns each factor, given in the coordinates of a basis, in those of
// the space around it.
func Expand[T num.Scalar](ws *work.Space, bases, factors []blas.Matrix[T]) []blas.Matrix[T] {
	expanded := work.Objects[blas.Matrix[T]](ws, len(bases))
	for k, basis := range bases {
		expanded[k] = work.LastingMatrix[T](ws, basis.Rows, factors[k].Cols)
		Product(ws, expanded[k], basis, factors[k])
	}
	return expanded
}
