package netcdf

import (
	"path"
	"slices"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// netCDF's data model, which its classic files and its HDF5 files share: each
// mode of a variable is a named dimension.

// ReferenceAttributes are the attributes that name the variables that describe another.
var ReferenceAttributes = []string{"coordinates", "bounds", "climatology"}

// Attributes are all that have a meaning here.
var Attributes = slices.Concat(ValueAttributes, ReferenceAttributes, UnitAttributes)

// IsMeasured reports whether attributes give integers units or a packing. They
// are then values however long they are, as nanoseconds are, and no IDs.
func IsMeasured(attributes map[string]Attribute) bool {
	return slices.ContainsFunc([]string{"units", "scale_factor", "add_offset"}, func(name string) bool {
		a, ok := attributes[name]
		return ok && a.Text != "1"
	})
}

// Dimension is shared by the modes that run along it.
type Dimension struct {
	Name string
	Size int
}

// Variable is a variable with its dimensions, of which any may be nil if unknown.
type Variable struct {
	codec.Variable
	Stored     Type
	Dimensions []*Dimension
	Attributes map[string]Attribute
}

// along reports whether a variable has one number or text for each index of a dimension.
func (v *Variable) along(d *Dimension) bool {
	return v != nil && d != nil && len(v.Dimensions) > 0 && v.Dimensions[0] == d && (len(v.Dimensions) == 1 || v.Text != nil)
}

// netCDFIndex finds variables by their paths.
type netCDFIndex map[string]*Variable

// resolve returns the variable that a name means in a group: the nearest one
// in it or in the groups around it. It returns nil if there is none.
func (index netCDFIndex) resolve(group, name string) *Variable {
	if path.IsAbs(name) {
		return index[name[1:]]
	}
	for group != "" && group != "." && index[path.Join(group, name)] == nil {
		group = path.Dir(group)
	}
	return index[path.Join(group, name)]
}

// referred returns the variables that an attribute of v names.
func (index netCDFIndex) referred(v *Variable, attribute string) (found []*Variable) {
	for _, name := range strings.Fields(v.Attributes[attribute].Text) {
		if other := index.resolve(v.Scope, name); other != nil && other != v {
			found = append(found, other)
		}
	}
	return found
}

// WithCoordinates gives each variable the axes of its dimensions, and marks
// those that only describe others.
func WithCoordinates(all []*Variable) (variables []codec.Variable) {
	index := netCDFIndex{}
	for _, v := range all {
		index[v.Name] = v
	}
	for _, v := range all {
		if len(v.Dimensions) == 1 && v.Dimensions[0] != nil && v.Dimensions[0].Name == path.Base(v.Name) {
			v.Role = codec.Supporting
		}
		for _, attribute := range ReferenceAttributes {
			for _, other := range index.referred(v, attribute) {
				other.Role = codec.Supporting
			}
		}
		v.Axes, v.NoAxisGuess = func() []codec.Axis { return index.axes(v) }, true
		v.Scalars, v.Quantity, v.Standard = func() []codec.Axis { return index.scalars(v) }, v.quantity, true
	}
	for _, v := range all {
		variables = append(variables, v.Variable)
	}
	return variables
}

func (index netCDFIndex) axes(v *Variable) []codec.Axis {
	axes := make([]codec.Axis, len(v.Shape))
	for k, d := range v.Dimensions {
		if d == nil {
			continue
		}
		a, n := &axes[k], v.Shape[k]
		a.Name = d.Name
		if coordinate := index.resolve(v.Scope, d.Name); coordinate.along(d) {
			coordinate.setValues(a, n)
			a.Labels = coordinate.AxisLabels(n, true)
		}
		// Of the auxiliary coordinates that the variable names, one of a kind will do.
		var numeric, textual []*Variable
		for _, other := range index.referred(v, "coordinates") {
			if other.along(d) && other.Numeric {
				numeric = append(numeric, other)
			} else if other.along(d) {
				textual = append(textual, other)
			}
		}
		if a.Values == nil && a.Labels == nil && len(numeric) == 1 {
			numeric[0].setValues(a, n)
			if len(textual) != 1 { // long integers
				a.Labels = numeric[0].AxisLabels(n, true)
			}
		}
		if a.Labels == nil && len(textual) == 1 {
			a.Labels = textual[0].AxisLabels(n, true)
		}
	}
	return axes
}

// setValues gives an axis of n indices a coordinate's values, with their units.
func (v *Variable) setValues(a *codec.Axis, n int) {
	if a.Values = v.AxisValues(n, true); a.Values != nil {
		a.Units, a.Calendar = Units(v.Attributes)
	}
}

// scalars returns the coordinates of one value that lie along none of v's dimensions: those that v names, and its group's time.
func (index netCDFIndex) scalars(v *Variable) (scalars []codec.Axis) {
	seen := map[*Variable]bool{nil: true, v: true}
	for _, other := range append([]*Variable{index.resolve(v.Scope, "time")}, index.referred(v, "coordinates")...) {
		if seen[other] || slices.ContainsFunc(other.Dimensions, func(d *Dimension) bool { return slices.Contains(v.Dimensions, d) }) {
			continue
		}
		seen[other] = true
		a := codec.Axis{Name: path.Base(other.Name)}
		if other.setValues(&a, 1); a.Values != nil {
			scalars = append(scalars, a)
		}
	}
	return scalars
}
