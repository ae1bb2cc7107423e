package parafac2

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// point is a model of a tensor of unit norm without its Pᵢ, or a direction from one. A guess for each missing
// entry is part of it: the least error over those is the error on the observed entries.
type point[T num.Scalar] struct {
	all     []T
	a, h, c blas.Matrix[T]
	guesses []T // slice after slice
}

// view lays a point of a rank over real numbers.
func (t *Tensor[T]) view(floats []float64, rank int) point[T] {
	all, n, cols := num.View[T](floats), len(t.slices), t.columns()
	rows := blas.NewMatrix(n+rank+cols, rank, all)
	block := func(from, count int) blas.Matrix[T] {
		return blas.NewMatrix(count, rank, all[from*rank:(from+count)*rank])
	}
	return point[T]{all, block(0, n), block(n, rank), block(n+rank, cols), all[rows.Rows*rank:]}
}

// newPoint takes a point of zeros.
func (t *Tensor[T]) newPoint(ws *work.Space, rank int) point[T] {
	return t.view(num.Floats(work.Zeros[T](ws, (len(t.slices)+rank+t.columns())*rank+t.Missing)), rank)
}

func (p point[T]) floats() []float64 { return num.Floats(p.all) }

func (p point[T]) rank() int { return p.h.Rows }

func (p point[T]) factors() []blas.Matrix[T] { return []blas.Matrix[T]{p.a, p.h, p.c} }

// normalize gives the factors unit columns, and takes the terms' norms.
func (p point[T]) normalize(ws *work.Space) []float64 {
	weights := work.Slice[float64](ws, p.rank())
	defer work.Scope(ws).End()
	num.Fill(weights, 1)
	scales := work.Slice[T](ws, p.rank())
	for _, f := range p.factors() {
		clear(scales)
		kernels.AddColumnDots(scales, f, f)
		for r, squares := range scales {
			norm := math.Sqrt(num.Real(squares))
			if norm < 1e-100 {
				f.Set(r%f.Rows, r, 1)
				weights[r], norm = 0, 1
			}
			weights[r], scales[r] = weights[r]*norm, num.From[T](1/norm)
		}
		kernels.ScaleColumns(f, f, scales, nil)
	}
	return weights
}

// weigh shares each term's weight evenly among its columns.
func (p point[T]) weigh(ws *work.Space, weights []float64) {
	defer work.Scope(ws).End()
	scales := work.Slice[T](ws, p.rank())
	for r, w := range weights {
		scales[r] = num.From[T](math.Cbrt(w))
	}
	for _, f := range p.factors() {
		kernels.ScaleColumns(f, f, scales, nil)
	}
}

// pointOf takes a model as a point. One on another scale than the tensor is brought to that.
func (t *Tensor[T]) pointOf(ws *work.Space, m *tensor.Parafac2[T]) point[T] {
	p, own := t.newPoint(ws, m.Rank()), shared(ws, m).Clone()
	unscaled := slices.Clone(own.Weights)
	for k, f := range own.Factors {
		for r := range unscaled { // not by Normalize, which would move signs
			column := f.Col(r)
			norm := kernels.Norm(column)
			for j, v := range column {
				p.factors()[k].Set(j, r, v/num.From[T](cmp.Or(norm, 1)))
			}
			own.Weights[r] *= norm
		}
	}
	scale := cmp.Or(t.norm, 1)
	if size := kernels.Norm(own.Weights); size > 0 && !(size > 1e-3*scale && size < 1e6*scale) {
		scale = size
	}
	for r := range unscaled {
		own.Weights[r], unscaled[r] = own.Weights[r]/scale, unscaled[r]/scale
	}
	p.weigh(ws, own.Weights)
	guesses := p.guesses
	for i, gaps := range t.gaps {
		if len(gaps) > 0 {
			frame := work.Scope(ws)
			rows := work.Clone(ws, m.Profiles[i])
			kernels.ScaleColumns(rows, rows, linalg.Scalars[T](ws, unscaled), nil)
			kernels.ScaleColumns(rows, rows, m.Slices.Row(i), nil)
			fillGaps(ws, gaps, rows, m.Columns, func(g, at int, v T) {
				if t.observes(i, at) {
					guesses[g] = v
				}
			})
			guesses = guesses[len(gaps):]
			frame.End()
		}
	}
	for _, i := range t.EmptySlices {
		clear(p.a.Row(i))
	}
	for _, k := range t.EmptyColumns {
		clear(p.c.Row(k))
	}
	return p
}

// observes reports whether both the row and the column of an entry of slice i have an observed one.
func (t *Tensor[T]) observes(i, at int) bool {
	if len(t.EmptySlices)+len(t.EmptyColumns)+t.EmptyRows == 0 {
		return true
	}
	cols, gaps := t.columns(), t.gaps[i]
	_, emptyColumn := slices.BinarySearch(t.EmptyColumns, at%cols)
	first, _ := slices.BinarySearch(gaps, at-at%cols)
	return !emptyColumn && (first+cols > len(gaps) || gaps[first+cols-1] != at-at%cols+cols-1)
}

// model returns a point as a model with unit columns, given the Pᵢᴴ of each slice.
func (t *Tensor[T]) model(ws *work.Space, p point[T], bases []blas.Matrix[T]) *tensor.Parafac2[T] {
	defer work.Scope(ws).End()
	p = t.view(work.Copy(ws, num.Floats(p.all[:len(p.all)-len(p.guesses)])), p.rank())
	m := &tensor.Parafac2[T]{Weights: slices.Clone(p.normalize(ws)), Profiles: make([]blas.Matrix[T], len(bases))}
	kernels.Scale(m.Weights, t.norm)
	m.Slices, m.Columns = p.a.Clone(), p.c.Clone()
	room := make([]T, t.Rows*p.rank())
	for i, basis := range bases {
		size := basis.Cols * p.rank()
		m.Profiles[i], room = blas.NewMatrix(basis.Cols, p.rank(), room[:size:size]), room[size:]
		linalg.Inner(ws, m.Profiles[i], basis, p.h)
	}
	return m
}
