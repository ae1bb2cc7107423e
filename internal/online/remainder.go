package online

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// A remainder is the main part of a model's residual, as a matrix with a row for each slice.

// Remainder returns that of a model along a mode, from its whole residual. See [keptDirections] for its terms.
func Remainder[T num.Scalar](ws *work.Space, residual *tensor.Dense[T], m *tensor.CP[T], mode, keep int) (*tensor.CP[T], error) {
	defer work.Scope(ws).End()
	sizes, _ := unitTerms(m, mode)
	unit, loadings := cmp.Or(slices.Max(sizes), 1), m.Factors[mode]
	rows := work.Matrix[T](ws, loadings.Rows, len(residual.Data())/loadings.Rows)
	setRows(ws, rows, residual, mode, unit)
	directions, err := keptDirections(ws, work.Clone(ws, rows), work.Clone(ws, loadings), keep)
	if err != nil {
		return nil, err
	}
	along := blas.NewMatrix[T](rows.Rows, directions.Cols, nil)
	linalg.Product(ws, along, rows, directions)
	unseen := stillUnseen(ws, num.Range(rows.Cols), residual, mode)
	return withUnseen(remainderOf(along, directions, unit), unseen), work.Err(ws)
}

// RemainderMemory returns about the bytes that [Remainder] takes, its residual included.
func RemainderMemory[T num.Scalar](shape []int, mode, rank, keep int) int64 {
	rows, slice := float64(shape[mode]), num.Entries(SampleShape(shape, mode))
	terms := min(2*float64(rank)+float64(keep)+leastSpare, slice)
	const workspace = 2 << 20
	return workspace + num.Size[T](3*rows*slice+4*terms*(rows+slice))
}

// setRows sets each row to a slice in some unit, with zeros in its gaps.
func setRows[T num.Scalar](ws *work.Space, rows blas.Matrix[T], x *tensor.Dense[T], mode int, unit float64) {
	defer work.Scope(ws).End()
	slice := work.Slice[T](ws, rows.Cols)
	for i := 0; i < rows.Rows && work.Err(ws) == nil; i++ {
		eachRun(x.Data(), x.Shape(), mode, i, func(at int, run []T) { copy(slice[at:], run) })
		clear(rows.Row(i))
		kernels.Subtract(rows.Row(i), slice)
		kernels.Scale(num.Floats(rows.Row(i)), -reciprocal(unit))
	}
}

// remainderOf takes over orthonormal directions, and the residual's products with them.
func remainderOf[T num.Scalar](along, directions blas.Matrix[T], unit float64) *tensor.CP[T] {
	num.Conjugate(directions.Data)
	return &tensor.CP[T]{Weights: slices.Repeat([]float64{unit}, along.Cols), Factors: []blas.Matrix[T]{along, directions}}
}

// remainder returns that of all slices. In the given unit, the first rows of residuals and of
// loadings are those of the history's terms, and the rest the new slices'.
func (h *History[T]) remainder(ws *work.Space, residuals, loadings blas.Matrix[T], unit float64, keep int) (*tensor.CP[T], error) {
	defer work.Scope(ws).End()
	terms, old := h.loadings.Cols, h.loadings.Rows
	n := residuals.Rows - terms
	weighed := func(rows blas.Matrix[T]) blas.Matrix[T] {
		w := work.Matrix[T](ws, h.Len()+n, rows.Cols)
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, h.ages.gain(h.ages.youngestOld()), h.summary, rows.RowRange(0, terms), 0, w.RowRange(0, h.Len()))
		w.RowRange(h.Len(), n).CopyFrom(rows.RowRange(terms, n))
		ageNew(h.ages, w.RowRange(h.Len(), n))
		return w
	}
	directions, err := keptDirections(ws, weighed(residuals), weighed(loadings), keep)
	if err != nil {
		return nil, err
	}
	along, all := work.Matrix[T](ws, residuals.Rows, directions.Cols), blas.NewMatrix[T](old+n, directions.Cols, nil)
	linalg.Product(ws, along, residuals, directions)
	h.transfer(ws, all, along.RowRange(0, terms))
	all.RowRange(old, n).CopyFrom(along.RowRange(terms, n))
	return remainderOf(all, directions, unit), work.Err(ws)
}

// keptDirections returns orthonormal columns on which to project the rows of a residual, and overwrites its arguments.
//
// The first span its products with the model's loadings, which are all that the gradient sees of it. Without those
// the model would be no best fit of what is kept, and would drift at every step. The leading keep of the others follow.
func keptDirections[T num.Scalar](ws *work.Space, residual, loadings blas.Matrix[T], keep int) (blas.Matrix[T], error) {
	rank, most := loadings.Cols, min(residual.Rows, residual.Cols)
	if keep >= most-rank {
		return leadingRows(ws, residual, most, 0)
	}
	seen, along := work.Matrix[T](ws, residual.Cols, rank), work.Matrix[T](ws, residual.Rows, rank)
	linalg.Orthonormalize(ws, loadings)
	linalg.Inner(ws, seen, residual, loadings)
	linalg.Orthonormalize(ws, seen)
	if err := work.Err(ws); err != nil {
		return blas.Matrix[T]{}, err
	}
	linalg.Product(ws, along, residual, seen)
	kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, -1, along, seen, 1, residual)
	if err := work.Err(ws); err != nil {
		return blas.Matrix[T]{}, err
	}
	others, err := leadingRows(ws, residual, keep, rank)
	if err != nil {
		return others, err
	}
	directions := sideBySide(seen, others)
	linalg.Orthonormalize(ws, directions)
	return directions, nil
}

// withClipped adds to a remainder what a constraint took off the loadings of terms with the given factors.
func withClipped[T num.Scalar](rest *tensor.CP[T], clipped blas.Matrix[T], factors []blas.Matrix[T], unit float64) *tensor.CP[T] {
	terms := blas.NewMatrix[T](rest.Factors[1].Rows, clipped.Cols, nil)
	kernels.KhatriRao(terms, factors)
	return extended(rest, unit, clipped, terms)
}

// extended returns a remainder with more terms of one weight.
func extended[T num.Scalar](rest *tensor.CP[T], weight float64, along, directions blas.Matrix[T]) *tensor.CP[T] {
	return &tensor.CP[T]{
		Weights: slices.Concat(rest.Weights, slices.Repeat([]float64{weight}, along.Cols)),
		Factors: []blas.Matrix[T]{sideBySide(rest.Factors[0], along), sideBySide(rest.Factors[1], directions)},
	}
}

func sideBySide[T num.Scalar](a, b blas.Matrix[T]) blas.Matrix[T] {
	both := blas.NewMatrix[T](a.Rows, a.Cols+b.Cols, nil)
	both.Block(0, 0, a.Rows, a.Cols).CopyFrom(a)
	both.Block(0, a.Cols, a.Rows, b.Cols).CopyFrom(b)
	return both
}

const leastSpare = 8

// leadingRows returns at most so many of the leading right singular vectors of a, by
// subspace iteration with some to spare. They are exact if that is as many as it has rows.
func leadingRows[T num.Scalar](ws *work.Space, a blas.Matrix[T], n, spare int) (blas.Matrix[T], error) {
	const rounds = 3
	width := min(n+max(spare, leastSpare), a.Rows, a.Cols)
	image, span := work.Matrix[T](ws, a.Rows, width), work.Matrix[T](ws, a.Cols, width)
	num.FillNormal(num.NewRand(0, 0), image.Data)
	for round := 0; round == 0 || round < rounds && width < a.Rows && work.Err(ws) == nil; round++ {
		linalg.Inner(ws, span, a, image)
		linalg.Orthonormalize(ws, span)
		linalg.Product(ws, image, a, span)
	}
	gram := work.Matrix[T](ws, width, width)
	kernels.Gram(ws, gram, image)
	_, vectors, err := linalg.LeadingEigen(ws, gram, min(n, width), 0)
	if err != nil {
		return blas.Matrix[T]{}, err
	}
	leading := blas.NewMatrix[T](a.Cols, min(n, width), nil)
	linalg.Product(ws, leading, span, vectors.Block(0, 0, width, leading.Cols))
	return leading, nil
}
