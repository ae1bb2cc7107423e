package tensor

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/kernels"
)

// Blocks is a block-term model: a sum of Tucker tensors of one shape.
type Blocks[T Scalar] struct {
	Terms []*Tucker[T]
}

// Rank returns the number of blocks.
func (m *Blocks[T]) Rank() int { return len(m.Terms) }

// Shape returns the size of each mode, in a new slice.
func (m *Blocks[T]) Shape() []int {
	if len(m.Terms) == 0 || m.Terms[0] == nil {
		return nil
	}
	return m.Terms[0].Shape()
}

// Validate reports a model that is malformed or not finite.
func (m *Blocks[T]) Validate() error {
	if m == nil || len(m.Terms) == 0 {
		return fmt.Errorf("%w: a block-term model needs a block", ErrShape)
	}
	for b, t := range m.Terms {
		if err := t.Validate(); err != nil {
			return fmt.Errorf("block %d: %w", b, err)
		}
		if !slices.Equal(t.Shape(), m.Shape()) {
			return fmt.Errorf("%w: block %d has shape %v, and the first %v", ErrShape, b, t.Shape(), m.Shape())
		}
		if screen.FirstNotFinite(t.Core.data) >= 0 {
			return fmt.Errorf("%w: in the core of block %d", ErrNotFinite, b)
		}
	}
	return nil
}

// Clone returns a copy.
func (m *Blocks[T]) Clone() *Blocks[T] {
	c := &Blocks[T]{make([]*Tucker[T], len(m.Terms))}
	for b, t := range m.Terms {
		c.Terms[b] = t.Clone()
	}
	return c
}

// Full expands the model.
func (m *Blocks[T]) Full() (*Dense[T], error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	sum, err := m.Terms[0].Full()
	for b := 1; b < len(m.Terms) && err == nil; b++ {
		var term *Dense[T]
		term, err = m.Terms[b].Full()
		if err == nil {
			kernels.Combine(sum.data, 1, sum.data, 1, term.data)
		}
	}
	return sum, err
}
