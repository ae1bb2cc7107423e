package job

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/unit"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Where two inputs meet, modes are matched by name, and slices by label or by value in its unit. Position
// is the last resort: for what has no names, or, with a finding, for names that have nothing in common.

func plainAxes(axes []tensorio.Axis) (converted []axis.Axis) {
	for _, a := range axes {
		converted = append(converted, axis.Axis(a))
	}
	return converted
}

// title names a mode in a message.
func title(mode int, a tensorio.Axis) string {
	if a.Name == "" {
		return fmt.Sprint("mode ", mode)
	}
	return fmt.Sprintf("mode %d (%.40s)", mode, a.Name)
}

// locate is [axis.Locate] in a mode.
func locate(in, of tensorio.Axis, mode int) ([]int, error) {
	rows, err := axis.Locate(axis.Axis(in), axis.Axis(of))
	if err != nil {
		return nil, fmt.Errorf("%w: in %s: %w", tensor.ErrShape, title(mode, in), err)
	}
	return rows, nil
}

// firstLacking names the first slice of an axis that was not located.
func firstLacking(of tensorio.Axis, rows []int) string {
	name := axis.Axis(of).Text()[slices.Index(rows, -1)]
	if of.Labels == nil {
		return name
	}
	return fmt.Sprintf("%.60q", name)
}

// byPosition warns that two modes are matched by position although both name their slices, or have different names.
// It takes what was located, and says whose the axes are.
func byPosition(mode int, a, b tensorio.Axis, rows []int, whose string) []finding.Finding {
	switch {
	case axis.Axis(a).Len() > 0 && axis.Axis(b).Len() > 0 && axis.Found(rows) == 0:
		return []finding.Finding{finding.New(finding.LabelsDiffer, "in %s %s have no label or value in common, such as %.60q and %.60q, so their slices were matched by position",
			title(mode, a), whose, a.Label(0), b.Label(0)).In(mode)}
	case axis.NamesDiffer(axis.Axis(a), axis.Axis(b)):
		return []finding.Finding{finding.New(finding.LabelsDiffer, "%s name mode %d %.40q and %.40q, and those were taken to be the same", whose, mode, a.Name, b.Name).In(mode)}
	}
	return nil
}

// modesLike returns, for each of the wanted modes, the one of as many others that it is: by name, and the rest in their order.
func modesLike(wanted, axes []tensorio.Axis) []int {
	order := axis.Modes(plainAxes(wanted), plainAxes(axes))
	rest := slices.DeleteFunc(num.Range(len(order)), func(k int) bool { return slices.Contains(order, k) })
	for k, own := range order {
		if own < 0 {
			order[k], rest = rest[0], rest[1:]
		}
	}
	return order
}

// rawAxes returns those of the data that a model was fitted to, before any preparation.
func rawAxes(model *tensorio.File) []tensorio.Axis {
	if model.Preparation != nil {
		return fromPrepare(model.Preparation.Axes)
	}
	return allAxes(model)
}

// onModes gives new slices along a mode the modes of a model, in its order. Slices that cannot have them are left for the library to refuse.
func (r rearranging) onModes(model *tensorio.File, mode int) error {
	wanted := rawAxes(model)
	if mode < 0 || mode >= len(wanted) {
		return fmt.Errorf("%w: Job.Mode is %d, and the model's modes are 0 to %d", tensor.ErrShape, mode, len(wanted)-1)
	}
	if len(r.file.Value.Shape()) == len(wanted)-1 && !isSparse(r.file) {
		if err := r.addMode(mode); err != nil {
			return err
		}
	}
	if r.file.Axes = allAxes(r.file); len(r.file.Axes) != len(wanted) {
		return fmt.Errorf("%w: samples of shape %v do not fit a model of shape %v along mode %d", tensor.ErrShape, r.file.Value.Shape(), model.Value.Shape(), mode)
	}
	if order := modesLike(wanted, r.file.Axes); !slices.IsSorted(order) {
		if err := r.permute(order); err != nil {
			return err
		}
	}
	for k, a := range wanted {
		if own := r.file.Axes[k]; k != mode {
			rows, err := locate(a, own, k)
			if err != nil {
				return err
			}
			if rows == nil || axis.Found(rows) > 0 { // or else they are refused
				r.file.Findings = append(r.file.Findings, byPosition(k, a, own, rows, "the model and the data")...)
			}
		}
	}
	return nil
}

// onSlices gives an input the wanted slices in every mode but the free one, with those that it lacks absent. It refuses
// a slice that is not wanted; or, if it may, leaves that out and says so.
func (r rearranging) onSlices(wanted []tensorio.Axis, free int, leaveOut bool) error {
	for k, a := range wanted {
		if k == free {
			continue
		}
		own := r.file.Axes[k]
		rows, err := locate(a, own, k)
		switch unknown := len(rows) - axis.Found(rows); {
		case err != nil:
			return err
		case rows == nil:
			continue
		case unknown == len(rows) || unknown > 0 && !leaveOut:
			return notInModel(k, a, own, rows)
		case unknown > 0:
			r.file.Findings = append(r.file.Findings, finding.New(finding.LabelsDiffer,
				"the model lacks %d of the labels in mode %d, such as %s; their entries were left out", unknown, k, firstLacking(own, rows)).In(k))
		}
		if err := r.pick(k, inverse(rows, axis.Axis(a).Len()), a); err != nil {
			return err
		}
	}
	return nil
}

func notInModel(mode int, model, data tensorio.Axis, rows []int) error {
	return fmt.Errorf("%w: in %s the data has %s, and the model does not", tensor.ErrShape, title(mode, model), firstLacking(data, rows))
}

// aligned returns a model with the rows that the data's axes name, in their order, in every mode but the free one.
func aligned[T tensor.Scalar](m *tensor.CP[T], model, data []tensorio.Axis, free int) (*tensor.CP[T], error) {
	if len(model) != len(m.Factors) || len(data) != len(model) {
		return m, nil
	}
	m = &tensor.CP[T]{Weights: m.Weights, Factors: slices.Clone(m.Factors), Objective: m.Objective}
	for k, a := range model {
		if k == free {
			continue
		}
		rows, err := locate(a, data[k], k)
		switch shareRepeated(rows, data[k]); {
		case err != nil:
			return nil, err
		case slices.Contains(rows, -1):
			return nil, notInModel(k, a, data[k], rows)
		case rows != nil:
			m.Factors[k] = pickRows(m.Factors[k], rows)
		}
	}
	return m, nil
}

// shareRepeated gives a slice that was not located the row of an earlier one with its name, as for a repeated measurement.
func shareRepeated(rows []int, of tensorio.Axis) {
	if !slices.Contains(rows, -1) {
		return
	}
	earlier := map[string]int{}
	for i, name := range axis.Axis(of).Text() {
		if row, seen := earlier[name]; seen && rows[i] < 0 {
			rows[i] = row
		}
		earlier[name] = rows[i]
	}
}

// tie puts the slices of modes that share a factor in the order of the first of them.
func (r rearranging) tie(modes []int) error {
	if len(modes) < 2 || slices.Min(modes) < 0 || slices.Max(modes) >= len(r.file.Axes) { // the library refuses a mode that is not there
		return nil
	}
	first := slices.Min(modes)
	for _, k := range modes {
		own, wanted := r.file.Axes[k], r.file.Axes[first]
		rows, err := locate(own, wanted, k)
		switch count := axis.Found(rows); {
		case err != nil:
			return err
		case count == 0:
			wanted.Name, own.Name = "", "" // those of a graph's two ends may well differ
			r.file.Findings = append(r.file.Findings, byPosition(k, own, wanted, rows, fmt.Sprintf("that mode and mode %d, which share a factor,", first))...)
			continue
		case count < len(rows):
			return untied(first, wanted, k, rows)
		case count < axis.Axis(own).Len():
			return untied(k, own, first, inverse(rows, axis.Axis(own).Len()))
		}
		own.Labels, own.Values = at(own.Labels, rows), at(own.Values, rows)
		if err := r.pick(k, rows, own); err != nil {
			return err
		}
	}
	return nil
}

func untied(mode int, a tensorio.Axis, other int, rows []int) error {
	return fmt.Errorf("%w: %s has %s, and mode %d, which is to share its factor, does not", tensor.ErrShape, title(mode, a), firstLacking(a, rows), other)
}

// tieSame is tie for each rule that ties modes.
func (r rearranging) tieSame() error {
	for _, rule := range r.options.Constraints {
		if _, ok := rule.Constraint.(constraint.Same); ok {
			if err := r.tie(rule.Modes); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkQuantity refuses entries in another unit than the wanted ones, and warns of another variable's.
func checkQuantity(wanted, file *tensorio.File, first, second string) error {
	a, b := wanted.Quantity, file.Quantity
	if err := axis.CheckUnitsInNames(a.Name, b.Name); err != nil {
		return fmt.Errorf("%w: %s and %s: %w", tensor.ErrShape, first, second, err)
	}
	switch {
	case a.Units == "" || b.Units == "":
	case !unit.Same(a.Units, b.Units):
		return fmt.Errorf("%w: %s is in %.40q, and %s in %.40q", tensor.ErrShape, first, a.Units, second, b.Units)
	case a.Name != "" && b.Name != "" && a.Name != b.Name:
		file.Findings = append(file.Findings, finding.New(finding.LabelsDiffer, "%s is of the variable %.40q, and %s of %.40q", first, a.Name, second, b.Name))
	}
	return nil
}
