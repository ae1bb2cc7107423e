package constraint

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
)

// projectionOnly hides a constraint's own solver.
type projectionOnly struct{ Constraint[float64] }

func TestSolveByProjectionMatchesPivoting(t *testing.T) {
	rng, ws := num.NewRand(1, 0), work.New(1)
	design := blas.NewMatrix(12, 4, ref.Normal[float64](rng, 48))
	equations := linalg.Normal[float64]{Gram: ref.Mul(ref.Adjoint(design), design), Shift: 0.1}
	rhs := blas.NewMatrix(9, 4, ref.Normal[float64](rng, 36))
	got, want := blas.NewMatrix[float64](9, 4, nil), blas.NewMatrix[float64](9, 4, nil)
	Solve[float64](ws, projectionOnly{NonNeg[float64]{}}, got, rhs, equations)
	Solve[float64](ws, NonNeg[float64]{}, want, rhs, equations)
	if !slices.Contains(want.Data, 0) || slices.Max(want.Data) == 0 {
		t.Fatal("the case needs entries at the limit, and others")
	}
	ref.Close(t, "factor", got.Data, want.Data, 1e-8)
}

func TestEnforceMovesSignsBeforeItCuts(t *testing.T) {
	column := func(x ...float64) blas.Matrix[float64] { return blas.NewMatrix(len(x), 1, x) }
	set := ref.Must(FromRules[float64]([]int{3, 2, 2}, 1, []public.Rule{public.On(public.NonNeg{}, 0, 2)}))
	factors := []blas.Matrix[float64]{column(-1, 0, -2), column(3, -1), column(1, 2)}
	want := ref.Expand(nil, factors)
	if set.Enforce(nil, factors) || slices.ContainsFunc(factors[0].Data, math.Signbit) {
		t.Errorf("a change of signs was enough, and gave %v", factors)
	}
	ref.Close(t, "model", ref.Expand(nil, factors), want, 0)

	factors = []blas.Matrix[float64]{column(-3, 1), column(3, -1), column(1, 2)}
	if !set.Enforce(nil, factors) || !slices.Equal(factors[0].Data, []float64{3, 0}) || factors[1].Data[0] != -3 {
		t.Errorf("the lighter side was to be cut, and the factors are %v", factors)
	}
}
