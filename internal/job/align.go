package job

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// aligned returns a model with the rows that the data's axes name, in their
// order, in every mode but the free one. A mode is left as it is unless both
// have values for it, or both have labels.
func aligned[T tensor.Scalar](m *tensor.CP[T], model, data []tensorio.Axis, free int) (*tensor.CP[T], error) {
	if len(model) != len(m.Factors) || len(data) != len(model) {
		return m, nil
	}
	m = &tensor.CP[T]{Weights: m.Weights, Factors: slices.Clone(m.Factors)}
	for k, a := range model {
		var err error
		switch b := data[k]; {
		case k == free:
		case a.Values != nil && b.Values != nil:
			m.Factors[k], err = rowsNamed(m.Factors[k], a.Values, b.Values)
		case a.Labels != nil && b.Labels != nil:
			m.Factors[k], err = rowsNamed(m.Factors[k], a.Labels, b.Labels)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: in mode %d (%s) %w", tensor.ErrShape, k, cmp.Or(a.Name, "no name"), err)
		}
	}
	return m, nil
}

// rowsNamed picks the wanted rows of a factor whose rows have the given names.
func rowsNamed[T tensor.Scalar, K comparable](factor tensor.Matrix[T], names, wanted []K) (tensor.Matrix[T], error) {
	if slices.Equal(names, wanted) {
		return factor, nil
	}
	rows := make(map[K]int, len(names))
	for i, name := range names {
		if _, twice := rows[name]; twice {
			return factor, fmt.Errorf("the data's labels are not the model's, which has %#v twice", name)
		}
		rows[name] = i
	}
	picked := blas.NewMatrix[T](len(wanted), factor.Cols, nil)
	for i, name := range wanted {
		row, ok := rows[name]
		if !ok {
			return factor, fmt.Errorf("the data has %#v, and the model does not", name)
		}
		copy(picked.Row(i), factor.Row(row))
	}
	return picked, nil
}
