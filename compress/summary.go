package compress

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// summary condenses any number of fibres, the columns of a matrix X, into a
// square matrix that has its left singular vectors. Fibres can be added in
// any grouping, which is what lets slabs and processes share the work.
type summary[T tensor.Scalar] struct {
	// matrix is the Gram matrix X Xᴴ, which is fast but loses singular values
	// below 1e-8 of the largest; or, if precise, the R in a QR factorisation of Xᴴ.
	matrix  tensor.Matrix[T]
	precise bool
}

func newSummary[T tensor.Scalar](ws *work.Space, n int, precise bool) summary[T] {
	return summary[T]{blas.NewMatrix(n, n, work.Zeros[T](ws, n*n)), precise}
}

// fibresPerQR is how many new fibres each step of the running QR takes in.
func fibresPerQR(n int) int { return max(4*n, 512) }

// qrDepth is the multiply-adds that the running QR spends on each entry.
func qrDepth(n int) int { return 4 * n }

// largestSide keeps the estimates from overflowing. No memory holds its square.
const largestSide = 1 << 22

// summaryEntries is the memory of a summary of size n, of each thread's part
// of it, and of LAPACK's copies.
func (j *job[T]) summaryEntries(n int) int {
	if j.needsQR() {
		return j.qrEntries(n)
	}
	n = min(n, largestSide)
	threads := j.busyThreads(j.passFlops(max(n, 16)) / 2) // only a triangle is computed
	return (5+threads)*n*n + threads*n*600
}

// qrEntries is summaryEntries for a precise summary.
func (j *job[T]) qrEntries(n int) int {
	n = min(n, largestSide)
	return 8*n*n + j.busyThreads(j.passFlops(qrDepth(n)))*5*n*(n+fibresPerQR(n))
}

// add takes in the fibres of an unfolding.
func (s summary[T]) add(ws *work.Space, u unfolding[T]) error {
	defer work.Scope(ws).End()
	n := u.Rows()
	if !s.precise {
		gram := work.Matrix[T](ws, n, n)
		kernels.ModeGram(ws, gram, u.data, u.shape, u.mode)
		return s.merge(ws, gram)
	}
	width := min(fibresPerQR(n), u.Cols())
	blocks := num.CeilDiv(u.Cols(), width)
	parts := work.Parts(ws, work.Flops[float64](len(u.data), qrDepth(n)), blocks)
	roots, errs := work.Zeros[T](ws, parts*n*n), make([]error, parts)
	work.Parallel(ws, parts, func(ws *work.Space, part int) {
		own := summary[T]{blas.NewMatrix(n, n, roots[part*n*n:]), true}
		block, adjoint := work.Matrix[T](ws, n, width), work.Matrix[T](ws, width, n)
		for b, end := work.Portion(blocks, parts, part); b < end && errs[part] == nil; b++ {
			cols := min(width, u.Cols()-b*width)
			u.gather(block.Block(0, 0, n, cols), 0, b*width)
			kernels.Transpose(adjoint.RowRange(0, cols), blas.ConjTrans, block.Block(0, 0, n, cols))
			errs[part] = own.merge(ws, adjoint.RowRange(0, cols))
		}
	})
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return s.merge(ws, blas.NewMatrix(parts*n, n, roots))
}

// merge takes in the matrix of another summary of the same kind. A precise
// one also takes the adjoint of any block of fibres.
func (s summary[T]) merge(ws *work.Space, other tensor.Matrix[T]) error {
	if err := work.Err(ws); err != nil {
		return err
	}
	if !s.precise {
		kernels.Combine(s.matrix.Data, 1, s.matrix.Data, 1, other.Data)
		return nil
	}
	defer work.Scope(ws).End()
	n := s.matrix.Rows
	stacked := work.Matrix[T](ws, n+other.Rows, n)
	stacked.RowRange(0, n).CopyFrom(s.matrix)
	stacked.RowRange(n, other.Rows).CopyFrom(other)
	if !num.Finite(kernels.SumSquares(stacked.Data)) {
		return errRange
	}
	err := lapack.QR(stacked)
	s.matrix.CopyFrom(stacked.RowRange(0, n))
	return err
}

// energy returns ‖X‖².
func (s summary[T]) energy() float64 {
	if s.precise {
		return kernels.SumSquares(s.matrix.Data)
	}
	return linalg.Trace(s.matrix)
}

// spectrum returns the squared singular values of X and its left singular
// vectors, and destroys the summary. With a positive rank, it may return only
// the leading ones, to the given slack.
func (s summary[T]) spectrum(ws *work.Space, rank int, slack float64) ([]float64, tensor.Matrix[T], error) {
	if !s.precise {
		if rank == 0 {
			rank = s.matrix.Rows
		}
		return linalg.LeadingEigen(ws, s.matrix, rank, slack)
	}
	_, values, vh, err := lapack.SVD(s.matrix)
	if err != nil {
		return nil, s.matrix, err
	}
	kernels.Hadamard(values, values, values)
	kernels.Transpose(s.matrix, blas.ConjTrans, vh)
	return values, s.matrix, nil
}

// spectrumWithin is spectrum for as many leading values as leave out clearly less than some energy. The summary is not precise.
func (s summary[T]) spectrumWithin(ws *work.Space, tail float64) ([]float64, tensor.Matrix[T], error) {
	return linalg.EigenWithin(ws, s.matrix, tail)
}
