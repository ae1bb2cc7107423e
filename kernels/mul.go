package kernels

import (
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Mul computes c = alpha op(a) op(b) + beta c. With beta zero, c is not read.
// The assembly reads both operands in place, so unlike BLAS it loses nothing
// on small or skinny matrices.
func Mul[T blas.Scalar](ws *Workspace, opA, opB blas.Op, alpha float64, a, b blas.Matrix[T], beta float64, c blas.Matrix[T]) {
	m, depth := a.Dims(opA)
	k, n := b.Dims(opB)
	require(k == depth && c.Rows == m && c.Cols == n)
	if work.Threads(ws) > 1 {
		if parts := work.Parts(ws, work.Flops[T](m*n, depth), max(m, n)/24); parts > 1 {
			mulParallel(ws, parts, opA, opB, alpha, a, b, beta, c)
			return
		}
	}
	mul(opA, opB, alpha, a, b, beta, c, nil)
}

func mulParallel[T blas.Scalar](ws *Workspace, parts int, opA, opB blas.Op, alpha float64, a, b blas.Matrix[T], beta float64, c blas.Matrix[T]) {
	_, depth := a.Dims(opA)
	work.Parallel(ws, parts, func(_ *Workspace, part int) {
		i, j, m, n := 0, 0, c.Rows, c.Cols
		if m > n {
			i, m = alignedShare(m, parts, part)
		} else {
			j, n = alignedShare(n, parts, part)
		}
		mul(opA, opB, alpha, opBlock(a, opA, i, 0, m, depth), opBlock(b, opB, 0, j, depth, n), beta, c.Block(i, j, m, n), nil)
	})
}

// alignedShare is one part's start and length among n items, cut at cache lines.
func alignedShare(n, parts, part int) (from, length int) {
	from, to := work.Portion(num.CeilDiv(n, 8), parts, part)
	return 8 * from, min(8*to, n) - 8*from
}

// opBlock returns the block of m that op turns into the given block of op(m).
func opBlock[T blas.Scalar](m blas.Matrix[T], op blas.Op, i, j, rows, cols int) blas.Matrix[T] {
	if op == blas.NoTrans {
		return m.Block(i, j, rows, cols)
	}
	return m.Block(j, i, cols, rows)
}

// smallestForBLAS is the number of multiply-adds that pays for a call of BLAS.
const smallestForBLAS = 300

// mul is Mul on one thread, fetching what ahead describes as it goes.
func mul[T blas.Scalar](opA, opB blas.Op, alpha float64, a, b blas.Matrix[T], beta float64, c blas.Matrix[T], ahead *lookahead) {
	_, depth := a.Dims(opA)
	s, z, size := assembly[T](), complexAssembly[T](), c.Rows*c.Cols*depth
	if s == nil && z == nil || size == 0 || opA != blas.NoTrans && opB != blas.NoTrans {
		if size < smallestForBLAS || blas.Gemm(opA, opB, num.From[T](alpha), a, b, num.From[T](beta), c) != nil {
			mulTwin(opA, opB, alpha, a, b, beta, c) // BLAS refuses only strides beyond 32 bits
		}
		return
	}
	keep := 0
	if beta != 0 {
		keep = 1
		for i := 0; beta != 1 && i < c.Rows; i++ {
			Scale(c.Row(i), num.From[T](beta))
		}
	}
	switch {
	case z != nil:
		z.mul(opA, opB, alpha, asComplex(&a), asComplex(&b), keep, asComplex(&c), ahead)
	case opB == blas.NoTrans:
		s.mulOuter(opA, alpha, asReal(&a), asReal(&b), keep, asReal(&c), ahead)
	default:
		s.mulInner(alpha, asReal(&a), asReal(&b), keep, asReal(&c), ahead)
	}
}

// asReal retypes a matrix whose elements are known to be real.
func asReal[T blas.Scalar](m *blas.Matrix[T]) *matrix {
	requireInside(m.Rows, m.Cols, m.Stride, len(m.Data))
	return (*matrix)(unsafe.Pointer(m))
}

// Gram computes dst = aᴴa.
func Gram[T blas.Scalar](ws *Workspace, dst, a blas.Matrix[T]) {
	Mul(ws, blas.ConjTrans, blas.NoTrans, 1, a, a, 0, dst)
}

// mirror completes a Hermitian matrix from its upper triangle.
func mirror[T blas.Scalar](g blas.Matrix[T]) {
	for i := range g.Rows {
		row := g.Row(i)
		for j := range i {
			row[j] = num.Conj(g.Data[j*g.Stride+i])
		}
		row[i] = num.From[T](num.Real(row[i]))
	}
}
