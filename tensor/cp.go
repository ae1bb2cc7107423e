package tensor

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// CP is a sum of rank-one terms. Term r is Weights[r] times the outer product
// of column r of each factor.
type CP[T Scalar] struct {
	Weights []float64
	Factors []Matrix[T] // one for each mode: its size × the rank
	// Objective is what the model was fitted under, or is the zero value if that is not known.
	Objective Objective `json:",omitzero"`
}

// NewCP returns the model with the given factors and weights of one.
func NewCP[T Scalar](factors ...Matrix[T]) (*CP[T], error) {
	m := &CP[T]{Factors: slices.Clone(factors)}
	if len(factors) > 0 && factors[0].Check() == nil && factors[0].Rows > 0 {
		m.Weights = slices.Repeat([]float64{1}, factors[0].Cols)
	}
	if err := m.Validate(); err != nil {
		return nil, err
	}
	return m, nil
}

// Rank returns the number of terms.
func (m *CP[T]) Rank() int { return len(m.Weights) }

// Shape returns the size of each mode, in a new slice.
func (m *CP[T]) Shape() []int { return rowsOf(m.Factors) }

// Validate reports a model that is malformed or not finite. The other methods
// that return no error expect a valid model.
func (m *CP[T]) Validate() error {
	if m == nil || len(m.Factors) < 2 || len(m.Weights) == 0 {
		return fmt.Errorf("%w: a CP model needs a term and two modes at least", ErrShape)
	}
	if r := screen.FirstNotFinite(m.Weights); r >= 0 {
		return fmt.Errorf("%w: weight %d is %v", ErrNotFinite, r, m.Weights[r])
	}
	return cmp.Or(checkFactors(m.Factors, func(int) int { return m.Rank() }), m.Objective.validate())
}

// Clone returns a copy.
func (m *CP[T]) Clone() *CP[T] {
	objective := m.Objective
	objective.Constraints = slices.Clone(objective.Constraints)
	return &CP[T]{slices.Clone(m.Weights), cloneFactors(m.Factors), objective}
}

// Full expands the model.
func (m *CP[T]) Full() (*Dense[T], error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	x, err := New[T](m.Shape()...)
	if err != nil {
		return nil, err
	}
	kernels.Expand(kernels.NewWorkspace(0), x.data, m.Weights, m.Factors)
	return x, nil
}

// Norm returns the Frobenius norm, without expanding the model.
func (m *CP[T]) Norm() float64 {
	unit := m.Clone()
	unit.Canonicalize()
	return linalg.ModelNorm(unit.Weights, unit.Factors)
}

// Normalize rewrites the model in place, without changing its value, so that
// columns have unit norm and weights are non-negative. In every mode but the
// first, the largest entry of each column is real and positive; the first mode
// takes the remaining sign or phase. A zero column becomes a unit vector in a
// term of weight zero. Modes that share one matrix each get their own.
func (m *CP[T]) Normalize() {
	for k, f := range m.Factors {
		if slices.ContainsFunc(m.Factors[:k], func(g Matrix[T]) bool { return &g.Data[0] == &f.Data[0] }) {
			m.Factors[k] = f.Clone()
		}
	}
	ws, call := work.Begin(context.Background(), nil, 1)
	defer call.End()
	buffer := work.Slice[T](ws, slices.MaxFunc(m.Factors, func(f, g Matrix[T]) int { return f.Rows - g.Rows }).Rows)
	for r, weight := range m.Weights {
		phase := num.From[T](math.Copysign(1, weight))
		fraction, exponent := math.Frexp(math.Abs(weight)) // the norms may overflow on the way
		for k := len(m.Factors) - 1; k >= 0; k-- {
			f, column := m.Factors[k], buffer[:m.Factors[k].Rows]
			for i := range column {
				column[i] = f.Data[i*f.Stride+r]
			}
			scale, more := math.Frexp(normalize(column))
			fraction, exponent = fraction*scale, exponent+more
			turn, top := phase, num.Largest(column)
			if k > 0 {
				turn = num.Conj(num.Phase(column[top]))
				phase *= num.Conj(turn)
			}
			for i, v := range column {
				f.Data[i*f.Stride+r] = v * turn
			}
			if k > 0 {
				f.Set(top, r, num.From[T](num.Abs(column[top])))
			}
		}
		m.Weights[r] = math.Ldexp(fraction, exponent)
	}
}

// Canonicalize normalises the model in place, and sorts its terms by
// descending weight. Every fitted model is returned in this form.
func (m *CP[T]) Canonicalize() {
	m.Normalize()
	linalg.SortTerms(m.Weights, m.Factors...)
}

// normalize scales x to unit norm and returns its norm. Zero becomes a unit vector.
func normalize[T Scalar](x []T) float64 {
	norm := kernels.Norm(x)
	if norm == 0 {
		x[0] = 1
		return 0
	}
	parts := num.Floats(x)
	for i := range parts {
		parts[i] /= norm
	}
	return norm
}
