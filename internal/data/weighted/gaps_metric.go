package weighted

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/kernels"
)

const (
	listBlock = 256 // listed entries whose rows are gathered at a time
	// maskScale lets the residual kernels apply the mask. They give model − x,
	// and 0 where x is NaN. Screened entries are below 1e75, so for a model on
	// this scale x is lost in rounding, and what is left is the model, masked.
	maskScale = 0x1p340
)

// Evenness implements [data.Metric].
func (g *Gaps[T]) Evenness() data.Evenness {
	if g.listed != nil {
		return data.NearlyEven
	}
	return data.Uneven
}

// Mean implements [data.Metric].
func (g *Gaps[T]) Mean() float64 { return g.observed }

// Apply implements [data.Metric].
func (g *Gaps[T]) Apply(ws *work.Space, dst, v, factors data.Stack[T], plain data.Plain[T]) {
	g.apply(ws, g, dst, v, factors, plain)
}

// apply visits the entries in x, if it must.
func (g *Gaps[T]) apply(ws *work.Space, x data.Contractions[T], dst, v, factors data.Stack[T], plain data.Plain[T]) {
	if g.maskPays(v.Modes[0].Cols) {
		g.applyShared(ws, dst, v, factors)
		return
	}
	if g.listed == nil {
		g.applyMasked(ws, x, dst, v, factors)
		return
	}
	plain.ApplyPlain(dst, v)
	g.subtractListed(ws, dst, v, factors)
}

// Remainder implements [data.Metric].
func (g *Gaps[T]) Remainder(ws *work.Space, _ data.Tensor[T], weights []float64, model, _ []blas.Matrix[T]) data.Sweeper[T] {
	weights = work.Copy(ws, weights)
	kernels.Scale(weights, g.Norm)
	return data.Scaled(&dense.Tensor[T]{Values: g.minus(ws, weights, model)}, 1/g.Norm/g.observed)
}

// RowGrams implements [data.Metric].
func (g *Gaps[T]) RowGrams(ws *work.Space, p data.Stack[T], mode int) blas.Matrix[T] {
	if g.mask != nil {
		return data.PackedGrams(ws, g.Shape, p, mode, func(sums blas.Matrix[T], products []blas.Matrix[T]) { g.contractMask(ws, sums, products, mode) })
	}
	grams := data.PackedGrams(ws, g.Shape, p, mode, func(sums blas.Matrix[T], products []blas.Matrix[T]) {
		kernels.MaskedMTTKRP(ws, sums, g.Values, maskScale, products, mode)
	})
	kernels.Scale(grams.Data, 1/maskScale)
	return grams
}

// applyMasked computes dst = JᴴWJ v, where W keeps the observed entries. J v
// is a model with a set of terms for each mode, in which that mode holds v. Its
// residual's gradient in that mode and set is the product.
func (g *Gaps[T]) applyMasked(ws *work.Space, x data.Contractions[T], dst, v, p data.Stack[T]) {
	rank := p.Modes[0].Cols
	defer work.Scope(ws).End()
	size, terms := kernels.Norm(v.Data), len(g.Shape)*rank
	if size < 1e-150 {
		clear(dst.Data)
		return
	}
	model, gradient, weights := data.NewStack[T](ws, g.Shape, terms), data.NewStack[T](ws, g.Shape, terms), work.Slice[float64](ws, terms)
	for k, n := range g.Shape {
		for set := range g.Shape {
			model.Modes[k].Block(0, set*rank, n, rank).CopyFrom(p.Modes[k])
		}
		model.Modes[k].Block(0, k*rank, n, rank).CopyFrom(v.Modes[k])
	}
	num.Fill(weights, maskScale/size)
	x.ResidualGradient(ws, gradient.Modes, weights, model.Modes)
	for k, n := range g.Shape {
		dst.Modes[k].CopyFrom(gradient.Modes[k].Block(0, k*rank, n, rank))
	}
	kernels.Scale(dst.Floats(), size/maskScale)
}

// subtractListed takes the listed entries' part of JᴴJ v from dst. A block of
// entries is held with a term in each row, so that products run along it.
func (g *Gaps[T]) subtractListed(ws *work.Space, dst, v, p data.Stack[T]) {
	defer work.Scope(ws).End()
	d, rank := len(g.Shape), p.Modes[0].Cols
	count, size := len(g.listed)/d, rank*listBlock
	room := work.Slice[T](ws, (2*d+2)*size)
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
