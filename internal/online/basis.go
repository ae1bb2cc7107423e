package online

import (
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// level is so far above any screened entry that level − x is level, and so
// kernels.Subtract turns a sample into its mask.
const level = 0x1p400

// basis is the terms that a sample is fitted with, each of unit norm. It sees
// the sample as a matrix, of which each term is the outer product of two vectors.
type basis[T num.Scalar] struct {
	shape  []int
	terms  outer[T]
	pairs  outer[T] // the products of two terms, in the order of [linalg.Normal.Packed]
	gram   blas.Matrix[T]
	levels []float64
	nonNeg bool
}

// outer is a set of matrices of rank one. Their vectors are the rows of left and of right.
type outer[T num.Scalar] struct{ left, right blas.Matrix[T] }

// split returns how many modes make the rows of a sample's matrix: the most
// that leave it rows which fill the vectors.
func split(shape []int) (modes int) {
	const longRow = 48
	modes = len(shape) - 1
	for modes > 0 && num.Product(shape[modes:]) < longRow {
		modes--
	}
	return modes
}

// newBasis takes factors with unit columns. Its result is of no use if ctx has ended.
func newBasis[T num.Scalar](ctx context.Context, factors []blas.Matrix[T], shape []int, nonNeg bool) basis[T] {
	rank, modes := factors[0].Cols, split(shape)
	side := func(from, to int) (conjugates, pairs blas.Matrix[T]) {
		n := num.Product(shape[from:to])
		columns := blas.NewMatrix[T](n, rank, nil)
		kernels.KhatriRao(columns, factors[from:to])
		conjugates, pairs = blas.NewMatrix[T](rank, n, nil), blas.NewMatrix[T](rank*(rank+1)/2, n, nil)
		kernels.Transpose(conjugates, blas.ConjTrans, columns)
		vectors := conjugates.Clone()
		num.Conjugate(vectors.Data)
		for r, pair := 0, 0; r < rank && ctx.Err() == nil; r++ {
			for s := r; s < rank; s, pair = s+1, pair+1 {
				kernels.Hadamard(pairs.Row(pair), conjugates.Row(r), vectors.Row(s))
			}
		}
		return conjugates, pairs
	}
	b := basis[T]{shape: shape, gram: overlaps(factors, factors), nonNeg: nonNeg, levels: slices.Repeat([]float64{level}, 2048)}
	b.terms.left, b.pairs.left = side(0, modes)
	b.terms.right, b.pairs.right = side(modes, len(shape))
	return b
}

// contract sets each of dst to a multiple of the sum of x times one of the matrices, entry by entry.
func (o *outer[T]) contract(ws *work.Space, dst []T, multiple T, x []T) {
	rows := work.Matrix[T](ws, len(dst), o.right.Cols)
	linalg.Product(nil, rows, o.left, blas.Matrix[T]{Rows: o.left.Cols, Cols: rows.Cols, Stride: rows.Cols, Data: x})
	num.Conjugate(rows.Data)
	for r := range dst {
		dst[r] = multiple * kernels.Dot(rows.Row(r), o.right.Row(r))
	}
}

// fit is how a sample was fitted. Its squares are of the entries over 2^exponent, as the amounts are.
type fit struct {
	squares, residual float64
	size              float64 // the model's squared norm, gaps included
	exponent          int
	observed          int
	undetermined      bool
}

// fit finds the amount of each term in a sample.
func (b *basis[T]) fit(ws *work.Space, amounts, x []T) (f fit, err error) {
	// Below this share of the squares, a residual that is found as a difference has lost six digits.
	const cancelled, probe = 1e-6, 256
	rank, gram, filled, sign := len(amounts), b.gram, x, T(1)
	f.observed, f.squares = len(x), kernels.SumSquares(x[:min(probe, len(x))])
	if !math.IsNaN(f.squares) {
		f.squares += kernels.SumSquares(x[min(probe, len(x)):])
	}
	if !screen.InRange(f.squares) {
		if x, filled, err = b.fill(ws, &f, x); err != nil {
			return f, err
		}
		gram, sign = b.observedGram(ws, &f, x), -1
	}
	rhs := work.Slice[T](ws, rank)
	b.terms.contract(ws, rhs, sign, filled)
	b.solve(ws, amounts, gram, rhs)
	f.size = quadratic(b.gram, amounts)
	f.residual = f.squares - 2*num.Real(kernels.Dot(amounts, rhs)) + quadratic(gram, amounts)
	if f.residual < cancelled*max(f.squares, kernels.SumSquares(amounts)) {
		f.residual = b.excess(ws, work.Slice[T](ws, len(x)), amounts, x)
	}
	return f, nil
}

// fill takes the negative of a sample, with zeros in its gaps. It also returns the sample as that was screened.
func (b *basis[T]) fill(ws *work.Space, f *fit, x []T) (screened, negative []T, err error) {
	if num.IsComplex[T]() {
		x = work.Copy(ws, x)
		for i, v := range x { // the kernels need both parts of a gap to be NaN
			if num.IsNaN(v) && !math.IsInf(num.Real(v), 0) && !math.IsInf(num.Imag(v), 0) {
				x[i] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
			}
		}
	}
	negative = work.Zeros[T](ws, len(x))
	if f.squares = kernels.Subtract(negative, x); screen.InRange(f.squares) {
		return x, negative, nil
	}
	safe, err := screen.Inspect(x, b.shape)
	if err != nil {
		return nil, nil, err
	}
	clear(negative)
	f.squares, f.exponent = kernels.Subtract(negative, safe.Entries), safe.Exponent
	return safe.Entries, negative, nil
}

// observedGram takes the terms' inner products over the observed entries of a sample, and counts those.
func (b *basis[T]) observedGram(ws *work.Space, f *fit, x []T) blas.Matrix[T] {
	const hidden = 1e-14 // the share of a term that shows nothing of it
	mask, squares, rank := work.Slice[T](ws, len(x)), 0.0, b.gram.Rows
	for to, from := num.Floats(mask), num.Floats(x); len(to) > 0; {
		n := copy(to, b.levels)
		squares += kernels.Subtract(to[:n], from[:n])
		to, from = to[n:], from[n:]
	}
	f.observed = int(squares/(level*level)) / num.Words[T]()
	gram := b.weightedGram(ws, 1/num.FromComplex[T](complex(level, level)), mask)
	for r := range rank {
		f.undetermined = f.undetermined || num.Real(gram.At(r, r)) < hidden*num.Real(b.gram.At(r, r))
	}
	return gram
}

// weightedGram takes the terms' inner products, with a multiple of a weight for each entry.
func (b *basis[T]) weightedGram(ws *work.Space, multiple T, weights []T) blas.Matrix[T] {
	packed := work.Matrix[T](ws, 1, b.pairs.left.Rows)
	b.pairs.contract(ws, packed.Data, multiple, weights)
	return linalg.Normal[T]{Gram: work.Matrix[T](ws, b.gram.Rows, b.gram.Rows), Packed: packed}.Row(0)
}

// solve sets the amounts from their normal equations.
func (b *basis[T]) solve(ws *work.Space, amounts []T, gram blas.Matrix[T], rhs []T) {
	if clear(amounts); b.nonNeg {
		linalg.SolveNonNeg(ws, amounts, gram, 0, rhs)
	} else {
		linalg.SolveSafely(ws, amounts, gram, 0, rhs)
	}
}

// excess sets dst to a sample's model less the sample, with zeros in its gaps, and returns its squared norm.
func (b *basis[T]) excess(ws *work.Space, dst, amounts, x []T) float64 {
	b.expand(ws, dst, amounts)
	return kernels.Subtract(dst, x)
}

// expand sets dst to the sample that has some amounts of the terms.
func (b *basis[T]) expand(ws *work.Space, dst, amounts []T) {
	defer work.Scope(ws).End()
	left, right := work.Clone(ws, b.terms.left), work.Clone(ws, b.terms.right)
	num.Conjugate(right.Data)
	for r, amount := range amounts {
		kernels.Scale(right.Row(r), amount)
	}
	linalg.Inner(nil, blas.NewMatrix(left.Cols, right.Cols, dst), left, right)
}

// quadratic returns xᴴhx for a Hermitian h.
func quadratic[T num.Scalar](h blas.Matrix[T], x []T) (sum float64) {
	for r, v := range x {
		var image T
		for s, entry := range h.Row(r) {
			image += entry * x[s]
		}
		sum += num.Real(num.Conj(v) * image)
	}
	return max(sum, 0)
}
