package parafac2

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Compare implements [family.Family]. A loading can change sign with its slice's profile, so mode 0 compares the
// loadings' sizes. Profiles count as much as their slice has of the term, since elsewhere they are noise.
func (Family[T]) Compare(ws *work.Space, model, other family.Model, unit float64) family.Likeness {
	a, b := model.(*tensor.Parafac2[T]), other.(*tensor.Parafac2[T])
	zeros := func() matrix { return blas.NewMatrix(a.Rank(), b.Rank(), work.Zeros[float64](ws, a.Rank()*b.Rank())) }
	l := family.Likeness{Cosines: []matrix{zeros(), zeros(), zeros()}, Products: zeros()}
	sizes, dots, joint := zeros(), work.Matrix[T](ws, a.Rank(), b.Rank()), work.Zeros[T](ws, a.Rank()*b.Rank())
	for i, profiles := range a.Profiles {
		linalg.Inner(ws, dots, profiles, b.Profiles[i])
		for j, dot := range dots.Data {
			loadings := num.Conj(a.Slices.At(i, j/dots.Cols)) * b.Slices.At(i, j%dots.Cols)
			joint[j], sizes.Data[j] = joint[j]+loadings*dot, sizes.Data[j]+num.Abs(loadings)
		}
	}
	linalg.Inner(ws, dots, a.Columns, b.Columns)
	for j, dot := range dots.Data {
		if v, w := a.Weights[j/dots.Cols]/unit, b.Weights[j%dots.Cols]/unit; v != 0 && w != 0 {
			l.Cosines[0].Data[j], l.Cosines[1].Data[j], l.Cosines[2].Data[j] = min(sizes.Data[j], 1), min(num.Abs(joint[j])/(sizes.Data[j]+num.Eps), 1), min(num.Abs(dot), 1)
			l.Products.Data[j] = v * w * num.Real(joint[j]*dot)
		}
	}
	return l
}

// Align implements [family.Family].
func (Family[T]) Align(ws *work.Space, model, other family.Model, from []int) family.Aligned {
	m, b := model.(*tensor.Parafac2[T]), other.(*tensor.Parafac2[T])
	aligned := &tensor.Parafac2[T]{Weights: linalg.Pick(linalg.RowVector(b.Weights), from).Data, Slices: linalg.Pick(b.Slices, from), Columns: linalg.Pick(b.Columns, from)}
	left := segre.Ones[T](ws, len(from))
	changes := []matrix{linalg.Turn(ws, aligned.Slices, m.Slices, left), {}, linalg.Turn(ws, aligned.Columns, m.Columns, left)}
	for _, profiles := range b.Profiles {
		picked := linalg.Pick(profiles, from)
		kernels.ScaleColumns(picked, picked, left, nil)
		aligned.Profiles = append(aligned.Profiles, picked)
	}
	return family.Aligned{Model: aligned, Changes: changes}
}
