package kernels

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// strip is the number of rows that are eliminated together in registers.
const strip = 8

// Cholesky overwrites the upper triangle of a Hermitian matrix with U such
// that a = UᴴU, and returns the smallest diagonal entry of U. It returns zero
// if a is not positive definite. The lower triangle is used as scratch.
func Cholesky[T blas.Scalar](ws *Workspace, a blas.Matrix[T]) (smallest float64) {
	require(a.Cols == a.Rows)
	if a.Rows > 1500 { // earlier rows come from memory, so each must serve more rows
		return factorRows(ws, a, 0, a.Rows, 192)
	}
	return factorRows(ws, a, 0, a.Rows, 48)
}

// factorRows finishes rows [from, to), which have had the update from all
// earlier rows, in slabs that each take their update together.
func factorRows[T blas.Scalar](ws *Workspace, a blas.Matrix[T], from, to, slab int) (smallest float64) {
	smallest = math.Inf(1)
	for top := from; top < to && smallest > 0; top += slab {
		rows := min(slab, to-top)
		if slab > strip && a.Rows > 400 && work.Err(ws) != nil {
			return 0
		}
		eliminate(ws, a, from, top, top+rows)
		switch {
		case slab == strip:
			diagonal := a.Block(top, top, rows, rows)
			smallest = min(smallest, choleskyTwin(diagonal))
			if smallest > 0 {
				forward(diagonal, a.Block(top, top+rows, rows, a.Cols-top-rows))
			}
		case slab > 48:
			smallest = min(smallest, factorRows(ws, a, top, top+rows, 48))
		default:
			smallest = min(smallest, factorRows(nil, a, top, top+rows, strip))
		}
	}
	return smallest
}

// eliminate subtracts the finished rows [from, top) from rows [top, bottom).
func eliminate[T blas.Scalar](ws *Workspace, a blas.Matrix[T], from, top, bottom int) {
	if from < top {
		done := a.Block(from, top, top-from, a.Cols-top)
		Mul(ws, blas.ConjTrans, blas.NoTrans, -1, done.Block(0, 0, done.Rows, bottom-top), done, 1, a.Block(top, top, bottom-top, done.Cols))
	}
}

// choleskyTwin is Cholesky in plain Go. It factors the diagonal blocks.
func choleskyTwin[T blas.Scalar](a blas.Matrix[T]) (smallest float64) {
	smallest = math.Inf(1)
	for i := range a.Rows {
		row := a.Row(i)
		pivot := math.Sqrt(num.Real(row[i]))
		if !(pivot > 0) || math.IsInf(pivot, 1) {
			return 0
		}
		smallest, row[i] = min(smallest, pivot), num.From[T](pivot)
		inverse := num.From[T](1 / pivot)
		for j := i + 1; j < len(row); j++ {
			row[j] *= inverse
		}
		for k := i + 1; k < len(row); k++ {
			below, factor := a.Data[k*a.Stride:][:len(row)], num.Conj(row[k])
			for j := k; j < len(row); j++ {
				below[j] -= factor * row[j]
			}
		}
	}
	return smallest
}

// forward solves uᴴ x = b in place for at most one strip of rows.
func forward[T blas.Scalar](u, b blas.Matrix[T]) {
	if b.Cols == 0 {
		return
	}
	if complexAssembly[T]() != nil {
		for i := range b.Rows {
			if i > 0 {
				mul(blas.ConjTrans, blas.NoTrans, -1, u.Block(0, i, i, 1), b.RowRange(0, i), 1, b.RowRange(i, 1), nil)
			}
			Scale(b.Row(i), num.From[T](1/num.Real(u.At(i, i))))
		}
		return
	}
	s := assembly[T]()
	if s == nil {
		forwardTwin(u, b)
		return
	}
	var packed [strip * strip]float64
	for i := range u.Rows {
		copy(packed[strip*i:], num.Floats(u.Row(i)))
		packed[(strip+1)*i] = 1 / packed[(strip+1)*i]
	}
	s.forward(corner(&b), &packed[0], 8*b.Stride, b.Rows, b.Cols)
}

// SolveLower overwrites b with the solution of uᴴ x = b, where u comes from
// [Cholesky].
func SolveLower[T blas.Scalar](u, b blas.Matrix[T]) {
	require(u.Rows == u.Cols && b.Rows == u.Rows)
	for i := 0; i < b.Rows; i += strip {
		rows := min(strip, b.Rows-i)
		if i > 0 {
			mul(blas.ConjTrans, blas.NoTrans, -1, u.Block(0, i, i, rows), b.RowRange(0, i), 1, b.RowRange(i, rows), nil)
		}
		forward(u.Block(i, i, rows, rows), b.RowRange(i, rows))
	}
}

// SolveCholesky overwrites x with the solution of uᴴu y = x, where u comes
// from [Cholesky].
func SolveCholesky[T blas.Scalar](u blas.Matrix[T], x []T) {
	n := len(x)
	require(u.Rows == n && u.Cols == n)
	segment := func(from, length int) blas.Matrix[T] { return blas.NewMatrix(1, length, x[from:]) }

	// conj(x) is a row that solves row u = right side, one strip at a time.
	num.Conjugate(x)
	for top := 0; top < n; top += strip {
		end := min(top+strip, n)
		for i := top; i < end; i++ {
			row := u.Row(i)
			x[i] *= num.From[T](1 / num.Real(row[i]))
			known, later := x[i], x[i+1:end]
			for j, v := range row[i+1 : end] {
				later[j] -= known * v
			}
		}
		mul(blas.NoTrans, blas.NoTrans, -1, segment(top, end-top), u.Block(top, end, end-top, n-end), 1, segment(end, n-end), nil)
	}
	num.Conjugate(x)

	for top := (n - 1) / strip * strip; top >= 0; top -= strip {
		end := min(top+strip, n)
		if end < n {
			mul(blas.NoTrans, blas.Trans, -1, segment(end, n-end), u.Block(top, end, end-top, n-end), 1, segment(top, end-top), nil)
		}
		for i := end - 1; i >= top; i-- {
			row := u.Row(i)
			rest, later := x[i], x[i+1:end]
			for j, v := range row[i+1 : end] {
				rest -= v * later[j]
			}
			x[i] = rest * num.From[T](1/num.Real(row[i]))
		}
	}
}
