package rivals_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// kind makes a family's models of three terms, and the entries of one term.
type kind[T tensor.Scalar] struct {
	family.Family
	model func(seed uint64) family.Model
	term  func(m family.Model, r int) []T
}

func randomCP[T tensor.Scalar](seed uint64, shape ...int) *tensor.CP[T] {
	m := &tensor.CP[T]{Weights: []float64{3, 2, 1}, Factors: ref.Factors[T](num.NewRand(seed, 1), shape, 3)}
	m.Normalize()
	return m
}

func termOf[T tensor.Scalar](m *tensor.CP[T], r int, scale float64) []T {
	weights := make([]float64, m.Rank())
	weights[r] = scale * m.Weights[r]
	return ref.Expand(weights, m.Factors)
}

func kinds[T tensor.Scalar]() map[string]kind[T] {
	sets := ref.Must(coupled.New[T]([][]int{{5, 4, 3}, {5, 6}}, [][]string{{"a", "", ""}, {"a", ""}}, 3, nil))
	sets.Scales = []float64{0.5, 3}
	ranks := [][]int{{2, 2, 1}, {2, 2, 1}, {1, 1, 1}}
	return map[string]kind[T]{
		"cp": {cp.Family[T]{Rank: 3}, func(seed uint64) family.Model { return randomCP[T](seed, 5, 4, 3) },
			func(m family.Model, r int) []T { return termOf(m.(*tensor.CP[T]), r, 1) }},
		"symmetric": {symmetric.Family[T]{Rank: 3},
			func(seed uint64) family.Model {
				return &tensor.SymmetricCP[T]{Weights: []float64{3, -2, 1}, Vectors: randomCP[T](seed, 5).Factors[0], Order: 4}
			},
			func(m family.Model, r int) []T {
				s := m.(*tensor.SymmetricCP[T])
				return termOf(&tensor.CP[T]{Weights: s.Weights, Factors: slices.Repeat([]tensor.Matrix[T]{s.Vectors}, s.Order)}, r, 1)
			}},
		"coupled": {sets,
			func(seed uint64) family.Model {
				return &tensor.Coupled[T]{Parts: []*tensor.CP[T]{randomCP[T](seed, 5, 4, 3), randomCP[T](seed, 5, 6)}}
			},
			func(m family.Model, r int) []T {
				parts := m.(*tensor.Coupled[T]).Parts
				return append(termOf(parts[0], r, 0.5), termOf(parts[1], r, 3)...)
			}},
		"blocks": {blocks.Family[T]{Ranks: ranks},
			func(seed uint64) family.Model {
				_, m := planted.Blocks[T]([]int{6, 7, 4}, ranks, 0, 0, seed)
				return m
			},
			func(m family.Model, r int) []T { return ref.Must(m.(*tensor.Blocks[T]).Terms[r].Full()).Data() }},
		"parafac2": {parafac2.Family[T]{Rank: 3},
			func(seed uint64) family.Model {
				shared := randomCP[T](seed, 4, 3, 5)
				m := &tensor.Parafac2[T]{Weights: shared.Weights, Slices: shared.Factors[0], Columns: shared.Factors[2]}
				for i := range 4 {
					basis := ref.Matrix[T](num.NewRand(seed, uint64(i+2)), 5+i, 3)
					linalg.Orthonormalize(work.New(1), basis)
					m.Profiles = append(m.Profiles, ref.Mul(basis, shared.Factors[1]))
				}
				return m
			},
			func(model family.Model, r int) (entries []T) {
				m := model.(*tensor.Parafac2[T])
				for i, profiles := range m.Profiles {
					entries = append(entries, termOf(&tensor.CP[T]{Weights: m.Weights, Factors: []tensor.Matrix[T]{m.Slices.RowRange(i, 1), profiles, m.Columns}}, r, 1)...)
				}
				return entries
			}},
	}
}

func TestFamiliesCompareTermsAsTheirEntriesDo(t *testing.T) {
	ref.Both(t, testFamilies[float64], testFamilies[complex128])
}

func testFamilies[T tensor.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	const unit = 7
	for name, k := range kinds[T]() {
		ws, a, b := work.New(1), k.Canonical(k.model(1)), k.Canonical(k.model(2))
		l, same := k.Compare(ws, a, b, unit), k.Compare(ws, a, a, unit)
		var products []float64
		for r := range 3 {
			for s := range 3 {
				products = append(products, num.Real(kernels.Dot(k.term(a, r), k.term(b, s)))/unit/unit)
			}
			for mode, cosines := range same.Cosines {
				if math.Abs(cosines.At(r, r)-1) > 1e-12 || cosines.At(r, (r+1)%3) > 0.999 {
					t.Errorf("%s: a model has the cosines %v with itself in mode %d", name, cosines, mode)
				}
			}
		}
		ref.Close(t, name, l.Products.Data, products, 1e-12)

		from := []int{2, -1, 0}
		aligned := k.Align(ws, a, b, from).Model
		for r := 0; aligned != nil && r < 3; r += 2 {
			ref.Close(t, name+", aligned", k.term(aligned, r), k.term(b, from[r]), 1e-12)
			if ref.Norm(k.term(aligned, 1)) != 0 {
				t.Errorf("%s: a term with no counterpart is not zero", name)
			}
		}
	}
}
