package constraint

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// fixed returns the unit column that a term must have, or nil.
func (c *Columnwise[T]) fixed(term int) []T {
	if term >= len(c.known) {
		return nil
	}
	return c.known[term]
}

func (c *Columnwise[T]) setFixed(columns blas.Matrix[T], size, rank int) error {
	if columns.Check() != nil || columns.Rows != size || columns.Cols < 1 || columns.Cols > rank {
		return fmt.Errorf("has %d rows and %d terms, so %d×%d fixed columns do not fit it", size, rank, columns.Rows, columns.Cols)
	}
	if c.known == nil {
		c.known = make([][]T, rank)
	}
	for r := range columns.Cols {
		f := columns.Col(r)
		if !slices.ContainsFunc(f, func(v T) bool { return !num.IsNaN(v) }) {
			continue
		}
		norm := kernels.Norm(f)
		if !(norm > 0) || !num.Finite(norm) {
			return fmt.Errorf("cannot have fixed column %d, which must be finite and not zero, or all NaN", r)
		}
		parts := num.Floats(f)
		for i := range parts {
			parts[i] /= norm
		}
		if c.known[r] != nil && !slices.Equal(c.known[r], f) {
			return fmt.Errorf("has two fixed columns for term %d", r)
		}
		c.known[r] = f
	}
	return nil
}

// checkFixed reports a fixed column that the mode's other constraints do not allow.
func (c *Columnwise[T]) checkFixed() error {
	for r, f := range c.known {
		if f == nil {
			continue
		}
		f = c.sorted(nil, f)
		miss := slices.Clone(f)
		c.step(nil, miss, 0)
		kernels.Combine(miss, 1, miss, -1, f)
		if kernels.Norm(miss) > 1e-12 {
			return fmt.Errorf("cannot be %v at once, as fixed column %d is not", c, r)
		}
	}
	return nil
}

// fixedColumn returns the unit column that a term must have in a mode, or nil.
func (s Set[T]) fixedColumn(mode, term int) []T {
	if c, ok := s.Of(mode).(*Columnwise[T]); ok {
		return c.fixed(term)
	}
	return nil
}

// Arrange reorders the terms of a model with unit columns, so that the fixed
// columns go to the terms that are most like them. The best matches come first.
func (s Set[T]) Arrange(ws *work.Space, weights []float64, factors []blas.Matrix[T]) {
	if !s.has(func(c Constraint[T]) bool { own, ok := c.(*Columnwise[T]); return ok && own.known != nil }) {
		return
	}
	defer work.Scope(ws).End()
	rank := len(weights)
	// The likeness of each place, by row, to each term. Places without a fixed column are filled last.
	likeness, cosines := work.Matrix[float64](ws, rank, rank), work.Matrix[T](ws, 1, rank)
	for place := range rank {
		row, fixed := likeness.Row(place), false
		num.Fill(row, 1)
		for k, a := range factors {
			if f := s.fixedColumn(k, place); f != nil {
				linalg.Inner(ws, cosines, blas.NewMatrix(len(f), 1, f), a)
				for r, c := range cosines.Data {
					row[r] *= num.Abs(c)
				}
				fixed = true
			}
		}
		if !fixed {
			clear(row)
		}
		row[place] += 1e-9 // so that equals stay where they are
	}
	from := make([]int, rank)
	for range rank {
		at := slices.Index(likeness.Data, slices.Max(likeness.Data))
		from[at/rank] = at % rank
		num.Fill(likeness.Row(at/rank), -1)
		for place := range rank {
			likeness.Set(place, at%rank, -1)
		}
	}
	linalg.PermuteTerms(weights, factors, from)
}
