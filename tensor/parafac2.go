package tensor

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
)

// Parafac2 is a CP model of three modes whose middle factor is each slice's own. Entry (j, k) of
// slice i is the sum over r of Weights[r] · Slices[i, r] · Profiles[i][j, r] · Columns[k, r].
type Parafac2[T Scalar] struct {
	Weights  []float64
	Slices   Matrix[T]   // the factor of mode 0
	Profiles []Matrix[T] // of mode 1: each slice's rows × the rank, all with one Gram matrix
	Columns  Matrix[T]   // of mode 2
}

// Rank returns the number of terms.
func (m *Parafac2[T]) Rank() int { return len(m.Weights) }

// Shape returns the size of each mode. That of mode 1 is the longest slice's.
func (m *Parafac2[T]) Shape() []int {
	return []int{m.Slices.Rows, slices.Max(append(rowsOf(m.Profiles), 0)), m.Columns.Rows}
}

// Slice returns the CP model of one slice of a valid model, as a tensor of shape 1 × rows × columns. It shares the entries.
func (m *Parafac2[T]) Slice(i int) *CP[T] {
	return &CP[T]{Weights: m.Weights, Factors: []Matrix[T]{m.Slices.RowRange(i, 1), m.Profiles[i], m.Columns}}
}

// Validate reports a model that is malformed or not finite.
func (m *Parafac2[T]) Validate() error {
	if m == nil || len(m.Profiles) == 0 || len(m.Profiles) != m.Slices.Rows || m.Slices.Check() != nil {
		return fmt.Errorf("%w: a PARAFAC2 model needs a slice, and profiles for each", ErrShape)
	}
	for i := range m.Profiles {
		if err := m.Slice(i).Validate(); err != nil {
			return fmt.Errorf("slice %d: %w", i, err)
		}
	}
	return nil
}

// Clone returns a copy.
func (m *Parafac2[T]) Clone() *Parafac2[T] {
	return &Parafac2[T]{slices.Clone(m.Weights), m.Slices.Clone(), cloneFactors(m.Profiles), m.Columns.Clone()}
}

// Full expands the model. Slices that are shorter than the longest are padded with NaN.
func (m *Parafac2[T]) Full() (*Dense[T], error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	x, err := New[T](m.Shape()...)
	if err != nil {
		return nil, err
	}
	ws, size := kernels.NewWorkspace(0), len(x.data)/len(m.Profiles)
	for i, profiles := range m.Profiles {
		slice, used := x.data[i*size:(i+1)*size], profiles.Rows*m.Columns.Rows
		kernels.Expand(ws, slice[:used], m.Weights, m.Slice(i).Factors)
		num.Fill(slice[used:], num.From[T](math.NaN()))
	}
	return x, nil
}

// Slices returns views of the slices along mode 0 of a tensor of three modes, each without the rows of NaN
// that pad its end. A slice that is all NaN keeps its rows, as its length is not known.
func (x *Dense[T]) Slices() ([]Matrix[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	shape := x.Shape()
	if len(shape) != 3 {
		return nil, fmt.Errorf("%w: slices need a tensor of three modes, and the shape is %v", ErrShape, shape)
	}
	views := make([]Matrix[T], 0, shape[0])
	for entries := range slices.Chunk(x.data, shape[1]*shape[2]) {
		used := len(entries)
		for used > 0 && num.IsNaN(entries[used-1]) {
			used--
		}
		rows := cmp.Or(num.CeilDiv(used, shape[2]), shape[1])
		views = append(views, blas.NewMatrix(rows, shape[2], entries[:rows*shape[2]]))
	}
	return views, nil
}
