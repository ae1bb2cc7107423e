package diagnose_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestBoundsByDefinition(t *testing.T) {
	ref.Both(t, testBoundsByDefinition[float64], testBoundsByDefinition[complex128])
}

func testBoundsByDefinition[T tensor.Scalar](t *testing.T) {
	beyond := func(m tensor.Matrix[T], rank int) float64 {
		_, values, _ := ref.SVD(m)
		return ref.Norm(values[min(rank, len(values)):])
	}
	for seed, shape := range [][]int{{7, 4, 5}, {4, 7, 5}, {5, 3, 7}} {
		x := planted.Random[T](shape, 4, 0.5, uint64(seed)).Tensor
		norm := ref.Norm(x.Data())
		for rank := 1; rank <= 4; rank++ {
			want := diagnose.Bounds{Upper: 1}
			for mode := range shape {
				sliced := 0.0
				for _, slice := range ref.EigenSlices(x.Data(), shape, mode) {
					sliced = math.Hypot(sliced, beyond(slice, rank))
				}
				_, values, _ := ref.SVD(ref.Centroid(x.Data(), shape, mode))
				captured := ref.Norm(values[:min(rank, len(values))]) / norm / norm
				want.Lower, want.Upper = max(want.Lower, sliced/norm), min(want.Upper, math.Sqrt(1-captured*captured))
				want.Unfolding = max(want.Unfolding, beyond(ref.Unfold(x.Data(), shape, mode), rank)/norm)
			}
			got, of := ref.Must(diagnose.ErrorBounds(t.Context(), x, rank)), fmt.Sprintf(" of %v at rank %d", shape, rank)
			ref.Near(t, "Lower"+of, got.Lower, want.Lower, 1e-10)
			ref.Near(t, "Upper"+of, got.Upper, want.Upper, 1e-10)
			ref.Near(t, "Unfolding"+of, got.Unfolding, want.Unfolding, 1e-10)
		}
	}
}

// The weights of orthogonal terms are the singular values of every unfolding.
func TestUnfoldingBoundIsTightOnOrthogonalTerms(t *testing.T) {
	for _, shape := range [][]int{{4, 5}, {4, 3, 5, 3}} {
		x := ref.Must((&tensor.CP[float64]{Weights: []float64{12, 4, 3}, Factors: ref.OrthogonalFactors[float64](1, shape, 3)}).Full())
		for r, want := range []float64{5. / 13, 3. / 13, 0} {
			ref.Near(t, fmt.Sprint(shape, " at rank ", r+1), ref.Must(diagnose.ErrorBounds(t.Context(), x, r+1)).Unfolding, want, 1e-12)
		}
	}
}

func TestMatchOfTurnedColumns(t *testing.T) {
	ref.Both(t, testMatchOfTurnedColumns[float64], testMatchOfTurnedColumns[complex128])
}

// Each column is turned by a known angle towards a direction that no term has.
func testMatchOfTurnedColumns[T tensor.Scalar](t *testing.T) {
	angles := [][]float64{{0.1, 1e-9, 0.7}, {0.3, 0.2, 0}, {1.2, 0.5, 1e-4}, {0.6, 0.05, 0.4}}
	places, ratios := []int{2, 0, 1}, []float64{0.5, 1, 0.8}
	reference, model := &tensor.CP[T]{Weights: []float64{3, 2, 4}}, &tensor.CP[T]{Weights: []float64{2, 5, 1.5}}
	scales := []complex128{-2, 0.5, -1, 1}
	if num.IsComplex[T]() {
		scales[2] = 0.6 + 0.8i
	}
	for k, basis := range ref.OrthogonalFactors[T](1, []int{4, 6, 5, 4}, 4) {
		turn := blas.NewMatrix[T](4, 3, nil)
		for r, angle := range angles[k] {
			turn.Set(r, places[r], num.FromComplex[T](scales[k])*num.From[T](math.Cos(angle)))
			turn.Set(3, places[r], num.FromComplex[T](scales[k])*num.From[T](math.Sin(angle)))
		}
		reference.Factors, model.Factors = append(reference.Factors, basis.Block(0, 0, basis.Rows, 3).Clone()), append(model.Factors, ref.Mul(basis, turn))
	}
	m := ref.Must(diagnose.Match(reference, model))
	if !slices.Equal(m.Terms, places) {
		t.Fatalf("the terms are paired with %v, want %v", m.Terms, places)
	}
	congruence, score := 0.0, 0.0
	for r, ratio := range ratios {
		cosines := 1.0
		for k := range angles {
			ref.Near(t, fmt.Sprintf("the angle of term %d in mode %d", r, k), m.Angles[k][r], angles[k][r], 1e-14)
			cosines *= math.Cos(angles[k][r])
		}
		congruence, score = congruence+cosines/3, score+ratio*cosines/3
	}
	ref.Near(t, "congruence", m.Congruence, congruence, 1e-14)
	ref.Near(t, "score", m.Score, score, 1e-14)
}

func TestTermConditionsUseTheTermsNorms(t *testing.T) {
	m := &tensor.CP[float64]{Weights: []float64{2, -0.5, 0}, Factors: ref.Factors[float64](num.NewRand(1, 0), []int{4, 3, 5}, 3)}
	got, norm := ref.Must(diagnose.TermConditions(m, 7)), ref.Norm(ref.Expand(m.Weights, m.Factors))
	for r, alone := range [][]float64{{2, 0, 0}, {0, -0.5, 0}} {
		ref.Near(t, "condition", got[r], 7*norm/ref.Norm(ref.Expand(alone, m.Factors)), 1e-10)
	}
	if !math.IsInf(got[2], 1) {
		t.Errorf("a term of no weight has condition %v", got[2])
	}
}

func TestSymmetricCondition(t *testing.T) {
	ref.Both(t, testSymmetricCondition[float64], testSymmetricCondition[complex128])
}

// The reference joins an orthonormal basis of each term's tangent space.
func testSymmetricCondition[T tensor.Scalar](t *testing.T) {
	for _, sizes := range [][3]int{{5, 3, 3}, {3, 4, 4}} {
		n, order, rank := sizes[0], sizes[1], sizes[2]
		m := &tensor.SymmetricCP[T]{Weights: []float64{3, -2, 1, 5}[:rank], Vectors: ref.Matrix[T](num.NewRand(1, 0), n, rank), Order: order}
		j := ref.Jacobian(m.CP().Factors)
		bases := blas.NewMatrix[T](j.Rows, rank*n, nil)
		for r := range rank {
			tangents := blas.NewMatrix[T](j.Rows, n, nil)
			ref.Each([]int{j.Rows, order, n}, func(_ int, at []int) { tangents.Row(at[0])[at[2]] += j.At(at[0], (at[1]*n+at[2])*rank+r) })
			u, _, _ := ref.SVD(tangents)
			bases.Block(0, r*n, j.Rows, n).CopyFrom(u)
		}
		_, values, _ := ref.SVD(bases)
		ref.Near(t, "κ times the least singular value", ref.Must(diagnose.SymmetricCondition(t.Context(), m))*slices.Min(values), 1, 1e-6)
	}
}

func TestCRIBOfEqualTermsIsInfinite(t *testing.T) {
	f := blas.NewMatrix(3, 2, []float64{1, 1, 2, 2, 3, 3})
	for _, bounds := range ref.Must(diagnose.CRIB(t.Context(), ref.Must(tensor.NewCP(f, f, f)), 0.1)) {
		if !math.IsInf(slices.Min(bounds), 1) {
			t.Errorf("the bounds are %v", bounds)
		}
	}
}

// The core is that for factors whose columns have the cube roots of the weights.
func TestCoreConsistencySpreadsTheWeights(t *testing.T) {
	model := &tensor.CP[float64]{Weights: []float64{27, 8}, Factors: ref.OrthogonalFactors[float64](1, []int{4, 5, 3}, 2)}
	core := ref.Must(tensor.FromSlice([]float64{27, 0.5 * 3 * 3 * 2, 0, 0, 0, 0, 0, 8}, 2, 2, 2))
	x := ref.Must((&tensor.Tucker[float64]{Core: core, Factors: model.Factors}).Full())
	ref.Near(t, "consistency", ref.Must(diagnose.CoreConsistency(t.Context(), x, model)), 100*(1-0.25/2), 1e-8)

	x = ref.Must(model.Full())
	x.Data()[7] = math.NaN()
	ref.Near(t, "consistency with a gap", ref.Must(diagnose.CoreConsistency(t.Context(), x, model)), 100, 1e-8)
}
