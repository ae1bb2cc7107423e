// Package symmetric is the family of symmetric CP models, after Khouja, Khalil
// and Mourrain, "Riemannian Newton optimization methods for the symmetric
// tensor approximation problem".
package symmetric

import (
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/internal/manifold/veronese"
	"github.com/cpd/cpd/tensor"
)

// The methods; package solvers/symmetric documents them.
const (
	RGNVTR = "rgn-v-tr"
	RNENTR = "rne-n-tr"
)

// Methods lists the methods.
func Methods() []string { return []string{RGNVTR, RNENTR} }

// Family is the symmetric models of one rank. It implements [family.Family].
type Family[T num.Scalar] struct {
	Rank int
	// Dimension is that of the caller's tensor, so that its core gets the same method.
	Dimension int
}

// Choices implements [family.Family].
func (f Family[T]) Choices(shape []int) family.Choices {
	c := family.Choices{Methods: Methods(), Inits: Inits(), Method: RGNVTR, Algebraic: SMD, Convex: family.IsMatrix(shape)}
	if f.Rank == 1 && f.Dimension <= 1000 { // a large residual slows Gauss-Newton
		c.Method = RNENTR
	}
	return c
}

// Size implements [family.Family].
func (f Family[T]) Size(shape []int) family.Size {
	n, d := shape[0], len(shape)
	return family.Size{
		Entries: float64(monomial.Count(n, d)), Terms: f.Rank, Freedom: n,
		Unknowns: veronese.GaussNewtonUnknowns(n, f.Rank), Identifiable: veronese.Identifiable(n, d, f.Rank),
	}
}

// Weights implements [family.Family].
func (Family[T]) Weights(m *tensor.SymmetricCP[T]) []float64 { return m.Weights }

// Canonical implements [family.Family].
func (Family[T]) Canonical(m *tensor.SymmetricCP[T]) *tensor.SymmetricCP[T] {
	m = m.Clone()
	m.Canonicalize()
	return m
}

// TermConditions implements [family.Family].
func (Family[T]) TermConditions(m *tensor.SymmetricCP[T], condition float64) []float64 {
	conditions, _ := diagnose.TermConditions(m.CP(), condition) // a canonical model is valid
	return conditions
}

// Basis is the [family.Coordinates] of one orthonormal basis for all modes.
type Basis[T num.Scalar] struct {
	Space  *work.Space
	Matrix tensor.Matrix[T]
}

// Project implements [family.Coordinates].
func (b Basis[T]) Project(m *tensor.SymmetricCP[T]) *tensor.SymmetricCP[T] {
	return b.apply(linalg.Project[T], m)
}

// Expand implements [family.Coordinates].
func (b Basis[T]) Expand(m *tensor.SymmetricCP[T]) *tensor.SymmetricCP[T] {
	return b.apply(linalg.Expand[T], m)
}

func (b Basis[T]) apply(change func(ws *work.Space, bases, factors []tensor.Matrix[T]) []tensor.Matrix[T], m *tensor.SymmetricCP[T]) *tensor.SymmetricCP[T] {
	vectors := change(b.Space, []tensor.Matrix[T]{b.Matrix}, []tensor.Matrix[T]{m.Vectors})[0]
	return &tensor.SymmetricCP[T]{Weights: m.Weights, Vectors: vectors, Order: m.Order}
}
