package tensor

import "fmt"

// Coupled is a CP model for each of several data sets. Term r is the same term in all of
// them, with a weight of zero where it is absent, and a shared factor has equal entries in each.
type Coupled[T Scalar] struct {
	Parts []*CP[T]
}

// Rank returns the number of terms of a valid model.
func (m *Coupled[T]) Rank() int { return m.Parts[0].Rank() }

// Shape returns the sizes of the first part's modes, then of the second's, and so on.
func (m *Coupled[T]) Shape() (shape []int) {
	for _, part := range m.Parts {
		if part != nil {
			shape = append(shape, part.Shape()...)
		}
	}
	return shape
}

// Validate reports a model that is malformed or not finite.
func (m *Coupled[T]) Validate() error {
	if m == nil || len(m.Parts) == 0 {
		return fmt.Errorf("%w: a coupled model needs a part", ErrShape)
	}
	for i, part := range m.Parts {
		if err := part.Validate(); err != nil {
			return fmt.Errorf("part %d: %w", i, err)
		}
		if part.Rank() != m.Rank() {
			return fmt.Errorf("%w: part %d has %d terms, and the first %d", ErrShape, i, part.Rank(), m.Rank())
		}
	}
	return nil
}

// Clone returns a copy.
func (m *Coupled[T]) Clone() *Coupled[T] {
	c := &Coupled[T]{make([]*CP[T], len(m.Parts))}
	for i, part := range m.Parts {
		c.Parts[i] = part.Clone()
	}
	return c
}

// Full always fails, as the model is not one tensor. Each part has its own.
func (m *Coupled[T]) Full() (*Dense[T], error) {
	return nil, fmt.Errorf("%w: a coupled model is several tensors, and has no single array of entries", ErrShape)
}
