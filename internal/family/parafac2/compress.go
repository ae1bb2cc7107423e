package parafac2

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// coreWidth is the rows and columns that a compressed slice keeps.
func coreWidth(rank int) int { return rank + max(rank, 5) }

// CoreShape returns the shape to compress to, or nil if that would gain little.
func (f Family[T]) CoreShape(shape []int) []int {
	core := []int{shape[0], min(shape[1], coreWidth(f.Rank)), min(shape[2], coreWidth(f.Rank))}
	if f.NonNegColumns {
		core[2] = shape[2]
	}
	if 2*num.Entries(core) > num.Entries(shape) {
		return nil
	}
	return core
}

// Bases are the [family.Coordinates] of an orthonormal basis for each slice's rows, and of one for the columns.
type Bases[T num.Scalar] struct {
	rows    []blas.Matrix[T]
	columns []blas.Matrix[T] // one, or none if they are not compressed
}

// Project implements [family.Coordinates]. The profiles keep only their Gram matrix, from which a run finds them again.
func (b *Bases[T]) Project(model family.Model) family.Model {
	m := model.(*tensor.Parafac2[T])
	small, h := *m, shared(nil, m).Factors[1]
	small.Profiles = make([]blas.Matrix[T], len(b.rows))
	for i, basis := range b.rows {
		small.Profiles[i] = blas.NewMatrix[T](basis.Cols, m.Rank(), nil)
		small.Profiles[i].RowRange(0, m.Rank()).CopyFrom(h)
	}
	if b.columns != nil {
		small.Columns = linalg.Project(nil, b.columns, []blas.Matrix[T]{m.Columns})[0]
	}
	return &small
}

// Expand implements [family.Coordinates].
func (b *Bases[T]) Expand(model family.Model) family.Model {
	m := model.(*tensor.Parafac2[T])
	large := *m
	large.Profiles = linalg.Expand(nil, b.rows, m.Profiles)
	if b.columns != nil {
		large.Columns = linalg.Expand(nil, b.columns, []blas.Matrix[T]{m.Columns})[0]
	}
	return &large
}

// Compress projects a tensor without gaps on the leading subspace of its columns, and each slice on the QR basis
// of what is left of it. The core has at most the given rows, which are no fewer than the rank, and the given columns.
func (t *Tensor[T]) Compress(ws *work.Space, rows, cols int) (*Tensor[T], *Bases[T], error) {
	defer work.Scope(ws).End()
	width := cols
	if cols == t.columns() {
		width = min(rows, cols)
	}
	lead, _ := t.leadingColumns(ws, width)
	b, core := &Bases[T]{rows: make([]blas.Matrix[T], len(t.slices))}, make([]blas.Matrix[T], len(t.slices))
	for i, s := range t.slices {
		if err := work.Err(ws); err != nil {
			return nil, nil, err
		}
		frame := work.Scope(ws)
		x, image := t.scaled(ws, i, nil), work.Matrix[T](ws, s.Rows, width)
		linalg.Product(ws, image, x, lead)
		b.rows[i] = blas.NewMatrix[T](s.Rows, min(s.Rows, rows), nil)
		if kept := min(b.rows[i].Cols, width); s.Rows > rows {
			b.rows[i].Block(0, 0, s.Rows, kept).CopyFrom(image.Block(0, 0, s.Rows, kept))
			linalg.Orthonormalize(ws, b.rows[i])
		} else {
			linalg.SetIdentity(b.rows[i])
		}
		if cols < t.columns() {
			x = image
		}
		core[i] = blas.NewMatrix[T](b.rows[i].Cols, cols, nil)
		linalg.Inner(ws, core[i], b.rows[i], x)
		frame.End()
	}
	if cols < t.columns() {
		b.columns = []blas.Matrix[T]{lead.Clone()}
		num.Conjugate(b.columns[0].Data)
	}
	small := complete(core, t.norm)
	small.core = true
	return small, b, work.Err(ws)
}

// leadingColumns takes about the leading right singular vectors of the stacked slices of unit norm, by
// subspace iteration, with their squared singular values. They are no more than the columns.
func (t *Tensor[T]) leadingColumns(ws *work.Space, width int) (blas.Matrix[T], []float64) {
	const passes = 2
	cols := t.columns()
	lead := work.Matrix[T](ws, cols, width)
	defer work.Scope(ws).End()
	basis, next, gram := work.Matrix[T](ws, cols, width), work.Matrix[T](ws, cols, width), work.Matrix[T](ws, width, width)
	num.FillNoise(next.Data)
	for pass := 0; pass == 0 || pass < passes && width < cols; pass++ {
		basis.CopyFrom(next)
		linalg.Orthonormalize(ws, basis)
		next.Zero()
		for i := 0; i < len(t.slices) && work.Err(ws) == nil; i++ {
			frame := work.Scope(ws)
			x, image := t.scaled(ws, i, nil), work.Matrix[T](ws, t.slices[i].Rows, width)
			linalg.Product(ws, image, x, basis)
			kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, 1, x, image, 1, next)
			frame.End()
		}
	}
	linalg.Inner(ws, gram, basis, next)
	turn := work.Matrix[T](ws, width, width)
	values := slices.Clone(svd(ws, turn, gram))
	kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, next, turn, 0, lead)
	linalg.Orthonormalize(ws, lead)
	return lead, values
}
