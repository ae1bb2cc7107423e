package constraint

import (
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Set is the constraints of a model. Its zero value leaves every mode free.
type Set[T num.Scalar] struct {
	modes []Constraint[T] // nil for a free mode
	tied  [][]int         // groups of modes that share a factor, and so a constraint
}

// Any reports whether some mode is constrained.
func (s Set[T]) Any() bool { return s.modes != nil }

// Of returns the constraint of a mode.
func (s Set[T]) Of(mode int) Constraint[T] {
	if s.modes == nil || s.modes[mode] == nil {
		return Free[T]{}
	}
	return s.modes[mode]
}

// All yields the constrained modes, each with its constraint.
func (s Set[T]) All(yield func(int, Constraint[T]) bool) {
	for k, c := range s.modes {
		if c != nil && !yield(k, c) {
			return
		}
	}
}

// has reports whether the constraint of some mode passes a test.
func (s Set[T]) has(test func(Constraint[T]) bool) bool {
	return slices.ContainsFunc(s.modes, func(c Constraint[T]) bool { return c != nil && test(c) })
}

func isNonNeg[T num.Scalar](c Constraint[T]) bool { _, ok := c.(NonNeg[T]); return ok }

// Entrywise reports whether every constraint is a limit on single entries, or ties modes.
func (s Set[T]) Entrywise() bool { return !s.has(func(c Constraint[T]) bool { return !isNonNeg(c) }) }

// OnlyNonNeg reports whether there is no constraint but non-negativity.
func (s Set[T]) OnlyNonNeg() bool { return s.Entrywise() && s.tied == nil }

// Rowwise reports whether the rows of a mode's factor are constrained each on
// its own, so that some can be left out, or new ones added.
func (s Set[T]) Rowwise(mode int) bool {
	return s.modes == nil || (s.modes[mode] == nil || isNonNeg(s.modes[mode])) && s.TiedWith(mode) == nil
}

// NeedsEmptyRows reports whether the rows of a mode's empty slices take part in a fit, when so many others are observed.
// They do if the constraint says what they are, from their place or from another mode, or if orthogonal columns need
// the room. Otherwise they must be left out, or they would excuse the others.
func (s Set[T]) NeedsEmptyRows(mode, observed, rank int) bool {
	if s.Rowwise(mode) {
		return false
	}
	c, ok := s.modes[mode].(*Columnwise[T])
	return observed < rank || s.TiedWith(mode) != nil || ok && (c.unimodal || c.smooth > 0 || c.own.Step != nil || c.known != nil)
}

// Limits returns the set with only the modes' non-negativity.
func (s Set[T]) Limits() Set[T] {
	var limits Set[T]
	for k, c := range s.All {
		if own, ok := c.(*Columnwise[T]); isNonNeg(c) || ok && own.nonNeg {
			if limits.modes == nil {
				limits.modes = make([]Constraint[T], len(s.modes))
			}
			limits.modes[k] = NonNeg[T]{}
		}
	}
	return limits
}

// Without returns the set in which a mode, which is not tied, is free.
func (s Set[T]) Without(mode int) Set[T] {
	if s.modes != nil {
		s.modes = slices.Clone(s.modes)
		s.modes[mode] = nil
	}
	if !s.has(func(Constraint[T]) bool { return true }) && s.tied == nil {
		s.modes = nil
	}
	return s
}

// Tied returns the groups of modes that share a factor, each in ascending order.
func (s Set[T]) Tied() [][]int { return s.tied }

// TiedWith returns the group of a mode, or nil.
func (s Set[T]) TiedWith(mode int) []int {
	if i := slices.IndexFunc(s.tied, func(group []int) bool { return slices.Contains(group, mode) }); i >= 0 {
		return s.tied[i]
	}
	return nil
}

// Tie replaces the matrices of tied modes by their mean.
func (s Set[T]) Tie(matrices []blas.Matrix[T]) {
	for _, group := range s.tied {
		mean := matrices[group[0]].Data
		for i, k := range group[1:] {
			n := float64(i + 2)
			kernels.Combine(mean, num.From[T](1-1/n), mean, num.From[T](1/n), matrices[k].Data)
		}
		for _, k := range group[1:] {
			copy(matrices[k].Data, mean)
		}
	}
}

// String names the constraints.
func (s Set[T]) String() string {
	var names []string
	for _, c := range s.All {
		if !slices.Contains(names, c.String()) {
			names = append(names, c.String())
		}
	}
	if s.tied != nil {
		names = append(names, "tied")
	}
	return strings.Join(names, ", ")
}

// Project makes every factor an allowed one, and reports whether any changed.
func (s Set[T]) Project(ws *work.Space, factors []blas.Matrix[T]) (changed bool) {
	if !s.Any() {
		return false
	}
	defer work.Scope(ws).End()
	before := work.Matrices[T](ws, len(s.modes))
	for k := range before {
		before[k] = work.Clone(ws, factors[k])
	}
	s.Tie(factors)
	for k, c := range s.All {
		c.Project(ws, factors[k])
	}
	for k, a := range before {
		kernels.Combine(a.Data, 1, a.Data, -1, factors[k].Data)
		changed = changed || kernels.SumSquares(a.Data) > num.Eps*kernels.SumSquares(factors[k].Data)
	}
	return changed
}

// Enforce is Project after a choice of signs. A sign can move between the columns
// of a term, so each column first turns to the side that is nearer to an allowed
// one. That alone mends a model that was allowed until it was made canonical.
func (s Set[T]) Enforce(ws *work.Space, factors []blas.Matrix[T]) (changed bool) {
	if !s.Any() {
		return false
	}
	defer work.Scope(ws).End()
	rank := factors[0].Cols
	leans, turns := work.Matrix[T](ws, len(factors), rank), work.Matrix[T](ws, len(factors), rank)
	leans.Zero()
	for k, c := range s.All {
		lean(ws, leans.Row(k), c, factors[k])
	}
	for i := range rank {
		// What the turns leave over goes to the mode that minds least.
		product, weakest, least := T(1), 0, math.Inf(1)
		for k := range factors {
			turn, cost := s.turn(factors, turns, num.Real(leans.At(k, i)), k, i)
			if cost < least {
				weakest, least = k, cost
			}
			turns.Set(k, i, turn)
			product *= turn
		}
		turns.Row(weakest)[i] *= num.Conj(product)
	}
	for k, a := range factors {
		kernels.ScaleColumns(a, a, turns.Row(k), nil)
	}
	return s.Project(ws, factors)
}

// turn returns the sign or phase that suits a column, and how much it minds another.
// turns holds those of the earlier modes.
func (s Set[T]) turn(factors []blas.Matrix[T], turns blas.Matrix[T], lean float64, mode, term int) (turn T, cost float64) {
	const fixedCost, tiedCost = 1e100, 1e200
	group, fixed := s.TiedWith(mode), s.fixedColumn(mode, term)
	switch {
	case group != nil && group[0] != mode:
		return turns.At(group[0], term) * num.Phase(kernels.Dot(factors[mode].Col(term), factors[group[0]].Col(term))), tiedCost
	case fixed != nil:
		turn, cost = num.Phase(kernels.Dot(factors[mode].Col(term), fixed)), fixedCost
	case s.modes[mode] == nil:
		turn, cost = 1, -1
	case math.Abs(lean) < 1e-20: // either sign is allowed
		turn = 1
	default:
		turn, cost = num.From[T](math.Copysign(1, lean)), math.Abs(lean)
	}
	if group != nil {
		cost = tiedCost
	}
	return turn, cost
}

// lean adds to dst how much nearer each column of a is to an allowed one than
// its negative is, in squared distances.
func lean[T num.Scalar](ws *work.Space, dst []T, c Constraint[T], a blas.Matrix[T]) {
	defer work.Scope(ws).End()
	miss, opposite := work.Clone(ws, a), work.Clone(ws, a)
	for _, sign := range [...]T{-1, 1} {
		kernels.Combine(miss.Data, sign, a.Data, 0, a.Data)
		c.Project(ws, miss)
		kernels.Combine(miss.Data, 1, miss.Data, -sign, a.Data)
		kernels.Combine(opposite.Data, -sign, miss.Data, 0, miss.Data)
		kernels.AddColumnDots(dst, opposite, miss)
	}
}
