package job

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/unit"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func axisOfStored(v store.Variable, mode int) tensorio.Axis {
	if v.Axes == nil {
		return tensorio.Axis{}
	}
	return tensorio.Axis(v.Axes[mode])
}

// matchStored checks that slices continue a variable along a mode, and describes them in its terms.
func matchStored(old store.Variable, added *store.Variable, mode int) ([]finding.Finding, error) {
	fits := len(added.Shape) == len(old.Shape)
	for k := 0; fits && k < len(old.Shape); k++ {
		fits = k == mode || added.Shape[k] == old.Shape[k]
	}
	if !fits {
		return nil, fmt.Errorf("%w: the store has the shape %s, and the new slices %s; only mode %d (Job.Mode) may differ",
			tensor.ErrShape, num.FormatShape(old.Shape), num.FormatShape(added.Shape), mode)
	}
	quantity := func(v store.Variable) *tensorio.File {
		return &tensorio.File{Quantity: tensorio.Quantity{Name: v.Name, Units: v.Units}}
	}
	file := quantity(*added)
	if err := cmp.Or(checkQuantity(quantity(old), file, "the store", "the input"), checkHolds(old, *added)); err != nil {
		return nil, err
	}
	for k := range old.Shape {
		if k == mode {
			continue
		}
		doubts, err := checkSameSlices(axisOfStored(old, k), axisOfStored(*added, k), k)
		if err != nil {
			return nil, err
		}
		file.Findings = append(file.Findings, doubts...)
	}
	along, doubts, err := continuedAxis(axisOfStored(old, mode), axisOfStored(*added, mode), mode)
	shape, columnMajor := added.Shape, added.ColumnMajor
	*added = old
	if added.Shape, added.ColumnMajor, added.Axes = shape, columnMajor, slices.Clone(old.Axes); old.Axes != nil {
		added.Axes[mode] = store.Axis(along)
	}
	return append(file.Findings, doubts...), err
}

// checkHolds refuses entries that a variable's type would change.
func checkHolds(old, added store.Variable) error {
	kind, bits := splitType(old.Type)
	newKind, newBits := splitType(cmp.Or(added.Type, "float64"))
	if added.Packing.Scale != 0 {
		if newKind, newBits = "float", 64; added.Packing.Single {
			newBits = 32
		}
	}
	var holds bool
	switch {
	case old.Packing.Scale != 0 || added.Packing == old.Packing && added.Type == old.Type:
		holds = added.Type == old.Type && added.Packing.Scale == old.Packing.Scale && added.Packing.Offset == old.Packing.Offset
	case kind == newKind:
		holds = newBits <= bits
	default:
		holds = newKind == "bool" || newKind != "float" && (kind == "float" || kind == "int") && (newBits < bits || old.Type == "float64")
	}
	if holds {
		return nil
	}
	describe := func(v store.Variable) string {
		if v.Packing.Scale == 0 {
			return cmp.Or(v.Type, "float64")
		}
		return fmt.Sprintf("%s packed with the scale %.7g and the offset %.7g", v.Type, v.Packing.Scale, v.Packing.Offset)
	}
	return fmt.Errorf("%w: the store's entries are %s, which cannot hold the input's %s; convert the input, or compress all files together", tensor.ErrOption, describe(old), describe(added))
}

// checkSameSlices refuses a mode that does not have the store's slices, in their order.
func checkSameSlices(old, added tensorio.Axis, mode int) ([]finding.Finding, error) {
	rows, err := locate(old, added, mode)
	if err != nil {
		return nil, err
	}
	for i, row := range rows {
		if row != i {
			return nil, fmt.Errorf("%w: slice %d of %s is %.40q in the store, and %.40q in the input", tensor.ErrShape, i, title(mode, old), old.Label(i), added.Label(i))
		}
	}
	return byPosition(mode, old, added, rows, "the store and the input"), nil
}

// continuedAxis returns the new slices' part of the axis that grows, with what the store's has, in its units.
func continuedAxis(old, added tensorio.Axis, mode int) (along tensorio.Axis, doubts []finding.Finding, err error) {
	along = tensorio.Axis{Name: old.Name, Units: old.Units, Calendar: old.Calendar}
	named := axis.Axis(added).Len() > 0
	if old.Values != nil && added.Values == nil || old.Labels != nil && !named {
		return along, nil, fmt.Errorf("%w: the store names the slices of %s, and the input does not do so in the same way; a .nc or .npz can hold its axis", tensor.ErrShape, title(mode, old))
	}
	if old.Values != nil {
		if along.Values, err = unit.Convert(added.Values, added.Units, added.Calendar, old.Units, old.Calendar); err != nil {
			return along, nil, fmt.Errorf("%w: in %s: %w", tensor.ErrShape, title(mode, old), err)
		}
	}
	if old.Labels != nil {
		along.Labels = axis.Axis(added).Text()
	}
	rows, _ := locate(old, along, mode) // they have the same units
	if i := slices.IndexFunc(rows, func(row int) bool { return row >= 0 }); i >= 0 {
		doubts = found(finding.RepeatedSlice, "the store already has a slice named %.40q; the new one is appended all the same", axis.Axis(along).Text()[i])
	} else if named && axis.Axis(old).Len() == 0 {
		doubts = found(finding.NotApplied, "the store does not name the slices of %s, so the input's names were left out", title(mode, old))
	}
	if axis.NamesDiffer(axis.Axis(old), axis.Axis(added)) {
		doubts = append(doubts, finding.New(finding.LabelsDiffer, "mode %d is %.40q in the store, and %.40q in the input", mode, old.Name, added.Name).In(mode))
	}
	return along, doubts, nil
}
