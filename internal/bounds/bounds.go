// Package bounds says which modes of a model stay non-negative.
package bounds

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// Modes checks a list of modes, and returns for each mode whether it is
// listed, or nil if none is.
func Modes[T tensor.Scalar](listed []int, order int) ([]bool, error) {
	if len(listed) == 0 {
		return nil, nil
	}
	if num.IsComplex[T]() {
		return nil, fmt.Errorf("%w: the tensor is complex, so its factors cannot be non-negative", tensor.ErrOption)
	}
	bounded := make([]bool, order)
	for _, k := range listed {
		if k < 0 || k >= order {
			return nil, fmt.Errorf("%w: mode %d cannot be non-negative, as the modes are 0 to %d", tensor.ErrOption, k, order-1)
		}
		bounded[k] = true
	}
	return bounded, nil
}

// RestoreSigns mends a model that kept its bounds until it was made canonical.
// That leaves a term's sign in mode 0; if that is bounded, the sign moves on
// to the first free mode.
func RestoreSigns[T tensor.Scalar](m *tensor.CP[T], bounded []bool) {
	free := slices.Index(bounded, false)
	if free <= 0 {
		return
	}
	for r := range m.Rank() {
		if column := m.Factors[0].Col(r); num.Real(column[num.Largest(column)]) < 0 {
			for _, f := range [...]tensor.Matrix[T]{m.Factors[0], m.Factors[free]} {
				for i := range f.Rows {
					f.Set(i, r, 0-f.At(i, r))
				}
			}
		}
	}
}
