package constraint

import (
	"errors"
	"fmt"
	"slices"

	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// FromRules checks a caller's rules for a shape and a rank, and joins those of each mode into one constraint.
func FromRules[T num.Scalar](shape []int, rank int, rules []public.Rule) (Set[T], error) {
	if len(rules) == 0 {
		return Set[T]{}, nil
	}
	for _, r := range rules {
		if r.Constraint == nil {
			return Set[T]{}, fmt.Errorf("%w: a rule has no constraint", tensor.ErrOption)
		}
		for _, k := range r.Modes {
			if k < 0 || k >= len(shape) {
				return Set[T]{}, fmt.Errorf("%w: mode %d cannot be %v, as the modes are 0 to %d", tensor.ErrOption, k, r.Constraint, len(shape)-1)
			}
		}
	}
	tied, err := tiedModes(shape, rules)
	if err != nil {
		return Set[T]{}, err
	}
	s := Set[T]{modes: make([]Constraint[T], len(shape)), tied: tied}
	for k, n := range shape {
		var own []public.Constraint
		for _, r := range rules {
			if slices.ContainsFunc(r.Modes, func(m int) bool { return m == k || slices.Contains(s.TiedWith(k), m) }) {
				own = append(own, r.Constraint)
			}
		}
		s.modes[k], err = join[T](n, rank, own)
		if err != nil {
			return Set[T]{}, fmt.Errorf("%w: mode %d %w", tensor.ErrOption, k, err)
		}
	}
	if tied == nil && !slices.ContainsFunc(s.modes, func(c Constraint[T]) bool { return c != nil }) {
		return Set[T]{}, nil
	}
	return s, nil
}

// tiedModes returns the groups of modes that share a factor, each in ascending order.
func tiedModes(shape []int, rules []public.Rule) (groups [][]int, err error) {
	var all []int
	for _, r := range rules {
		if _, ok := r.Constraint.(public.Same); !ok {
			continue
		}
		group := slices.Compact(slices.Sorted(slices.Values(r.Modes)))
		switch {
		case len(group) < 2:
			return nil, fmt.Errorf("%w: it takes two modes to share a factor, and the rule has %v", tensor.ErrOption, r.Modes)
		case slices.ContainsFunc(group, func(k int) bool { return shape[k] != shape[group[0]] }):
			return nil, fmt.Errorf("%w: modes %v of shape %v differ in size, so they cannot share a factor", tensor.ErrOption, group, shape)
		case slices.ContainsFunc(group, func(k int) bool { return slices.Contains(all, k) }):
			return nil, fmt.Errorf("%w: a mode of %v is tied twice; list all that share a factor together", tensor.ErrOption, group)
		}
		groups, all = append(groups, group), append(all, group...)
	}
	if len(all) == len(shape) {
		return nil, fmt.Errorf("%w: one mode must stay untied, to carry the terms' signs; a model with one factor for all modes is symmetric (cpd sym)", tensor.ErrOption)
	}
	return groups, nil
}

// join returns the constraint that is all of the given ones, or nil if they ask
// for nothing. Its error completes "mode k ...".
func join[T num.Scalar](size, rank int, all []public.Constraint) (Constraint[T], error) {
	c, orthogonal, simplex := new(Columnwise[T]), false, false
	for _, one := range all {
		var err error
		switch one := one.(type) {
		case public.Same:
			continue
		case public.Order:
			if err := c.setOrder(one, size); err != nil {
				return nil, err
			}
			continue
		case public.NonNeg:
			c.nonNeg = true
		case public.Simplex:
			c.nonNeg, simplex = true, true
		case public.Unimodal:
			c.unimodal = true
		case public.Orthogonal:
			orthogonal = true
		case public.L1:
			c.l1, err = strength(one, float64(one), c.l1, 1e3)
		case public.Smooth:
			c.smooth, err = strength(one, float64(one), c.smooth, 1e10)
		case public.Fixed[T]:
			err = c.setFixed(one.Columns, size, rank)
		case public.Proximal:
			err = c.setOwn(one, size)
		default:
			err = fmt.Errorf("cannot take a %T: pass constraints by value, and fixed columns of the tensor's element type", one)
		}
		if err != nil {
			return nil, err
		}
		if !slices.Contains(c.names, one.String()) {
			c.names = append(c.names, one.String())
		}
	}
	shaped := c.unimodal || c.l1 > 0 || c.smooth > 0 || c.own.Step != nil || c.known != nil
	switch {
	case num.IsComplex[T]() && (c.nonNeg || c.unimodal || c.own.Step != nil):
		return nil, fmt.Errorf("cannot be %v, as the tensor is complex", c)
	case simplex && c.l1 > 0:
		return nil, errors.New("cannot be made sparse by an L1 penalty on the simplex, where every column has the same L1 norm; make it non-negative instead")
	case orthogonal && shaped:
		return nil, fmt.Errorf("cannot be %v at once: orthogonality binds all columns together, and goes with non-negativity alone", c)
	case orthogonal && rank > size:
		return nil, fmt.Errorf("has %d rows, so it cannot have %d orthogonal columns", size, rank)
	case c.own.Step != nil && (c.nonNeg || c.unimodal || c.l1 > 0):
		return nil, fmt.Errorf("cannot be %v at once: one proximal step has to do all of that", c)
	case orthogonal:
		return Orthogonal[T]{NonNeg: c.nonNeg}, nil
	case shaped:
		return c, c.checkFixed()
	case c.nonNeg:
		return NonNeg[T]{}, nil
	}
	return nil, nil
}

// strength checks a penalty's λ. before is the one that another rule has given, or 0.
// Beyond most, the data would be lost beside the penalty.
func strength(c public.Constraint, lambda, before, most float64) (float64, error) {
	if !(lambda >= 0 && lambda <= most) {
		return 0, fmt.Errorf("cannot be made %v with strength %v, which must be at most %g and not negative", c, lambda, most)
	}
	if before != 0 && before != lambda {
		return 0, fmt.Errorf("is made %v with two strengths, %v and %v", c, before, lambda)
	}
	return lambda, nil
}
