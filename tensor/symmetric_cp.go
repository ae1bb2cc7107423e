package tensor

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/kernels"
)

// SymmetricCP is a sum of symmetric rank-one terms. Term r is Weights[r] times
// the outer product of Order copies of column r of Vectors.
type SymmetricCP[T Scalar] struct {
	Weights []float64
	Vectors Matrix[T] // the dimension × the rank
	Order   int
}

// Rank returns the number of terms.
func (m *SymmetricCP[T]) Rank() int { return len(m.Weights) }

// Shape returns the size of each mode, in a new slice.
func (m *SymmetricCP[T]) Shape() []int { return slices.Repeat([]int{m.Vectors.Rows}, m.Order) }

// CP returns a copy of the model as one with equal factors.
func (m *SymmetricCP[T]) CP() *CP[T] { return m.view().Clone() }

func (m *SymmetricCP[T]) view() *CP[T] {
	return &CP[T]{Weights: m.Weights, Factors: slices.Repeat([]Matrix[T]{m.Vectors}, m.Order)}
}

// Validate reports a model that is malformed or not finite. The other methods
// that return no error expect a valid model.
func (m *SymmetricCP[T]) Validate() error {
	if m == nil || m.Order < 2 || m.Order > highestOrder {
		return fmt.Errorf("%w: a symmetric model needs an order from 2 to %d", ErrShape, highestOrder)
	}
	return m.view().Validate()
}

// Clone returns a copy.
func (m *SymmetricCP[T]) Clone() *SymmetricCP[T] {
	return &SymmetricCP[T]{slices.Clone(m.Weights), m.Vectors.Clone(), m.Order}
}

// Norm returns the Frobenius norm, without expanding the model.
func (m *SymmetricCP[T]) Norm() float64 { return m.view().Norm() }

// Full expands the model to every entry.
func (m *SymmetricCP[T]) Full() (*Dense[T], error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	return m.view().Full()
}

// Symmetric expands the model to its distinct entries.
func (m *SymmetricCP[T]) Symmetric() (*Symmetric[T], error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	s, err := NewSymmetric[T](m.Vectors.Rows, m.Order)
	if err == nil {
		monomial.Sum(nil, s.data, m.Weights, m.Vectors, m.Order)
	}
	return s, err
}

// Canonicalize rewrites the model in place, without changing its value, so
// that vectors have unit norm and weights descend in size. A real vector's
// largest entry is positive, and its weight has a sign. A complex weight is
// not negative, and the largest entry is as near to positive as that allows.
func (m *SymmetricCP[T]) Canonicalize() {
	d := float64(m.Order)
	for r := range m.Weights {
		v := m.Vectors.Col(r)
		m.Weights[r] *= math.Pow(normalize(v), d)
		// Turning v by a root of unity keeps the term, and one of −1 negates it.
		angle, offset := cmplx.Phase(num.Complex(v[num.Largest(v)])), 0.0
		if m.Weights[r] < 0 {
			offset = math.Pi
		}
		switch {
		case num.IsComplex[T]():
			turn := (2*math.Pi*math.Round((-angle*d-offset)/(2*math.Pi)) + offset) / d
			kernels.Scale(v, num.FromComplex[T](cmplx.Rect(1, turn)))
			m.Weights[r] = math.Abs(m.Weights[r])
		case angle != 0:
			kernels.Scale(v, -1)
			m.Weights[r] *= math.Pow(-1, d)
		}
		for i, x := range v {
			m.Vectors.Set(i, r, x)
		}
	}
	linalg.SortTerms(m.Weights, m.Vectors)
}
