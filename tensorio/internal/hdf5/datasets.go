//go:build hdf5 && cgo

package hdf5

import (
	"cmp"
	"maps"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/hdf5/libhdf5"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
)

// datasetAttributes are those that have a meaning outside MATLAB's files.
var datasetAttributes = slices.Concat(netcdf.Attributes, netCDF4Marks,
	[]string{"CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"})

// datasetVariables returns the variables of a netCDF-4 or a plain HDF5 file.
func (w *walk) datasetVariables(root *node, nodes []*node) (variables []codec.Variable) {
	byAddress := map[libhdf5.Address]*node{}
	for _, n := range nodes {
		if n.repeated {
			n.variable.Role = codec.Secondary
		} else {
			byAddress[n.Address] = n
		}
	}
	if root.marksNetCDF() || slices.ContainsFunc(nodes, (*node).marksNetCDF) {
		return w.netCDF4Variables(nodes)
	}
	for _, n := range nodes {
		v := &n.variable
		if v.Numeric {
			v.Load = func(shape []int) (tensor.Any, error) {
				w.warnOfConventions(n)
				return w.load(n.Object, shape, false)
			}
			v.Open = func() (codec.Pieces, error) {
				w.warnOfConventions(n)
				return n.pieces(false)
			}
		}
		if n.isScale() && n.has("REFERENCE_LIST") { // it belongs to the datasets that it is attached to
			v.Role = codec.Supporting
		}
		v.Axes = func() []codec.Axis { return n.scaleAxes(byAddress) }
		if units, calendar := netcdf.Units(n.named(netcdf.UnitAttributes)); units != "" && !n.has("scale_factor") && !n.has("add_offset") { // or else they are not the stored numbers'
			v.Quantity = func() codec.Quantity {
				return codec.Quantity{Name: v.Name, Units: units, Calendar: calendar, Type: v.Type}
			}
		}
		variables = append(variables, *v)
	}
	return variables
}

func (n *node) isScale() bool { return n.attribute("CLASS").Text == "DIMENSION_SCALE" }

// scales returns the dimension scales that are attached to a mode.
func (n *node) scales(mode int) []libhdf5.Address {
	if lists := n.attributes["DIMENSION_LIST"].Targets; mode < len(lists) {
		return lists[mode]
	}
	return nil
}

// scaleAxes takes each mode's values and labels from the first of its scales that has them.
func (n *node) scaleAxes(byAddress map[libhdf5.Address]*node) []codec.Axis {
	axes := make([]codec.Axis, len(n.Shape))
	for k, size := range n.Shape {
		a := &axes[k]
		if names := n.attributes["DIMENSION_LABELS"].Texts; k < len(names) {
			a.Name = names[k]
		}
		for _, address := range n.scales(k) {
			scale := byAddress[address]
			if scale == nil {
				continue
			}
			if a.Values == nil {
				if a.Values = scale.variable.AxisValues(size, true); a.Values != nil {
					a.Units, a.Calendar = netcdf.Units(scale.named(netcdf.UnitAttributes))
				}
			}
			if a.Labels == nil {
				a.Labels = scale.variable.AxisLabels(size, true)
			}
			a.Name = cmp.Or(a.Name, scale.attribute("NAME").Text, path.Base(scale.variable.Name))
		}
	}
	return axes
}

// named returns those of some attributes that the object has.
func (n *node) named(names []string) map[string]netcdf.Attribute {
	attributes := map[string]netcdf.Attribute{}
	for _, name := range names {
		if n.has(name) {
			attributes[name] = n.attribute(name)
		}
	}
	return attributes
}

// warnOfConventions is for a dataset outside netCDF, where no convention says what its attributes mean.
func (w *walk) warnOfConventions(n *node) {
	attributes := n.named(netcdf.ValueAttributes)
	maps.DeleteFunc(attributes, func(_ string, a netcdf.Attribute) bool {
		x, _ := a.Number()
		return math.IsNaN(x) // it is missing as it stands
	})
	if len(attributes) > 0 {
		w.Warn(finding.NotApplied, "%q has attributes that were not applied, since the file is not netCDF: %s; its numbers were read as they are stored",
			n.variable.Name, strings.Join(slices.Sorted(maps.Keys(attributes)), ", "))
	}
}
