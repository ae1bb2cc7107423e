package tensor

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// tuckerForm reads a Tucker tensor, without its mask.
type tuckerForm[T Scalar] struct {
	core    *Dense[T]
	factors []Matrix[T]
}

func newTuckerForm[T Scalar](t *Tucker[T]) *tuckerForm[T] {
	return &tuckerForm[T]{t.Core, slices.Clone(t.Factors)}
}

// Entries contracts the core with a row of each factor. The first product is
// nearly all of the work, and several entries share it as one of matrices.
func (f *tuckerForm[T]) Entries(s *scratch[T], dst []T, indices []int) error {
	ws, order := &s.ws, len(f.factors)
	if order == 0 {
		num.Fill(dst, f.core.data[0])
		return nil
	}
	defer work.Scope(ws).End()
	const together = 24
	rank := f.factors[0].Cols
	core := packed(f.core.data, rank, len(f.core.data)/rank)
	most := min(together, rank, len(dst)) // so that the scratch is no larger than the core
	rows, partial, spare := work.Matrix[T](ws, most, rank), work.Matrix[T](ws, most, core.Cols), work.Slice[T](ws, core.Cols)
	for from := 0; from < len(dst); from += most {
		n := min(most, len(dst)-from)
		for e := range n {
			copy(rows.Row(e), f.factors[0].Row(indices[(from+e)*order]))
		}
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, rows.RowRange(0, n), core, 0, partial.RowRange(0, n))
		for e := range n {
			x, y := partial.Row(e), spare
			for k := 1; k < order; k++ {
				row := f.factors[k].Row(indices[(from+e)*order+k])
				y = y[:len(x)/len(row)]
				multiplyMode(ws, y, x, 1, packed(row, 1, len(row)))
				x, y = y, x
			}
			dst[from+e] = x[0]
		}
	}
	return nil
}

// Region multiplies the core by each factor's rows. Taking the modes by ascending
// 1/rank − 1/count needs the fewest operations, and no step larger than the core or the region.
func (f *tuckerForm[T]) Region(s *scratch[T], dst []T) error {
	ws, modes, sizes := &s.ws, s.index, s.sizes
	defer work.Scope(ws).End()
	copy(sizes, f.core.shape)
	for k := range modes {
		modes[k] = k
	}
	growth := func(k int) float64 { return 1/float64(sizes[k]) - 1/float64(s.ranges[k].Count) }
	slices.SortStableFunc(modes, func(a, b int) int { return cmp.Compare(growth(a), growth(b)) })
	x := f.core.data
	dst[0] = x[0] // for a core of no modes
	for step, k := range modes {
		y, r := dst, s.ranges[k]
		if step < len(modes)-1 {
			y = work.Slice[T](ws, len(x)/sizes[k]*r.Count)
		}
		multiplyMode(ws, y, x, num.Product(sizes[:k]), rowsIn(ws, f.factors[k], r))
		x, sizes[k] = y, r.Count
	}
	return nil
}

// multiplyMode sets each of the count matrices in y to m times that in x. Unlike
// kernels.ModeProduct it makes no plan, which would cost more than a small product, and allocate.
func multiplyMode[T Scalar](ws *work.Space, y, x []T, count int, m Matrix[T]) {
	cols := len(x) / (count * m.Cols)
	if cols == 1 {
		kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, packed(x, count, m.Cols), m, 0, packed(y, count, m.Rows))
		return
	}
	for i := range count {
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, m, packed(x[i*m.Cols*cols:], m.Cols, cols), 0, packed(y[i*m.Rows*cols:], m.Rows, cols))
	}
}

// blocksForm reads a sum of Tucker tensors.
type blocksForm[T Scalar] []*Query[T]

func newBlocksForm[T Scalar](m *Blocks[T]) (f blocksForm[T]) {
	for _, t := range m.Terms {
		f = append(f, &Query[T]{form: newTuckerForm(t), mask: t.Mask})
	}
	return f
}

func (f blocksForm[T]) Entries(s *scratch[T], dst []T, indices []int) error {
	return f.sum(s, dst, func(block *Query[T], dst []T) error { return block.entries(s, dst, indices) })
}

func (f blocksForm[T]) Region(s *scratch[T], dst []T) error {
	return f.sum(s, dst, func(block *Query[T], dst []T) error { return block.region(s, dst) })
}

func (f blocksForm[T]) sum(s *scratch[T], dst []T, fill func(block *Query[T], dst []T) error) error {
	defer work.Scope(&s.ws).End()
	term, err := work.Slice[T](&s.ws, len(dst)), fill(f[0], dst)
	for _, block := range f[1:] {
		err = cmp.Or(err, fill(block, term))
		kernels.Combine(dst, 1, dst, 1, term)
	}
	return err
}
