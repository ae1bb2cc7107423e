package tensor_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

func TestSymmetric(t *testing.T) { ref.Both(t, testSymmetric[float64], testSymmetric[complex128]) }

func testSymmetric[T tensor.Scalar](t *testing.T) {
	for order := 2; order <= 5; order++ {
		rng := num.NewRand(1, 0)
		m := &tensor.SymmetricCP[T]{Weights: []float64{1, -3, 2}, Vectors: ref.Matrix[T](rng, 4, 3), Order: order}
		want := ref.Expand(m.Weights, m.CP().Factors)
		m.Canonicalize()
		s := ref.Must(m.Symmetric())
		x := ref.Must(s.Full())
		ref.Close(t, "entries", x.Data(), want, 1e-14)
		ref.Close(t, "packed entries", ref.Must(tensor.SymmetricFromDense(x)).Data(), s.Data(), 1e-14)
		ref.Near(t, "norm", s.Norm()/ref.Norm(want), 1, 1e-14)

		other := s.Clone()
		num.FillNormal(rng, other.Data())
		ref.Close(t, "apolar product", []T{ref.Must(s.Apolar(other))}, []T{kernels.Dot(want, ref.Must(other.Full()).Data())}, 1e-13)
		if got := ref.Must(s.Catalecticant(1)).At(2, 1); got != s.At(append(make([]int, order-2), 2, 1)...) {
			t.Errorf("catalecticant entry %v", got)
		}

		points := ref.Matrix[T](rng, 4, 70)
		e := ref.Must(s.Evaluate(points, true))
		for _, j := range []int{0, 69} {
			contracted, shape := want, x.Shape()
			for k := order - 1; k >= 0; k-- {
				switch k {
				case 1:
					ref.Close(t, "Hessian", e.Hessians[j].Data, scaled(contracted, order*(order-1)), 1e-13)
				case 0:
					ref.Close(t, "gradient", e.Gradients.Col(j), scaled(contracted, order), 1e-13)
				}
				contracted, shape = ref.ModeProduct(contracted, shape, k, ref.Apply(blas.Trans, ref.Column(points.Col(j))))
			}
			ref.Close(t, "value", e.Values[j:j+1], contracted, 1e-12)
		}
	}
}

func scaled[T tensor.Scalar](x []T, by int) []T {
	x = slices.Clone(x)
	kernels.Scale(x, num.From[T](float64(by)))
	return x
}

func TestFromPolynomial(t *testing.T) {
	p := ref.Must(tensor.FromPolynomial(tensor.Monomial[float64]{Coefficient: 6, Exponents: []int{2, 1}}, tensor.Monomial[float64]{Coefficient: -1, Exponents: []int{0, 3}}))
	ref.Close(t, "entries", p.Data(), []float64{0, 2, 0, -1}, 0)
	ref.Near(t, "6x²y − y³ at (2, 3)", ref.Must(p.Evaluate(ref.Column([]float64{2, 3}), false)).Values[0], 45, 1e-13)
}

func TestNotSymmetric(t *testing.T) {
	x := ref.Must(tensor.New[float64](3, 3, 3))
	x.Set(0.1, 0, 0, 1)
	x.Set(6, 2, 1, 0)
	x.Set(-3, 1, 0, 2)
	if _, err := tensor.SymmetricFromDense(x); !errors.Is(err, tensor.ErrNotSymmetric) || !strings.Contains(err.Error(), "[2 1 0] is 6, but entry [1 0 2] is -3") {
		t.Errorf("got %v", err)
	}
	ref.Near(t, "mean", ref.Must(tensor.Symmetrize(x)).At(0, 1, 2), 0.5, 1e-15)
}
