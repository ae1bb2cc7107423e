package input

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/tensor"
)

// Rows are the [family.Coordinates] of CP models for some slices in each mode of a shape.
type Rows[T num.Scalar] struct {
	shape []int
	kept  [][]int
}

// SomeRows returns the coordinates of some slices of one mode, which are given in ascending order.
func SomeRows[T num.Scalar](shape []int, mode int, kept []int) Rows[T] {
	rows := Rows[T]{shape: shape}
	for _, n := range shape {
		rows.kept = append(rows.kept, num.Range(n))
	}
	rows.kept[mode] = kept
	return rows
}

func (c Rows[T]) keptShape() (shape []int) {
	for _, kept := range c.kept {
		shape = append(shape, len(kept))
	}
	return shape
}

// Project implements [family.Coordinates].
func (c Rows[T]) Project(model family.Model) family.Model {
	m := model.(*tensor.CP[T]).Clone()
	for k, a := range m.Factors {
		for to, from := range c.kept[k] {
			copy(a.Row(to), a.Row(from))
		}
		m.Factors[k] = a.RowRange(0, len(c.kept[k]))
	}
	return m
}

// Expand implements [family.Coordinates]. The other rows are zero.
func (c Rows[T]) Expand(model family.Model) family.Model {
	m := model.(*tensor.CP[T])
	spread := &tensor.CP[T]{Weights: m.Weights, Factors: make([]tensor.Matrix[T], len(c.shape))}
	for k, n := range c.shape {
		spread.Factors[k] = spreadRows(m.Factors[k], n, c.kept[k], 0)
	}
	return spread
}

// spread converts an assessment of the kept slices to the whole shape, and adds some outliers to it.
func (c Rows[T]) spread(a *family.Assessment, more []family.Outlier) *family.Assessment {
	for k, n := range c.shape {
		a.StdErrors[k] = spreadRows(a.StdErrors[k], n, c.kept[k], 1)
	}
	for k := range a.Influence {
		for _, figures := range [...]*[]float64{&a.Influence[k].Leverage, &a.Influence[k].Residual} {
			if len(*figures) > 0 { // there are no residuals if they cannot be seen
				*figures = spreadRows(blas.NewMatrix(len(*figures), 1, *figures), c.shape[k], c.kept[k], 0).Data
			}
		}
	}
	for i, o := range a.Outliers {
		a.Outliers[i].Index = c.kept[o.Mode][o.Index]
	}
	a.Outliers = append(a.Outliers, more...)
	slices.SortFunc(a.Outliers, func(x, y family.Outlier) int { return cmp.Or(x.Mode-y.Mode, x.Index-y.Index) })
	return a
}

// spreadRows returns a matrix of n rows, of which the kept ones are those of a, and the others are filled.
func spreadRows[T num.Scalar](a blas.Matrix[T], n int, kept []int, fill T) blas.Matrix[T] {
	spread := blas.NewMatrix(n, a.Cols, slices.Repeat([]T{fill}, n*a.Cols))
	for from, to := range kept {
		copy(spread.Row(to), a.Row(from))
	}
	return spread
}
