package coupled

import (
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Compare implements [family.Family]. Where a part of the model lacks a term, its vectors there mean nothing, and are like any others.
func (f *Family[T]) Compare(ws *work.Space, model, other family.Model, unit float64) (l family.Likeness) {
	a, b := model.(*tensor.Coupled[T]), other.(*tensor.Coupled[T])
	l.Products = work.Matrix[float64](ws, a.Rank(), b.Rank())
	l.Products.Zero()
	weights := f.Weights(a)
	for i, part := range a.Parts {
		own := cp.Family[T]{}.Compare(ws, part, b.Parts[i], unit/f.Scales[i])
		kernels.Combine(l.Products.Data, 1, l.Products.Data, 1, own.Products.Data)
		for r, w := range part.Weights {
			for k := 0; w == 0 && weights[r] > 0 && k < len(own.Cosines); k++ {
				for s := range b.Rank() {
					own.Cosines[k].Set(r, s, 1)
				}
			}
		}
		l.Cosines = append(l.Cosines, own.Cosines...)
	}
	return l
}

// Align implements [family.Family].
func (f *Family[T]) Align(ws *work.Space, model, other family.Model, from []int) (out family.Aligned) {
	aligned := new(tensor.Coupled[T])
	for i, part := range model.(*tensor.Coupled[T]).Parts {
		own := cp.Align(ws, part, other.(*tensor.Coupled[T]).Parts[i], from, f.weightMode[i])
		for r, w := range part.Weights {
			for k := 0; w == 0 && k < len(own.Changes); k++ {
				own.Changes[k].Block(0, r, own.Changes[k].Rows, 1).Zero()
			}
		}
		aligned.Parts, out.Changes = append(aligned.Parts, own.Model.(*tensor.CP[T])), append(out.Changes, own.Changes...)
	}
	out.Model = aligned
	return out
}
