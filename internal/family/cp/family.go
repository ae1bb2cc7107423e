// Package cp is the family of CP models: its starts, its methods, and scoring.
package cp

import (
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/tensor"
)

// Family is the CP models of one rank that keep some constraints. It implements [family.Family].
type Family[T num.Scalar] struct {
	Rank        int
	Constraints constraint.Set[T]
}

// Choices implements [family.Family].
func (f Family[T]) Choices(shape []int) family.Choices {
	c := family.Choices{Name: "a CP fit", Methods: Methods(), Inits: Inits(), Method: RGNLM, Algebraic: GEVD, AllOrNothing: true}
	c.Sweeps = ALSMom
	if family.IsMatrix(shape) {
		c.Algebraic, c.AllOrNothing, c.Convex = HOSVD, false, !f.Constraints.Any()
	}
	if f.Constraints.Any() {
		c.Method = ProjLM
		c.Constraints, c.OnlyNonNeg = f.Constraints, f.Constraints.OnlyNonNeg()
	}
	if !f.Constraints.Entrywise() {
		c.Method, c.FirstOrder, c.Penalized = ALSMom, true, f.Constraints.Penalizes()
	}
	return c
}

// Size implements [family.Family].
func (f Family[T]) Size(shape []int) family.Size { return Size(shape, f.Rank) }

// Size counts for the models of a rank, real or complex.
func Size(shape []int, rank int) family.Size {
	return family.Size{
		Entries: num.Entries(shape), Terms: rank, Freedom: num.Sum(shape) - len(shape) + 1,
		Unknowns: segre.Unknowns(shape, rank), Identifiable: segre.Identifiable(shape, rank),
	}
}

// Weights implements [family.Family].
func (Family[T]) Weights(m family.Model) []float64 { return m.(*tensor.CP[T]).Weights }

// Canonical implements [family.Family].
func (f Family[T]) Canonical(model family.Model) family.Model {
	m := model.(*tensor.CP[T])
	m = m.Clone()
	f.normalize(nil, m)
	linalg.SortTerms(m.Weights, m.Factors...)
	return m
}

// normalize gives a model unit columns, with the signs that the constraints
// ask for. The terms keep their order, as fixed columns belong to their places.
func (f Family[T]) normalize(ws *work.Space, m *tensor.CP[T]) {
	m.Normalize()
	f.Constraints.Enforce(ws, m.Factors)
}

// TermConditions implements [family.Family].
func (Family[T]) TermConditions(model family.Model, condition float64) []float64 {
	m := model.(*tensor.CP[T])
	return linalg.TermConditions(m.Weights, m.Factors, condition)
}

// Bases are the [family.Coordinates] of an orthonormal basis for each mode.
type Bases[T num.Scalar] struct {
	Space    *work.Space
	Matrices []tensor.Matrix[T]
}

// Project implements [family.Coordinates].
func (b Bases[T]) Project(model family.Model) family.Model {
	m := model.(*tensor.CP[T])
	return &tensor.CP[T]{Weights: slices.Clone(m.Weights), Factors: linalg.Project(b.Space, b.Matrices, m.Factors)}
}

// Expand implements [family.Coordinates].
func (b Bases[T]) Expand(model family.Model) family.Model {
	m := model.(*tensor.CP[T])
	return work.Keep(b.Space, tensor.CP[T]{Weights: m.Weights, Factors: linalg.Expand(b.Space, b.Matrices, m.Factors)})
}
