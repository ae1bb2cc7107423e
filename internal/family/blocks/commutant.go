package blocks

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
)

// commutant returns a source of random matrices that part the blocks. They are among the P for which
// some Q gives P Xₛ = Xₛ Q in every slice, in the least-squares sense.
func (r starter[T]) commutant(stack blas.Matrix[T], first, second int) (func() (blas.Matrix[T], error), error) {
	ws, n, m, depth := r.ws, r.problem.widths[first], r.problem.widths[second], stack.Cols
	shape := []int{n, m, depth}
	x, _ := r.whitened(stack.Data, shape, 1)
	y, whitening := r.whitened(x, shape, 0)

	// With P = Z·whitening, ‖P X‖ is ‖Z‖, and the best Q is Σ Xₛᴴ Z Yₛ. So the Z sought are those that this map shortens least.
	products, image := work.Matrix[T](ws, n*m, n*m), work.Matrix[T](ws, m*m, n*n)
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, conjugated(ws, blas.NewMatrix(n*m, depth, x)), blas.NewMatrix(n*m, depth, y), 0, products)
	for row := range n * m {
		for col, v := range products.Row(row) {
			image.Set(row%m*m+col%m, row/m*n+col/m, v)
		}
	}
	vectors := work.Matrix[T](ws, n*n, n*n)
	kernels.Gram(ws, vectors, image)
	if _, err := lapack.EigenHermitian(vectors); err != nil {
		return nil, err
	}
	count := 0
	for _, ranks := range r.problem.ranks {
		count++
		if isFlat(ranks, first, second) { // any matrix on its span will do
			count += ranks[first]*ranks[first] - 1
		}
	}
	all := work.Matrix[T](ws, n*n, count)
	kernels.ModeProduct(ws, all.Data, work.Clone(ws, vectors.Block(0, 0, n*n, count)).Data, []int{n, n, count}, 1, blas.Trans, whitening)
	all, err := r.centre(all, n)
	return func() (blas.Matrix[T], error) { return r.mixture(all, len(r.problem.ranks), n), nil }, err
}

// whitened takes a tensor whose Gram matrix in a mode is the identity, and the matrix that made it so.
func (r starter[T]) whitened(x []T, shape []int, mode int) ([]T, blas.Matrix[T]) {
	gram, root := work.Matrix[T](r.ws, shape[mode], shape[mode]), work.Matrix[T](r.ws, shape[mode], shape[mode])
	kernels.ModeGram(r.ws, gram, x, shape, mode)
	linalg.Factor(root, gram, 1e-14*linalg.Trace(gram)+1e-300)
	linalg.SetIdentity(gram)
	kernels.SolveLower(root, gram)
	return r.along(x, shape, mode, blas.NoTrans, gram), gram
}

// centre takes a basis of an algebra of n×n matrices, one in each column, whose first columns commute with all of it.
func (r starter[T]) centre(all blas.Matrix[T], n int) (blas.Matrix[T], error) {
	if all.Cols == len(r.problem.ranks) {
		return all, nil
	}
	ws, shape := r.ws, []int{n, n, all.Cols}
	linalg.Orthonormalize(ws, all)
	sum, turned := work.Matrix[T](ws, all.Cols, all.Cols), work.Matrix[T](ws, all.Rows, all.Cols)
	sum.Zero()
	for range 3 {
		other := r.mixture(all, all.Cols, n)
		kernels.Combine(turned.Data, 1, r.along(all.Data, shape, 0, blas.NoTrans, other), -1, r.along(all.Data, shape, 1, blas.Trans, other))
		kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, -1, turned, turned, 1, sum)
	}
	_, err := lapack.EigenHermitian(sum)
	linalg.Product(ws, turned, all, sum)
	return turned, err
}
