package constraint

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// column is one column's part of the normal equations, with the others fixed:
// the column x is to minimise Σ d|x|² − 2 Re conj(x) b over its entries.
type column[T num.Scalar] struct {
	term int
	b    []T
	d    []T     // real; nil if it is the same for all entries
	most float64 // the largest d
}

// descend makes each column of dst in turn the best for the others, by update,
// which overwrites x and may use up b. It stops after some rounds, or when one
// changes nothing.
func descend[T num.Scalar](ws *work.Space, dst, rhs blas.Matrix[T], equations linalg.Normal[T], rounds int, update func(ws *work.Space, x []T, c column[T])) {
	const tol = 1e-12
	defer work.Scope(ws).End()
	rank, rows := dst.Cols, dst.Rows
	columns, sides, b := work.Matrix[T](ws, rank, rows), work.Matrix[T](ws, rank, rows), work.Matrix[T](ws, 1, rows)
	kernels.Transpose(columns, blas.Trans, dst)
	kernels.Transpose(sides, blas.Trans, rhs)
	others, diagonals := work.Clone(ws, equations.Gram), work.Slice[T](ws, rank)
	for r := range diagonals {
		diagonals[r] = others.At(r, r)
		others.Set(r, r, 0)
	}
	perRow := byEntry(ws, equations)
	before, product := work.Slice[T](ws, len(columns.Data)), work.Slice[T](ws, rows)
	for round := 0; round < rounds && work.Err(ws) == nil; round++ {
		copy(before, columns.Data)
		for r := range rank {
			c := column[T]{term: r, b: b.Data, most: num.Real(diagonals[r]) + equations.Shift}
			copy(c.b, sides.Row(r))
			if perRow.Rows == 0 {
				kernels.Mul(nil, blas.NoTrans, blas.NoTrans, -1, others.RowRange(r, 1), columns, 1, b)
			} else {
				for q := range rank {
					if q != r {
						kernels.Hadamard(product, perRow.Row(r*rank+q), columns.Row(q))
						kernels.Combine(c.b, 1, c.b, -1, product)
					}
				}
				c.d = perRow.Row(r*rank + r)
				c.most = slices.Max(num.Floats(c.d))
			}
			c.most = max(c.most, 1e-300)
			update(ws, columns.Row(r), c)
		}
		kernels.Combine(before, 1, before, -1, columns.Data)
		if kernels.Norm(before) <= tol*kernels.Norm(columns.Data) {
			break
		}
	}
	kernels.Transpose(dst, blas.Trans, columns)
}

// byEntry takes a row for each entry (r, q) of the rows' own Gram matrices,
// with the shift, or no rows if they share one.
func byEntry[T num.Scalar](ws *work.Space, equations linalg.Normal[T]) blas.Matrix[T] {
	packed, rank := equations.Packed, equations.Gram.Rows
	if packed.Rows == 0 {
		return packed
	}
	all, ones, at := work.Matrix[T](ws, rank*rank, packed.Rows), work.Slice[T](ws, packed.Rows), 0
	num.Fill(ones, 1)
	for r := range rank {
		kernels.Transpose(all.RowRange(r*rank+r, rank-r), blas.Trans, packed.Block(0, at, packed.Rows, rank-r))
		kernels.Combine(all.Row(r*rank+r), 1, all.Row(r*rank+r), num.From[T](equations.Shift), ones)
		for q := r + 1; q < rank; q++ {
			copy(all.Row(q*rank+r), all.Row(r*rank+q))
			num.Conjugate(all.Row(q*rank + r))
		}
		at += rank - r
	}
	return all
}

// aim overwrites x with the point that a proximal step of size 1/(2 most) starts
// from. With one d that is the minimiser. Otherwise it is that of a quadratic
// which lies above the column's, and touches it at x.
func (c column[T]) aim(x []T) {
	if c.d == nil {
		kernels.Combine(x, num.From[T](1/c.most), c.b, 0, c.b)
		return
	}
	for i, d := range c.d {
		x[i] += (c.b[i] - d*x[i]) * num.From[T](1/c.most)
	}
}

// curvature is d for one entry.
func (c column[T]) curvature(i int) float64 {
	if c.d == nil {
		return c.most
	}
	return num.Real(c.d[i])
}
