package netcdf

import (
	"path"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// netCDF's data model, which its classic files and its HDF5 files share: each
// mode of a variable is a named dimension.

// ReferenceAttributes are the attributes that name the variables that describe another.
var ReferenceAttributes = []string{"coordinates", "bounds", "climatology"}

// Dimension is shared by the modes that run along it.
type Dimension struct {
	Name string
	Size int
}

// Variable is a variable with its dimensions, of which any may be nil if unknown.
type Variable struct {
	codec.Variable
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
			a.Values, a.Labels = coordinate.AxisValues(n, true), coordinate.AxisLabels(n, true)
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
			a.Values = numeric[0].AxisValues(n, true)
		}
		if a.Labels == nil && len(textual) == 1 {
			a.Labels = textual[0].AxisLabels(n, true)
		}
	}
	return axes
}
