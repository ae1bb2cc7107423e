package compress

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// boxEntries bounds the part of a model that is expanded at a time, where slabs are smaller.
const boxEntries = 1 << 19

// box is the entries from an index on, in a shape. Modes are in the order of storage.
type box struct{ first, shape []int }

// eachBox splits n slabs into boxes. visit is told how many slabs come before a box, and how many it has.
func eachBox(c slabs.Cut, first, n int, visit func(b box, before, count int)) {
	most := max(boxEntries/c.Size(), 1)
	for done := 0; done < n; {
		b, left := box{make([]int, len(c.Shape)), slices.Clone(c.Shape)}, min(n-done, most)
		copy(b.first[c.From:], num.Unravel(first+done, c.Shape[c.From:c.To]))
		mode, stride := c.To-1, 1
		for ; mode > c.From && b.first[mode] == 0 && stride*c.Shape[mode] <= left; mode-- {
			stride *= c.Shape[mode]
		}
		num.Fill(b.shape[c.From:mode], 1)
		b.shape[mode] = min(left/stride, c.Shape[mode]-b.first[mode])
		visit(b, done, b.shape[mode]*stride)
		done += b.shape[mode] * stride
	}
}

// eachRow visits the runs of a box along the last mode, with their offsets in it and their first indices.
func (b box) eachRow(visit func(offset int, index []int)) {
	index, last := slices.Clone(b.first), len(b.shape)-1
	for offset, size := 0, num.Product(b.shape); offset < size; offset += b.shape[last] {
		visit(offset, index)
		for k := last - 1; k >= 0; k-- {
			if index[k]++; index[k] < b.first[k]+b.shape[k] {
				break
			}
			index[k] = b.first[k]
		}
	}
}

// foldedOffset is the offset of an index in a shape, along whose shorter modes it wraps round.
func foldedOffset(index, shape []int) (offset int) {
	for k, n := range shape {
		offset = offset*n + index[k]%n
	}
	return offset
}

// expand returns a model's entries in a box, in scratch memory. It passes over the mask.
func expand[T tensor.Scalar](ws *work.Space, t *tensor.Tucker[T], b box) []T {
	x, shape, order := t.Core.Data(), t.Ranks(), num.Range(len(b.shape))
	slices.SortStableFunc(order, func(j, k int) int { return cmp.Compare(b.shape[j]*shape[k], b.shape[k]*shape[j]) }) // what grows most goes last
	for _, k := range order {
		next := work.Slice[T](ws, len(x)/shape[k]*b.shape[k])
		kernels.ModeProduct(ws, next, x, shape, k, blas.NoTrans, t.Factors[k].RowRange(b.first[k], b.shape[k]))
		x, shape[k] = next, b.shape[k]
	}
	return x
}

// passes reads a source in boxes, and counts how often.
type passes[T tensor.Scalar] struct {
	src   tensor.Source[T]
	shape []int // as stored
	o     *Options
	count int
}

// blocksPerPass is a pass's memory: two blocks that are read, and two for work on one.
const blocksPerPass = 4

// blockEntries leaves most of the memory limit to what a pass gathers.
func (p *passes[T]) blockEntries() int {
	return int(max(min(cmp.Or(p.o.MaxMemory, defaultMemory)/num.Size[T](8*blocksPerPass), 1<<21), 1))
}

func (p *passes[T]) cut() slabs.Cut {
	c, _ := slabs.Cheapest(p.src, p.shape, p.blockEntries())
	return c
}

// each makes a pass. visit may change the entries.
func (p *passes[T]) each(ws *work.Space, visit func(b box, entries []T) error) error {
	p.count++
	r := slabs.Reader[T]{Cut: p.cut(), Source: p.src}
	r.End = r.Count()
	if p.o.Progress != nil {
		r.Progress = func(done float64) { p.o.Progress(p.count, done) }
	}
	return r.Each(ws, func(block []T, first, n int) (err error) {
		if r.From > 0 {
			b := box{make([]int, len(p.shape)), r.BlockShape(p.shape, n)}
			b.first[r.From] = first
			return visit(b, block)
		}
		eachBox(r.Cut, first, n, func(b box, before, count int) {
			defer work.Scope(ws).End()
			if err = cmp.Or(err, work.Err(ws)); err == nil {
				err = visit(b, block[before*r.Size():][:count*r.Size()])
			}
		})
		return err
	})
}

// asStored returns a model with its modes reversed if its source is column-major, which also turns it back.
func asStored[T tensor.Scalar](columnMajor bool, t *tensor.Tucker[T]) (*tensor.Tucker[T], error) {
	if !columnMajor {
		return t, nil
	}
	core, err := t.Core.Permute(mirrored(num.Range(len(t.Factors)))...)
	return &tensor.Tucker[T]{Core: core, Factors: slabs.Stored(true, t.Factors), SourceNorm: t.SourceNorm, Discarded: t.Discarded}, err
}

// zeroGaps replaces NaN entries with zeros.
func zeroGaps[T tensor.Scalar](x []T) {
	for i, v := range x {
		if num.IsNaN(v) {
			x[i] = 0
		}
	}
}
