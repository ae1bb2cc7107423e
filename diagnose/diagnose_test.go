package diagnose_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

func TestConditionOfOrthogonalTerms(t *testing.T) {
	eye := ref.Identity[float64](2)
	m := &tensor.CP[float64]{Weights: []float64{3, -4}, Factors: []tensor.Matrix[float64]{eye, eye, eye}}
	condition := ref.Must(diagnose.Condition(t.Context(), m))
	ref.Near(t, "condition", condition, 1, 1e-14)
	ref.Close(t, "terms", ref.Must(diagnose.TermConditions(m, condition)), []float64{5. / 3, 5. / 4}, 1e-14)
	m.Factors = m.Factors[:2]
	if !math.IsInf(ref.Must(diagnose.Condition(t.Context(), m)), 1) {
		t.Error("a matrix has no isolated terms")
	}
}

func TestMatchIgnoresOrderSignAndScale(t *testing.T) {
	a := planted.Random[complex128]([]int{5, 6, 7}, 4, 0, 1).Truth
	a.Factors[1].Block(0, 2, 6, 1).Zero()
	b := a.Clone()
	for k, f := range b.Factors {
		for i := range f.Rows {
			slices.Reverse(f.Row(i))
			kernels.Scale(f.Row(i), []complex128{2i, -0.5i, 1}[k])
		}
	}
	slices.Reverse(b.Weights)
	m := ref.Must(diagnose.Match(a, b))
	if math.Abs(m.Score-1) > 1e-14 || !slices.Equal(m.Terms, []int{3, 2, 1, 0}) || m.Angles[2][0] > 1e-15 {
		t.Fatalf("%+v", m)
	}
}

func TestMatchIsOptimal(t *testing.T) {
	for seed := range uint64(30) {
		a, b := planted.Random[float64]([]int{3, 3}, 4, 0, seed).Truth, planted.Random[float64]([]int{3, 3}, 5, 0, seed+100).Truth
		best := 0.0
		ref.Each([]int{5, 5, 5, 5}, func(_ int, terms []int) {
			score := 0.0
			for r, s := range terms {
				if slices.Index(terms, s) != r {
					return
				}
				cosines := kernels.Dot(a.Factors[0].Col(r), b.Factors[0].Col(s)) * kernels.Dot(a.Factors[1].Col(r), b.Factors[1].Col(s))
				score += math.Abs(cosines) * min(a.Weights[r], b.Weights[s]) / max(a.Weights[r], b.Weights[s]) / 4
			}
			best = max(best, score)
		})
		ref.Near(t, "score", ref.Must(diagnose.Match(a, b)).Score, best, 1e-14)
	}
}

func TestCRIB(t *testing.T) { ref.Both(t, testCRIB[float64], testCRIB[complex128]) }

// The reference is (6.5) of the paper, on the dense Fisher information.
func testCRIB[T tensor.Scalar](t *testing.T) {
	const sigma, rank = 0.3, 3
	shape := []int{6, 2, 4, 3}
	m := ref.Must(tensor.NewCP(ref.Factors[T](num.NewRand(1, 0), shape, rank)...))
	j := ref.Jacobian(m.Factors)
	fisher, covariance := ref.Mul(ref.Adjoint(j), j), ref.Identity[T](j.Cols)
	linalg.AddDiagonal(fisher, 1e-7) // the scales of the columns are free, and do not affect angles
	ref.Must(0, lapack.Solve(fisher, covariance))
	for k, bounds := range ref.Must(diagnose.CRIB(t.Context(), m, sigma)) {
		for r, got := range bounds {
			a, trace := m.Factors[k].Col(r), 0.0
			squared, at := kernels.SumSquares(a), func(x int) int { return (num.Sum(shape[:k])+x)*rank + r }
			for x := range a {
				trace += num.Real(covariance.At(at(x), at(x)))
				for y := range a {
					trace -= num.Real(num.Conj(a[x])*covariance.At(at(x), at(y))*a[y]) / squared
				}
			}
			ref.Near(t, "bound", got, sigma*sigma*trace/squared, 1e-4*got)
		}
	}
}

func TestErrorBounds(t *testing.T) {
	ref.Both(t, testErrorBounds[float64], testErrorBounds[complex128])
}

func testErrorBounds[T tensor.Scalar](t *testing.T) {
	rng, informative := num.NewRand(5, 0), 0
	for seed := range uint64(30) {
		shape := make([]int, 2+rng.IntN(3))
		for k := range shape {
			shape[k] = 2 + rng.IntN(6)
		}
		x, rank := planted.Random[T](shape, 1+rng.IntN(6), []float64{0, 0.01, 1}[seed%3], seed).Tensor, 1+rng.IntN(3)
		b, reached := ref.Must(diagnose.ErrorBounds(t.Context(), x, rank)), ref.Must(cpd.Decompose(t.Context(), x, rank, nil)).RelError
		if max(b.Lower, b.Unfolding) > reached || reached > b.Upper {
			t.Errorf("%v at rank %d: error %g, bounds %+v", shape, rank, reached, b)
		}
		if b.Lower > reached/4 && b.Upper < 1 {
			informative++
		}
	}
	if informative < 8 {
		t.Errorf("only %d bounds say anything", informative)
	}
}
