package segre

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
)

// Gaps is a tensor with missing entries, which are NaN. As a [Tensor] it takes
// them for zeros in products, and leaves them out of residuals.
type Gaps[T num.Scalar] struct {
	InMemory[T]
	Share float64 // of the entries that are observed
	// listed holds the index of each missing entry, mode after mode, if there
	// are so few that visiting them beats a pass over the tensor.
	listed []int32
}

const (
	mostListed = 0.08 // of the entries
	listBlock  = 256  // entries whose rows are gathered at a time
	// towering is so far above any screened entry, which is below 1e75, that
	// a model on this scale minus the tensor is the model, masked.
	towering = 0x1p340
)

// NewGaps takes a screened tensor with some missing entries.
func NewGaps[T num.Scalar](x []T, shape []int, missing int) *Gaps[T] {
	g := &Gaps[T]{InMemory: x, Share: 1 - float64(missing)/float64(len(x))}
	if 1-g.Share > mostListed || len(x) > math.MaxInt32 {
		return g
	}
	g.listed = make([]int32, missing*len(shape))
	entry := 0
	for offset, v := range x {
		if num.IsNaN(v) {
			for k := len(shape) - 1; k >= 0; k-- {
				g.listed[k*missing+entry], offset = int32(offset%shape[k]), offset/shape[k]
			}
			entry++
		}
	}
	return g
}

// Few reports whether the tensor is nearly complete.
func (g *Gaps[T]) Few() bool { return g == nil || g.listed != nil }

// Observed returns the share of observed entries, which is 1 for nil.
func (g *Gaps[T]) Observed() float64 {
	if g == nil {
		return 1
	}
	return g.Share
}

// MTTKRP implements [Tensor].
func (g *Gaps[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	kernels.MaskedMTTKRP(ws, dst, g.InMemory, 0, factors, mode)
	kernels.Scale(dst.Data, -1)
}

// Gradient implements [Tensor].
func (g *Gaps[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	for mode, m := range dst {
		g.MTTKRP(ws, m, factors, mode)
	}
}

// Sweep implements [Tensor].
func (g *Gaps[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	SweepByMode(ws, g, factors, update)
}

// Remainder takes the tensor minus a model, with zeros in the gaps. Without a
// model, it is the tensor with those zeros.
func (g *Gaps[T]) Remainder(ws *work.Space, weights []float64, factors []blas.Matrix[T]) InMemory[T] {
	e := work.Zeros[T](ws, len(g.InMemory))
	if factors != nil {
		kernels.Expand(ws, e, weights, factors)
	}
	kernels.Subtract(e, g.InMemory)
	kernels.Scale(e, -1)
	return e
}

// RowGrams takes, for each row of a mode, the Γ of its observed entries: a row
// that holds the upper triangle, row after row.
func (g *Gaps[T]) RowGrams(p *Point[T], mode int) blas.Matrix[T] {
	const batch = 64 // pairs of terms in one pass
	grams := work.Matrix[T](p.ws, p.Shape[mode], p.Rank*(p.Rank+1)/2)
	for r, done := 0, 0; r < p.Rank && work.Err(p.ws) == nil; {
		frame, from, pairs := work.Scope(p.ws), r, 0
		for ; r < p.Rank && (pairs == 0 || pairs+p.Rank-r <= batch); r++ {
			pairs += p.Rank - r
		}
		products := NewStack[T](p.ws, p.Shape, pairs)
		for x, all, out := 0, p.Rows(), products.Rows(); x < all.Rows; x++ {
			row, to := all.Row(x), out.Row(x)[:0]
			for i := from; i < r; i++ {
				for _, v := range row[i:] {
					to = append(to, row[i]*num.Conj(v))
				}
			}
		}
		sums := work.Matrix[T](p.ws, grams.Rows, pairs)
		kernels.MaskedMTTKRP(p.ws, sums, g.InMemory, towering, products.Modes, mode)
		grams.Block(0, done, grams.Rows, pairs).CopyFrom(sums)
		done += pairs
		frame.End()
	}
	kernels.Scale(grams.Data, 1/towering)
	return grams
}

// applyMasked computes dst = JᴴWJ v, where W keeps the observed entries. J v
// is a model with a set of terms for each mode, in which that mode holds v. Its
// residual's gradient in that mode and set is the product.
func (g *Gaps[T]) applyMasked(p *Point[T], dst, v Stack[T]) {
	defer work.Scope(p.ws).End()
	size, terms := kernels.Norm(v.Data), len(p.Shape)*p.Rank
	if size < 1e-150 {
		clear(dst.Data)
		return
	}
	model, gradient, weights := NewStack[T](p.ws, p.Shape, terms), NewStack[T](p.ws, p.Shape, terms), work.Slice[float64](p.ws, terms)
	for k, n := range p.Shape {
		for set := range p.Shape {
			model.Modes[k].Block(0, set*p.Rank, n, p.Rank).CopyFrom(p.Modes[k])
		}
		model.Modes[k].Block(0, k*p.Rank, n, p.Rank).CopyFrom(v.Modes[k])
	}
	num.Fill(weights, towering/size)
	kernels.ResidualGradient(p.ws, gradient.Modes, g.InMemory, weights, model.Modes)
	for k, n := range p.Shape {
		dst.Modes[k].CopyFrom(gradient.Modes[k].Block(0, k*p.Rank, n, p.Rank))
	}
	kernels.Scale(dst.Floats(), size/towering)
}

// subtractListed takes the listed entries' part of JᴴJ v from dst. A block of
// entries is held with a term in each row, so that products run along it.
func (g *Gaps[T]) subtractListed(p *Point[T], dst, v Stack[T]) {
	defer work.Scope(p.ws).End()
	d, rank := len(p.Shape), p.Rank
	count, size := len(g.listed)/d, rank*listBlock
	room := work.Slice[T](p.ws, (2*d+2)*size)
	for from := 0; from < count; from += listBlock {
		n := min(listBlock, count-from)
		part := func(i int) []T { return room[i*size:][:rank*n] }
		index := func(k int) []int32 { return g.listed[k*count+from:][:n] }
		// part(k) has mode k's rows, and part(d+k) the product of those before.
		change, other := part(2*d), part(2*d+1)
		num.Fill(part(d), 1)
		clear(change)
		for k := range d {
			gather(part(k), p.Modes[k], index(k))
			gather(other, v.Modes[k], index(k))
			kernels.ScaleColumns(blas.NewMatrix(1, rank*n, change), blas.NewMatrix(1, rank*n, other), part(d+k), part(k))
			if k+1 < d {
				kernels.Hadamard(part(d+k+1), part(d+k), part(k))
			}
		}
		for r := 1; r < rank; r++ {
			kernels.Combine(change[:n], 1, change[:n], 1, change[r*n:][:n])
		}
		num.Conjugate(change[:n])
		for r := 1; r < rank; r++ {
			copy(change[r*n:], change[:n])
		}
		for k := d - 1; k >= 0; k-- {
			kernels.Hadamard(other, change, part(d+k))
			num.Conjugate(other)
			scatterMinus(dst.Modes[k], other, index(k))
			kernels.Hadamard(change, change, part(k))
		}
	}
}

func gather[T num.Scalar](dst []T, m blas.Matrix[T], rows []int32) {
	for r := range m.Cols {
		column, out := m.Data[r:], dst[r*len(rows):][:len(rows)]
		for i, row := range rows {
			out[i] = column[int(row)*m.Stride]
		}
	}
}

func scatterMinus[T num.Scalar](m blas.Matrix[T], src []T, rows []int32) {
	for i, row := range rows { // a row at a time, as neighbouring entries often share one
		for r, out := 0, m.Row(int(row)); r < len(out); r++ {
			out[r] -= src[r*len(rows)+i]
		}
	}
}
