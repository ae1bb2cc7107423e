package tensor_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestDense(t *testing.T) { ref.Both(t, testDense[float64], testDense[complex128]) }

func testDense[T tensor.Scalar](t *testing.T) {
	rng, shape := num.NewRand(1, 0), []int{3, 1, 70, 4}
	x := ref.Must(tensor.FromSlice(ref.Normal[T](rng, 840), shape...))
	for mode, n := range shape {
		ref.Close(t, "unfolding", ref.Must(x.Unfold(mode)).Data, ref.Unfold(x.Data(), shape, mode).Data, 0)
		m := ref.Matrix[T](rng, 5, n)
		want, _ := ref.ModeProduct(x.Data(), shape, mode, m)
		ref.Close(t, "mode product", ref.Must(x.ModeProduct(mode, m)).Data(), want, 1e-14)
	}
	for range 20 {
		order := rng.Perm(4)
		y := ref.Must(x.Permute(order...))
		ref.Each(shape, func(offset int, i []int) {
			if y.At(i[order[0]], i[order[1]], i[order[2]], i[order[3]]) != x.Data()[offset] {
				t.Fatalf("permutation %v misplaces %v", order, i)
			}
		})
	}
}

func TestCP(t *testing.T) { ref.Both(t, testCP[float64], testCP[complex128]) }

func testCP[T tensor.Scalar](t *testing.T) {
	m := ref.Must(tensor.NewCP(ref.Factors[T](num.NewRand(2, 0), []int{4, 5, 6}, 4)...))
	ones := ref.Column([]T{1, 1, 1, 1})
	ref.Close(t, "Khatri-Rao product", ref.Mul(ref.Must(tensor.KhatriRao(m.Factors...)), ones).Data, ref.Expand(nil, m.Factors), 1e-14)

	m.Weights = []float64{1, -30, 2, 5}
	m.Factors[1].Block(0, 2, 5, 1).Zero()
	want := ref.Expand(m.Weights, m.Factors)
	ref.Near(t, "norm", m.Norm(), ref.Norm(want), 1e-12*ref.Norm(want))
	m.Canonicalize()
	ref.Close(t, "expansion", ref.Must(m.Full()).Data(), want, 1e-14)
	if !slices.IsSortedFunc(m.Weights, func(a, b float64) int { return int(b - a) }) || m.Weights[3] != 0 {
		t.Fatalf("weights %v", m.Weights)
	}
	for k, f := range m.Factors {
		for r := range 4 {
			column := f.Col(r)
			ref.Near(t, "column norm", ref.Norm(column), 1, 1e-15)
			if top := column[num.Largest(column)]; k > 0 && (num.Real(top) <= 0 || num.Imag(top) != 0) {
				t.Fatalf("largest entry %v", top)
			}
		}
	}
}

func TestTucker(t *testing.T) { ref.Both(t, testTucker[float64], testTucker[complex128]) }

func testTucker[T tensor.Scalar](t *testing.T) {
	rng := num.NewRand(3, 0)
	want, shape := ref.Normal[T](rng, 24), []int{2, 3, 4}
	tucker := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(want, shape...))}
	for k, n := range []int{5, 2, 6} {
		tucker.Factors = append(tucker.Factors, ref.Matrix[T](rng, n, shape[k]))
		want, shape = ref.ModeProduct(want, shape, k, tucker.Factors[k])
	}
	ref.Close(t, "expansion", ref.Must(tucker.Full()).Data(), want, 1e-14)
	ref.Near(t, "norm", tucker.Norm(), ref.Norm(want), 1e-13*ref.Norm(want))
	orthonormal := tucker.Orthonormal()
	ref.Close(t, "orthonormal form", ref.Must(orthonormal.Full()).Data(), want, 1e-14)
	if !linalg.IsOrthonormal(orthonormal.Factors[2]) || linalg.IsOrthonormal(tucker.Factors[2]) {
		t.Fatal("the wrong factors are orthonormal")
	}
}

func TestGonumSharesMemory(t *testing.T) {
	m := ref.Identity[float64](3)
	tensor.ToGonum(m).Set(1, 2, 7)
	if m.At(1, 2) != 7 || &tensor.FromGonum(tensor.ToGonum(m)).Data[0] != &m.Data[0] {
		t.Fatal("the conversion copied")
	}
}

func TestBadInput(t *testing.T) {
	second := func(_ any, err error) error { return err }
	x := ref.Must(tensor.New[float64](2, 3))
	for i, err := range []error{
		second(tensor.New[float64](1<<30, 1<<30, 1<<30)),
		second(tensor.New[float64](2, -1)),
		second(tensor.FromSlice(make([]float64, 5), 2, 3)),
		second(x.Unfold(2)),
		second(x.Permute(0, 0)),
		second(x.ModeProduct(0, ref.Identity[float64](3))),
		second(tensor.NewCP(ref.Identity[float64](3), ref.Identity[float64](2))),
		(&tensor.Tucker[float64]{}).Validate(),
	} {
		if !errors.Is(err, tensor.ErrShape) {
			t.Errorf("case %d: got %v", i, err)
		}
	}
	bad := ref.Identity[float64](2)
	bad.Set(1, 0, math.Inf(1))
	if _, err := tensor.NewCP(bad, bad); !errors.Is(err, tensor.ErrNotFinite) {
		t.Errorf("got %v", err)
	}
}

func TestSharedFactorsKeepTheirValue(t *testing.T) {
	f := ref.Factors[float64](num.NewRand(3, 0), []int{4, 4}, 3)
	symmetric := &tensor.SymmetricCP[float64]{Weights: []float64{-1, 2, 30}, Vectors: f[0].Clone(), Order: 3}
	original := ref.Must(symmetric.Full()).Data()
	for _, m := range []*tensor.CP[float64]{ref.Must(tensor.NewCP(f[0], f[1], f[1])), symmetric.CP()} {
		want := ref.Expand(m.Weights, m.Factors)
		m.Canonicalize()
		ref.Close(t, "the canonical model", ref.Expand(m.Weights, m.Factors), want, 1e-14)
	}
	ref.Close(t, "the symmetric model", ref.Must(symmetric.Full()).Data(), original, 0)
}
