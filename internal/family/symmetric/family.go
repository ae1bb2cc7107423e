// Package symmetric is the family of symmetric CP models, after Khouja, Khalil
// and Mourrain, "Riemannian Newton optimization methods for the symmetric
// tensor approximation problem".
package symmetric

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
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
	c := family.Choices{
		Name: "a symmetric fit", Lacks: family.Weights | family.RobustLoss | family.LikelihoodLoss | family.NonNeg | family.Constraints | family.Ridge | family.SplitHalf,
		Methods: Methods(), Inits: Inits(), Method: RGNVTR, Algebraic: SMD, Convex: family.IsMatrix(shape),
	}
	if f.Rank == 1 && f.Dimension <= 1000 { // a large residual slows Gauss-Newton
		c.Method = RNENTR
	}
	return c
}

// CheckCore refuses the shape of a core, which may be nil, that is not symmetric.
func CheckCore(shape []int) error {
	if shape != nil && slices.Min(shape) != slices.Max(shape) {
		return fmt.Errorf("%w: a symmetric fit needs a core with equal sizes, and Options.CoreShape is %v", tensor.ErrOption, shape)
	}
	return nil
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
func (Family[T]) Weights(m family.Model) []float64 { return m.(*tensor.SymmetricCP[T]).Weights }

// Canonical implements [family.Family].
func (Family[T]) Canonical(model family.Model) family.Model {
	m := model.(*tensor.SymmetricCP[T])
	m = m.Clone()
	m.Canonicalize()
	return m
}

// TermConditions implements [family.Family].
func (Family[T]) TermConditions(model family.Model, condition float64) []float64 {
	m := model.(*tensor.SymmetricCP[T])
	conditions, _ := diagnose.TermConditions(m.CP(), condition) // a canonical model is valid
	return conditions
}

// Compare implements [family.Family].
func (Family[T]) Compare(ws *work.Space, model, other family.Model, unit float64) family.Likeness {
	return cp.Family[T]{}.Compare(ws, model.(*tensor.SymmetricCP[T]).CP(), other.(*tensor.SymmetricCP[T]).CP(), unit)
}

// Align implements [family.Family]. Symmetric models have no standard errors to widen.
func (Family[T]) Align(*work.Space, family.Model, family.Model, []int) family.Aligned {
	return family.Aligned{}
}

// Basis is the [family.Coordinates] of one orthonormal basis for all modes.
type Basis[T num.Scalar] struct {
	Space  *work.Space
	Matrix tensor.Matrix[T]
}

// Project implements [family.Coordinates].
func (b Basis[T]) Project(model family.Model) family.Model {
	m := model.(*tensor.SymmetricCP[T])
	return b.apply(linalg.Project[T], m)
}

// Expand implements [family.Coordinates].
func (b Basis[T]) Expand(model family.Model) family.Model {
	m := model.(*tensor.SymmetricCP[T])
	return b.apply(linalg.Expand[T], m)
}

func (b Basis[T]) apply(change func(ws *work.Space, bases, factors []tensor.Matrix[T]) []tensor.Matrix[T], m *tensor.SymmetricCP[T]) *tensor.SymmetricCP[T] {
	vectors := change(b.Space, []tensor.Matrix[T]{b.Matrix}, []tensor.Matrix[T]{m.Vectors})[0]
	return &tensor.SymmetricCP[T]{Weights: m.Weights, Vectors: vectors, Order: m.Order}
}
