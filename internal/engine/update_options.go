package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// withPenalties returns options whose penalties have a share of their strength.
func withPenalties(o plan.Options, share float64) plan.Options {
	o.Constraints = slices.Clone(o.Constraints)
	for i, rule := range o.Constraints {
		switch c := rule.Constraint.(type) {
		case constraint.L1:
			o.Constraints[i].Constraint = c * constraint.L1(share)
		case constraint.Smooth:
			o.Constraints[i].Constraint = c * constraint.Smooth(share)
		case constraint.Proximal:
			if c.Penalty != nil {
				o.Constraints[i].Constraint = constraint.Proximal{
					Name:    c.Name,
					Step:    func(v []float64, size float64) { c.Step(v, share*size) },
					Penalty: func(column []float64) float64 { return share * c.Penalty(column) },
				}
			}
		}
	}
	return o
}

// squaredShare is about the share that slices have in the squared norm of a tensor that holds them, and never zero.
func squaredShare[T tensor.Scalar](part, whole *tensor.Dense[T]) (float64, error) {
	a, errPart := screen.Inspect(part.Data(), part.Shape())
	b, errWhole := screen.Inspect(whole.Data(), whole.Shape())
	ratio := math.Ldexp(a.Norm/cmp.Or(b.Norm, 1), a.Exponent-b.Exponent)
	return min(max(ratio*ratio, num.Eps), 1), cmp.Or(errPart, errWhole)
}

// continuing returns the options of a fit from a start, whose first rows in a mode are free of its constraint.
func continuing(o plan.Options, order, mode, signed int) plan.Options {
	laterRows := constraint.Proximal{Name: constraint.NonNeg{}.String(), Step: func(v []float64, _ float64) { linalg.ClipNegative(v[signed:]) }}
	var rules []constraint.Rule
	constrained := false
	for _, rule := range o.AllConstraints(order) {
		constrained = constrained || slices.Contains(rule.Modes, mode)
		rule.Modes = slices.DeleteFunc(slices.Clone(rule.Modes), func(k int) bool { return k == mode })
		if len(rule.Modes) > 0 {
			rules = append(rules, rule)
		}
	}
	if constrained {
		rules = append(rules, constraint.On(laterRows, mode))
	}
	o.NonNeg, o.NonNegModes, o.Constraints = false, nil, rules
	o.NoVerdict, o.NoCompress = true, true
	return o
}
