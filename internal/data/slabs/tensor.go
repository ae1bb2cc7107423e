package slabs

import (
	"fmt"
	"math/cmplx"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Tensor implements [data.Tensor] on a source, with a pass for each contraction.
// A block is a box of the tensor, so its model is some rows of the factors.
// One with gaps serves only its boxes and its residuals; package weighted has the rest.
// Unlike other tensors, it serves one call at a time, as its source does.
type Tensor[T num.Scalar] struct {
	data.Info[T]
	reader Reader[T]
	kept   [][]int // the slices of each stored mode that the tensor has, or nil for all
}

// NewTensor cuts a source into slabs, and makes a pass to screen it.
func NewTensor[T num.Scalar](ws *work.Space, src tensor.Source[T], maxMemory int64) (*Tensor[T], error) {
	return NewPart(ws, src, maxMemory, 1, 0, func(norm float64) (float64, error) { return norm, nil })
}

// NewPart is [NewTensor] for one of several parts of the slabs, which its contractions and boxes are confined to.
// whole turns the part's norm into the tensor's.
func NewPart[T num.Scalar](ws *work.Space, src tensor.Source[T], maxMemory int64, parts, part int, whole func(float64) (float64, error)) (*Tensor[T], error) {
	reader, err := newReader(src, maxMemory, parts)
	if err != nil {
		return nil, err
	}
	reader.First, reader.End = work.Portion(reader.Count(), parts, part)
	norm, err := reader.Screen(ws)
	if err == nil {
		norm, err = whole(norm)
	}
	if err != nil {
		return nil, err
	}
	norm = reader.Rescale(norm)
	return &Tensor[T]{data.Info[T]{Shape: src.Shape(), Norm: norm, Exponent: reader.Exponent}, reader, nil}, nil
}

// newReader returns a reader of all slabs, which are enough for some parts. They are those of
// the leading modes, unless there is one part and chunks would then be read several times.
func newReader[T num.Scalar](src tensor.Source[T], maxMemory int64, parts int) (Reader[T], error) {
	const blockShare = 4   // of the memory; there are two blocks
	const slabsPerPart = 8 // so that the parts are about even
	shape, err := Shape(src)
	if err != nil {
		return Reader[T]{}, err
	}
	entryBytes := int64(8 * num.Words[T]())
	c := Cut{Shape: shape, To: 1}
	for parts > 1 && c.Count() < slabsPerPart*parts && c.To < len(shape)-1 {
		c.To++
	}
	most := int(min(maxMemory/entryBytes/blockShare, 1<<21))
	for ; !c.Fit(most); c.To++ {
		if c.To == len(shape) {
			return Reader[T]{}, fmt.Errorf("%w: a limit of %s holds no block", tensor.ErrMemory, num.FormatBytes(maxMemory))
		}
	}
	if parts == 1 && Rereads(src, c.From, c.To) > 1 {
		c, _ = Cheapest(src, shape, most)
	}
	return Reader[T]{Cut: c, Source: src, End: c.Count()}, nil
}

// EachBox implements [data.Boxed]. It shows the blocks, cut further wherever an
// index before the cut's last mode changes.
func (t *Tensor[T]) EachBox(ws *work.Space, visit func(data.Box[T])) {
	if work.Err(ws) != nil {
		return
	}
	r, last := &t.reader, t.reader.To-1
	box := data.Box[T]{First: make([]int, len(r.Shape)), Shape: slices.Clone(r.Shape), Reversed: r.Source.ColumnMajor()}
	num.Fill(box.Shape[r.From:last], 1)
	work.Fail(ws, r.Each(ws, func(block []T, first, n int) error {
		for end := first + n; first < end; first += n {
			copy(box.First[r.From:], num.Unravel(first, r.Shape[r.From:r.To]))
			n = min(end-first, r.Shape[last]-box.First[last])
			box.Shape[last], box.Entries, block = n, block[:n*r.Size()], block[n*r.Size():]
			frame := work.Scope(ws)
			if part := t.keptPart(ws, box); len(part.Entries) > 0 {
				visit(part)
			}
			frame.End()
		}
		return nil
	}))
}

// keptPart moves a box's entries in the kept slices to its front, and gives its missing ones NaN in both parts.
func (t *Tensor[T]) keptPart(ws *work.Space, b data.Box[T]) data.Box[T] {
	for i := 0; num.IsComplex[T]() && t.Missing > 0 && i < len(b.Entries); i++ {
		if num.IsNaN(b.Entries[i]) {
			b.Entries[i] = num.FromComplex[T](cmplx.NaN())
		}
	}
	if t.kept == nil {
		return b
	}
	b.First, b.Shape = work.KeepAll(ws, b.First...), work.KeepAll(ws, b.Shape...)
	for k, kept := range t.kept {
		from, _ := slices.BinarySearch(kept, b.First[k])
		to, _ := slices.BinarySearch(kept, b.First[k]+b.Shape[k])
		if run, rest := num.Product(b.Shape[k+1:]), b.Entries[:0]; to-from < b.Shape[k] {
			for block := range slices.Chunk(b.Entries, b.Shape[k]*run) {
				for i, end := from, from+1; i < to; i, end = end, end+1 {
					for end < to && kept[end] == kept[end-1]+1 {
						end++
					}
					rest = append(rest, block[(kept[i]-b.First[k])*run:][:(end-i)*run]...)
				}
			}
			b.Entries = rest
		}
		b.First[k], b.Shape[k] = from, to-from
	}
	return b
}

// Gradient is [kernels.Gradient].
func (t *Tensor[T]) Gradient(ws *work.Space, dst, factors []blas.Matrix[T]) {
	data.SumOverBoxes(ws, t, dst, factors, func(dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) float64 {
		kernels.Gradient(ws, dst, x, factors)
		return 0
	})
}

// ResidualGradient is [kernels.ResidualGradient].
func (t *Tensor[T]) ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64 {
	return data.SumOverBoxes(ws, t, dst, factors, func(dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) float64 {
		return kernels.ResidualGradient(ws, dst, x, weights, factors)
	})
}

// Residual is [kernels.Residual].
func (t *Tensor[T]) Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64 {
	return data.BoxedResidual(ws, t, weights, factors)
}

// MTTKRP is [kernels.MTTKRP]. Reading is the cost, so it finds all modes.
func (t *Tensor[T]) MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	all := slices.Clone(factors)
	for k, f := range factors {
		all[k] = work.Matrix[T](ws, f.Rows, f.Cols)
	}
	t.Gradient(ws, all, factors)
	dst.CopyFrom(all[mode])
}

// Sweep is [kernels.Sweep], with a pass for each mode.
func (t *Tensor[T]) Sweep(ws *work.Space, factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	data.SweepByMode(ws, t, factors, update)
}
