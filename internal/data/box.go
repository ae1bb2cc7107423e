package data

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Boxed is a tensor whose entries can be visited. The verdict then sees each residual.
type Boxed[T num.Scalar] interface {
	// EachBox shows visit boxes that cover the tensor once. One that fails calls [work.Fail].
	EachBox(ws *work.Space, visit func(Box[T]))
}

// Box is the entries in a range of indices of each mode.
type Box[T num.Scalar] struct {
	Entries []T // row-major, with NaN in the gaps
	Weights []T // nil for ones; in both parts of a complex value
	// First and Shape give the ranges. If Reversed, the box's first mode is the tensor's last.
	First, Shape []int
	Reversed     bool
}

// Whole returns the box of all entries.
func Whole[T num.Scalar](ws *work.Space, entries, weights []T, shape []int) Box[T] {
	return Box[T]{Entries: entries, Weights: weights, First: work.Objects[int](ws, len(shape)), Shape: shape}
}

// Mode converts a mode of the box to the tensor's, or back.
func (b Box[T]) Mode(k int) int {
	if b.Reversed {
		return len(b.Shape) - 1 - k
	}
	return k
}

// Rows takes the box's rows of a matrix for each of the tensor's modes, in the box's order.
func (b Box[T]) Rows(ws *work.Space, modes []blas.Matrix[T]) []blas.Matrix[T] {
	rows := work.Matrices[T](ws, len(modes))
	for k := range rows {
		rows[k] = modes[b.Mode(k)].RowRange(b.First[k], b.Shape[k])
	}
	return rows
}

// Pieces shows visit the box in pieces of at most so many entries, until the call ends.
// Scratch memory that visit takes is released after it.
func (b Box[T]) Pieces(ws *work.Space, most int, visit func(Box[T])) {
	b.Ranges(ws, most, func(piece Box[T], at, n int) {
		piece.Entries = b.Entries[at:][:n]
		if b.Weights != nil {
			piece.Weights = b.Weights[at:][:n]
		}
		visit(piece)
	})
}

// Ranges is Pieces without the entries: it shows where among the box's each piece's n begin.
func (b Box[T]) Ranges(ws *work.Space, most int, visit func(piece Box[T], at, n int)) {
	entries := num.Product(b.Shape)
	cut, size := 0, entries/b.Shape[0]
	for size > most {
		cut++
		size /= b.Shape[cut]
	}
	piece := Box[T]{First: work.KeepAll(ws, b.First...), Shape: work.KeepAll(ws, b.Shape...), Reversed: b.Reversed}
	num.Fill(piece.Shape[:cut], 1)
	for at := 0; at < entries && work.Err(ws) == nil; at += size * piece.Shape[cut] {
		for k, rest := cut, at/size; k >= 0; k-- {
			piece.First[k], rest = b.First[k]+rest%b.Shape[k], rest/b.Shape[k]
		}
		piece.Shape[cut] = min(most/size, b.First[cut]+b.Shape[cut]-piece.First[cut])
		frame := work.Scope(ws)
		visit(piece, at, size*piece.Shape[cut])
		frame.End()
	}
}

// Expand shows visit a model's entries in the box, a run at a time, until the call ends.
// A run begins at an offset among the box's entries, fits in the cache, and is visit's to overwrite.
func (b Box[T]) Expand(ws *work.Space, weights []float64, factors []blas.Matrix[T], visit func(at int, fitted []T)) {
	const most = 1 << 16
	b.Ranges(ws, most, func(piece Box[T], at, n int) {
		fitted := work.Slice[T](ws, n)
		kernels.Expand(ws, fitted, weights, piece.Rows(ws, factors))
		visit(at, fitted)
	})
}

// SumOverBoxes sums the gradients that kernel finds on each box of a tensor without weights, and its results.
func SumOverBoxes[T num.Scalar](ws *work.Space, x Boxed[T], dst, factors []blas.Matrix[T], kernel func(dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) float64) (sum float64) {
	for _, m := range dst {
		m.Zero()
	}
	x.EachBox(ws, func(box Box[T]) {
		totals, parts := box.Rows(ws, dst), NewStack[T](ws, box.Shape, dst[0].Cols).Modes
		sum += kernel(parts, box.Entries, box.Rows(ws, factors))
		for k, m := range totals {
			kernels.Combine(m.Data, 1, m.Data, 1, parts[k].Data)
		}
	})
	if work.Err(ws) != nil {
		for _, m := range dst {
			num.Fill(num.Floats(m.Data), math.NaN())
		}
		return math.NaN()
	}
	return sum
}

// BoxedResidual is [Contractions].Residual for a tensor without weights.
func BoxedResidual[T num.Scalar](ws *work.Space, x Boxed[T], weights []float64, factors []blas.Matrix[T]) (sum float64) {
	x.EachBox(ws, func(box Box[T]) { sum += kernels.Residual(ws, box.Entries, weights, box.Rows(ws, factors)) })
	if work.Err(ws) != nil {
		return math.NaN()
	}
	return sum
}
