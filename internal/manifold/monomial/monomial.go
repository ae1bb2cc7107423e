// Package monomial indexes the distinct entries of symmetric tensors, and
// computes with them without expanding.
//
// An entry of order d is named by its ascending indices i₁ ≤ … ≤ i_d, which is
// a monomial of degree d. Entries are ordered by their last index, then by the
// one before, and so on: 00, 01, 11, 02, 12, 22. So those with a given last
// index i are contiguous, and are the first ones of degree d−1 times x_i.
package monomial

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Count is the number of monomials of a degree in n variables, or -1 if no
// array could hold them.
func Count(n, degree int) int {
	count := 1
	for k := 1; k <= degree; k++ {
		product, ok := num.CheckedProduct(count, n+k-1)
		if !ok {
			return -1
		}
		count = product / k
	}
	return count
}

// Each visits the monomials in order. It reuses index.
func Each(n, degree int, visit func(position int, index []int)) {
	index := make([]int, degree)
	for position := range Count(n, degree) {
		visit(position, index)
		k := 0
		for ; k+1 < degree && index[k] == index[k+1]; k++ {
			index[k] = 0
		}
		if degree > 0 {
			index[k]++
		}
	}
}

// Position returns the place of ascending indices.
func Position(index []int) (position int) {
	for k, i := range index {
		position += Count(i, k+1)
	}
	return position
}

// Multiplicity is the number of entries of the full tensor that ascending indices stand for.
func Multiplicity(index []int) float64 {
	count, run := 1.0, 0.0
	for k, i := range index {
		run++
		if k > 0 && i != index[k-1] {
			run = 1
		}
		count = count * float64(k+1) / run
	}
	return count
}

// Weights takes each monomial's multiplicity, or its square root.
func Weights[T num.Scalar](ws *work.Space, n, degree int, root bool) []T {
	weights := work.Slice[T](ws, Count(n, degree))
	Each(n, degree, func(position int, index []int) {
		w := Multiplicity(index)
		if root {
			w = math.Sqrt(w)
		}
		weights[position] = num.From[T](w)
	})
	return weights
}

// Hankel fills dst with the catalecticant matrix: the entry for each product
// of a monomial of degree a and one of degree b.
func Hankel[T num.Scalar](dst blas.Matrix[T], entries []T, n, a, b int) {
	places := make([]int, (a+b)*n) // of each variable at each position of an index
	for i := range places {
		places[i] = Count(i%n, i/n+1)
	}
	lefts := make([]int, 0, dst.Rows*a)
	Each(n, a, func(_ int, index []int) { lefts = append(lefts, index...) })
	Each(n, b, func(column int, right []int) {
		for row := range dst.Rows {
			left, right, position := lefts[row*a:][:a], right, 0
			for at := 0; at < len(places); at += n {
				if len(right) == 0 || len(left) > 0 && left[0] <= right[0] {
					position, left = position+places[at+left[0]], left[1:]
				} else {
					position, right = position+places[at+right[0]], right[1:]
				}
			}
			dst.Data[row*dst.Stride+column] = entries[position]
		}
	})
}

// Flattening takes the catalecticant with its columns weighted by [Weights].
// With roots, it has the singular values of the full tensor's unfolding, if a is 1.
func Flattening[T num.Scalar](ws *work.Space, entries []T, n, a, b int, root bool) blas.Matrix[T] {
	m := work.Matrix[T](ws, Count(n, a), Count(n, b))
	defer work.Scope(ws).End()
	Hankel(m, entries, n, a, b)
	kernels.ScaleColumns(m, m, Weights[T](ws, n, b, root), nil)
	return m
}

// Powers takes every monomial of a degree, at each column of points.
func Powers[T num.Scalar](ws *work.Space, points blas.Matrix[T], degree int) blas.Matrix[T] {
	n := points.Rows
	powers := work.Matrix[T](ws, Count(n, degree), points.Cols)
	num.Fill(powers.Row(0), 1)
	for k := 1; k <= degree; k++ {
		// In place, from the end: a block never overwrites what a later one needs.
		for i := n - 1; i >= 0; i-- {
			start, length := Count(i, k), Count(i+1, k-1)
			copy(powers.Data[start*powers.Stride:], powers.Data[:length*powers.Stride])
			block := powers.RowRange(start, length)
			kernels.ScaleColumns(block, block, points.Row(i), nil)
		}
	}
	return powers
}

// Sum sets entries to those of the sum of weights[r] times the power of column r.
func Sum[T num.Scalar](ws *work.Space, entries []T, weights []float64, vectors blas.Matrix[T], degree int) {
	defer work.Scope(ws).End()
	powers, scales := Powers(ws, vectors, degree-1), work.Slice[T](ws, len(weights))
	for i := range vectors.Rows {
		for r, v := range vectors.Row(i) {
			scales[r] = v * num.From[T](weights[r])
		}
		block := entries[Count(i, degree):Count(i+1, degree)]
		kernels.Mul(nil, blas.NoTrans, blas.Trans, 1, linalg.RowVector(scales), powers.RowRange(0, len(block)), 0, linalg.RowVector(block))
	}
}

// Contract sets column r of dst to the tensor contracted with column r of
// points in all modes but those of the flattening's rows.
func Contract[T num.Scalar](ws *work.Space, dst, flattening, points blas.Matrix[T], degree int) {
	defer work.Scope(ws).End()
	linalg.Product(ws, dst, flattening, Powers(ws, points, degree))
}

// Transform sets dst to the entries of a tensor with qᴴ applied in every mode.
func Transform[T num.Scalar](ws *work.Space, dst, entries []T, q blas.Matrix[T], degree int) {
	if degree == 0 || work.Err(ws) != nil {
		dst[0] = entries[0]
		return
	}
	defer work.Scope(ws).End()
	hankel := work.Matrix[T](ws, q.Rows, Count(q.Rows, degree-1))
	rows := work.Matrix[T](ws, q.Cols, hankel.Cols)
	Hankel(hankel, entries, q.Rows, 1, degree-1)
	linalg.Inner(ws, rows, q, hankel)
	for i := range q.Cols { // with i last, the other indices do not exceed it
		Transform(ws, dst[Count(i, degree):], rows.Row(i), q.Block(0, 0, q.Rows, i+1), degree-1)
	}
}
