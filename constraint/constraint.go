// Package constraint says what the factors of a CP model must be, or are
// penalised for. Its values go into cpd.Options:
//
//	Constraints: []constraint.Rule{
//		constraint.On(constraint.NonNeg{}, 0, 1, 2),
//		constraint.On(constraint.Unimodal{}, 1),
//	}
//
// A term's weight takes up the scale of its columns, and a result has unit
// columns. So every constraint is on a column's direction, and every penalty is
// on the column times its term's weight, for the tensor scaled to unit norm. A
// penalty is added to the squared relative error, and does not depend on the
// data's units.
//
// Rules for one mode hold together. Those that cannot are refused, with the reason.
package constraint

import (
	"cmp"

	"github.com/cpd/cpd/blas"
)

// Rule puts a constraint on some modes, counted from 0.
type Rule struct {
	Constraint Constraint
	Modes      []int
}

// On returns the rule for a constraint and its modes.
func On(c Constraint, modes ...int) Rule { return Rule{c, modes} }

// Constraint is one of this package's types. [Proximal] makes one of your own.
type Constraint interface {
	// String completes "the factor is ...".
	String() string
	ours()
}

// NonNeg allows no negative entry.
type NonNeg struct{}

// Simplex makes each column non-negative with a sum of 1. As the weight takes up
// that scale, it has the same fits as [NonNeg]; divide a column of the result by its sum.
type Simplex struct{}

// Unimodal makes each column rise to one peak, and then fall.
type Unimodal struct{}

// Orthogonal makes the columns orthonormal. With [NonNeg], each row then has one non-zero entry at most.
type Orthogonal struct{}

// Same makes its rule's modes share one factor, as in INDSCAL. They also share their other constraints.
type Same struct{}

// L1 is λ in the penalty λ Σ w ‖a‖₁ over the terms, of weight w and unit column a. It makes entries zero.
type L1 float64

// Smooth is λ in the penalty λ Σ w² ‖D a‖², where D takes second differences.
type Smooth float64

// Order lists a mode's rows from the first to the last, as [Unimodal], [Smooth] and [Proximal] are to see them.
// It is for data whose slices are not stored in their order, and constrains nothing by itself.
type Order []int

// Fixed gives the directions of some columns. Column j of every Fixed rule
// belongs to the same term, and one that is all NaN is left free. Terms are
// sorted by weight in the result, as always.
type Fixed[T blas.Scalar] struct {
	Columns blas.Matrix[T] // the mode's size × the rank at most
}

// Proximal is a constraint or a penalty on each column of a real factor, given by its proximal step.
type Proximal struct {
	Name string // for messages
	// Step overwrites v with the allowed x that minimises ½‖x − v‖² + size·Penalty(x).
	// Each positive multiple of an allowed column must be allowed. It may be
	// called from several goroutines at once.
	Step func(v []float64, size float64)
	// Penalty may be nil. Doubling a column must double or quadruple it, as for a norm or its square.
	Penalty func(column []float64) float64
}

func (NonNeg) String() string     { return "non-negative" }
func (Simplex) String() string    { return "on the simplex" }
func (Unimodal) String() string   { return "unimodal" }
func (Orthogonal) String() string { return "orthogonal" }
func (Same) String() string       { return "tied" }
func (L1) String() string         { return "sparse" }
func (Smooth) String() string     { return "smooth" }
func (Order) String() string      { return "in a given order" }
func (Fixed[T]) String() string   { return "fixed" }
func (p Proximal) String() string { return cmp.Or(p.Name, "under a proximal step") }

func (NonNeg) ours()     {}
func (Simplex) ours()    {}
func (Unimodal) ours()   {}
func (Orthogonal) ours() {}
func (Same) ours()       {}
func (L1) ours()         {}
func (Smooth) ours()     {}
func (Order) ours()      {}
func (Fixed[T]) ours()   {}
func (Proximal) ours()   {}
