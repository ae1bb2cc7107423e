package mat

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// PLS_Toolbox's data set object has its tensor in data. The cell arrays
// axisscale and label have a cell for each mode; or a row for each, with the
// axis's name in the second column, and further sets behind. include, which older
// files spell without the e, lists the indices of each mode that are in use.

// readAsDataSet gives data what the object says of it, and reports whether the
// object is a data set, or a struct that was made from one.
func (o *matObject) readAsDataSet(data *codec.Variable) bool {
	shape := data.Shape
	var included []codec.Variable
	for _, field := range []string{"include", "includ"} {
		for k := len(included); k < len(shape) && o.has(CellName(field, k)); k++ {
			included = append(included, *o.field(CellName(field, k)))
		}
	}
	if included != nil {
		afterLoad(data, codec.BytesToLoad(included...), func() { o.warnOfExcluded(included, shape) })
	}
	if o.class != "dataset" && !o.has(CellName("axisscale", 0)) {
		return false
	}
	// A plain struct may have axes among its other fields too.
	data.NoAxisGuess = o.class == "dataset"
	data.Axes = func() []codec.Axis {
		axes := make([]codec.Axis, len(shape))
		for k, n := range shape {
			scale := o.field(CellName("axisscale", k))
			axes[k] = codec.Axis{Values: scale.AxisValues(n, true), Labels: o.field(CellName("label", k)).AxisLabels(n, true)}
			if axes[k].Values == nil && axes[k].Labels == nil && scale.Numeric { // long integers
				axes[k].Labels = scale.AxisLabels(n, true)
			}
			for _, field := range []string{"axisscale", "label"} {
				if axes[k].Name == "" {
					axes[k].Name = o.axisName(field, k, len(shape))
				}
			}
		}
		return axes
	}
	return data.NoAxisGuess || included != nil
}

// axisName returns the text in the second column of a mode's row of cells.
func (o *matObject) axisName(field string, mode, order int) string {
	// If no cell holds more than a line of text, they are listed as one.
	if lines := o.field(field).AxisLabels(2*order, true); lines != nil && o.class == "dataset" {
		return lines[order+mode]
	}
	cells := o.field(CellName(field, order+mode)).Cells
	if len(cells) < 2 || cells[0] < order {
		return ""
	}
	return strings.Join(o.field(CellName(field, cells[0]+mode)).AxisLabels(1, true), "")
}

func (o *matObject) warnOfExcluded(included []codec.Variable, shape []int) {
	var counts []string
	for k, v := range included {
		indices := v.AxisValues(num.Product(v.Shape), true)
		indices = slices.DeleteFunc(slices.Clone(indices), func(i float64) bool { return i < 1 || i > float64(shape[k]) })
		slices.Sort(indices)
		if n := len(slices.Compact(indices)); n > 0 && n < shape[k] {
			counts = append(counts, fmt.Sprintf("%d of the %d items of mode %d", shape[k]-n, shape[k], k))
		}
	}
	if counts != nil {
		field, _, _ := strings.Cut(included[0].Name[len(o.name):], "{")
		o.Warn(finding.NotApplied, "%q leaves out %s, but all were read; remove them from the data set if they should not be fitted", o.name+field, strings.Join(counts, " and "))
	}
}
