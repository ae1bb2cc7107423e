package job

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// useStart matches the model of Start to the data, and adds the rules of Fixed.
// If only the fixed modes match, as with new samples, the others start afresh.
func useStart[T tensor.Scalar](f *Fit, file *tensorio.File) error {
	o := &f.Options
	given, ok := o.Start.(*tensor.CP[T])
	switch {
	case !ok && f.Fixed != nil:
		return usagef("Job.Fixed needs Job.Start with the file of a CP model, real or complex as the tensor is")
	case !ok:
		return nil
	}
	var axes []tensorio.Axis
	if f.start != nil {
		axes = slices.Clone(f.start.Axes)
	}
	if len(axes) == len(given.Factors) && len(axes) == len(file.Axes) {
		order := modesLike(file.Axes, axes)
		axes, given = at(axes, order), &tensor.CP[T]{Weights: given.Weights, Factors: at(given.Factors, order)}
	}
	start, err := aligned(given, axes, file.Axes, -1)
	o.Start = start
	if f.Fixed != nil && (err != nil || !slices.Equal(start.Shape(), file.Value.Shape())) {
		for k := range axes {
			if !slices.Contains(f.Fixed, k) {
				axes[k] = tensorio.Axis{}
			}
		}
		start, err = aligned(given, axes, file.Axes, -1)
		o.Start = nil
	}
	if err != nil {
		return fmt.Errorf("Job.Start: %w", err)
	}
	for _, k := range f.Fixed {
		if k >= len(start.Factors) {
			return fmt.Errorf("Job.Fixed: the model has no mode %d; its modes are 0 to %d", k, len(start.Factors)-1)
		}
		o.Constraints = append(o.Constraints, constraint.On(constraint.Fixed[T]{Columns: start.Factors[k]}, k))
	}
	return nil
}

// alignStart puts the rows of a start of another family than CP in the order of the data's slices, where it has all of those.
func alignStart[T tensor.Scalar](start, file *tensorio.File) error {
	if _, isCP := start.Value.(*tensor.CP[T]); isCP || len(start.Axes) != len(file.Axes) {
		return nil
	}
	for k, a := range start.Axes {
		switch rows, err := locate(a, file.Axes[k], k); {
		case err != nil:
			return fmt.Errorf("Job.Start: %w", err)
		case slices.Contains(rows, -1):
			file.Findings = append(file.Findings, finding.New(finding.LabelsDiffer,
				"in %s the data has %s and the start does not, so the start's rows were taken by position", title(k, a), firstLacking(file.Axes[k], rows)).In(k))
		case rows != nil:
			pickInModel[T](start.Value, k, rows)
		}
	}
	return nil
}

// pickInModel replaces a mode's rows in a model that is not a CP model.
func pickInModel[T tensor.Scalar](model tensor.Any, mode int, rows []int) {
	switch m := model.(type) {
	case *tensor.Blocks[T]:
		for _, t := range m.Terms {
			t.Factors[mode] = pickRows(t.Factors[mode], rows)
		}
	case *tensor.Coupled[T]:
		for _, part := range m.Parts {
			if mode >= 0 && mode < len(part.Factors) {
				part.Factors[mode] = pickRows(part.Factors[mode], rows)
			}
			mode -= len(part.Factors)
		}
	case *tensor.Parafac2[T]: // each slice has rows of its own
		switch mode {
		case 0:
			m.Slices, m.Profiles = pickRows(m.Slices, rows), at(m.Profiles, rows)
		case 2:
			m.Columns = pickRows(m.Columns, rows)
		}
	case *tensor.SymmetricCP[T]:
		if mode == 0 {
			m.Vectors = pickRows(m.Vectors, rows)
		}
	}
}
