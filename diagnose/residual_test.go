package diagnose_test

import (
	"math"
	"testing"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestSliceErrors(t *testing.T) {
	ref.Both(t, testSliceErrors[float64], testSliceErrors[complex128])
}

func testSliceErrors[T tensor.Scalar](t *testing.T) {
	p := planted.Random[T]([]int{50, 41, 43}, 2, 0.1, 1) // more than one slab
	x, model := p.Tensor, ref.Expand(p.Truth.Weights, p.Truth.Factors)
	x.Data()[77] = num.From[T](math.NaN())
	want, total := [][]float64{make([]float64, 50), make([]float64, 41), make([]float64, 43)}, 0.0
	ref.Each(x.Shape(), func(offset int, index []int) {
		if v := x.Data()[offset]; !num.IsNaN(v) {
			total += num.Abs2(v)
			for k, i := range index {
				want[k][i] += num.Abs2(v - model[offset])
			}
		}
	})
	for k, got := range ref.Must(diagnose.SliceErrors(t.Context(), x, p.Truth)) {
		for i, e := range got {
			ref.Near(t, "slice", e, math.Sqrt(want[k][i]/total), 1e-13)
		}
	}
}

func TestCoreConsistency(t *testing.T) {
	ref.Both(t, testCoreConsistency[float64], testCoreConsistency[complex128])
}

// A tensor with a known core for factors with unit columns has its consistency by definition.
func testCoreConsistency[T tensor.Scalar](t *testing.T) {
	model := ref.Must(tensor.NewCP(ref.Factors[T](num.NewRand(1, 0), []int{6, 7, 5}, 3)...))
	model.Normalize()
	num.Fill(model.Weights, 1)
	core := ref.Must(tensor.New[T](3, 3, 3))
	for r := range 3 {
		core.Set(1, r, r, r)
	}
	core.Set(0.6, 0, 2, 1)
	core.Set(1.3, 1, 1, 1)
	tucker := &tensor.Tucker[T]{Core: core, Factors: model.Factors}
	for _, x := range []tensor.Tensor[T]{tucker, ref.Must(tucker.Full())} {
		ref.Near(t, "consistency", ref.Must(diagnose.CoreConsistency(t.Context(), x, model)), 100*(1-(0.36+0.09)/3), 1e-8)
	}
}
