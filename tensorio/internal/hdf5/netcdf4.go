//go:build hdf5 && cgo

package hdf5

import (
	"path"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/hdf5/libhdf5"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
)

// netCDF-4 is HDF5 in which each dimension is a dimension scale.

// netCDF4Marks are attributes that only netCDF writes.
var netCDF4Marks = []string{"_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates"}

// nonCoordinatePrefix starts the dataset of a variable that has a dimension's
// name, and is not its coordinate.
const nonCoordinatePrefix = "_nc4_non_coord_"

func (n *node) marksNetCDF() bool {
	return n.isBareDimension() || slices.ContainsFunc(netCDF4Marks, n.has)
}

// isBareDimension reports whether a dataset only stands in for a dimension that has no values.
func (n *node) isBareDimension() bool {
	return strings.HasPrefix(n.attribute("NAME").Text, "This is a netCDF dimension but not a netCDF variable")
}

func (w *walk) netCDF4Variables(nodes []*node) []codec.Variable {
	dimensionsOf := netCDF4Dimensions(nodes)
	var all []*netcdf.Variable
	for _, n := range nodes {
		if n.isBareDimension() {
			continue
		}
		v := &n.variable
		v.Name = path.Join(v.Scope, strings.TrimPrefix(path.Base(v.Name), nonCoordinatePrefix))
		// An unlimited dimension is as long as its longest variable, and each dataset only as long as was written.
		for k, d := range dimensionsOf[n] {
			if d != nil && n.Unlimited[k] && v.Numeric && n.Class != libhdf5.Complex {
				v.Shape[k] = d.Size
			}
		}
		if !slices.Equal(v.Shape, n.Shape) {
			v.MaxBytes = v.BytesOfCopies(2)
		}
		if v.Numeric {
			v.Load = func(shape []int) (tensor.Any, error) { return w.loadCF(n, shape) }
			v.Open = func() (codec.Pieces, error) { return w.piecesCF(n) }
		}
		if n.Class == libhdf5.Text && n.Size == 1 && len(n.Shape) == 2 && n.Shape[1] > 0 { // rows of characters
			v.TextCount, v.Text = n.Shape[0], func() ([]string, error) { return w.joinedTexts(n.Object, n.Shape[1]) }
		}
		all = append(all, &netcdf.Variable{Variable: *v, Stored: storedType(n.Class, n.Size), Dimensions: dimensionsOf[n], Attributes: n.named(netcdf.Attributes)})
	}
	return netcdf.WithCoordinates(all)
}

// netCDF4Dimensions returns the dimension of each mode of each variable, or nil where the file names none.
func netCDF4Dimensions(nodes []*node) map[*node][]*netcdf.Dimension {
	byAddress, byID := map[libhdf5.Address]*netcdf.Dimension{}, map[float64]*netcdf.Dimension{}
	for _, n := range nodes {
		if n.isScale() && !n.repeated {
			byAddress[n.Address] = &netcdf.Dimension{Name: path.Base(n.variable.Name)}
			if id, ok := n.attribute("_Netcdf4Dimid").Number(); ok {
				byID[id] = byAddress[n.Address]
			}
		}
	}
	dimensionsOf := map[*node][]*netcdf.Dimension{}
	for _, n := range nodes {
		ids := n.attribute("_Netcdf4Coordinates")
		for k, size := range n.Shape {
			var d *netcdf.Dimension
			switch scales := n.scales(k); {
			case len(scales) > 0:
				d = byAddress[scales[0]]
			case k == 0 && n.isScale():
				d = byAddress[n.Address]
			case k < len(ids.Numbers): // a scale can have no scales attached
				d = byID[ids.Value(ids.Numbers[k])]
			}
			if d != nil && !n.isBareDimension() {
				d.Size = max(d.Size, size)
			}
			dimensionsOf[n] = append(dimensionsOf[n], d)
		}
	}
	return dimensionsOf
}

// conventions returns what decides the meaning of a real dataset's numbers.
func (w *walk) conventions(n *node) netcdf.Conventions {
	// A byte has too few values to spare one, unless its writer asked for filling.
	cf := netcdf.Conventions{Name: n.variable.Name, Stored: storedType(n.Class, n.Size), Attributes: n.named(netcdf.ValueAttributes), DefaultFill: n.Size > 1 || n.HasFill, Warn: w.Warn}
	if n.Class == libhdf5.Complex && len(cf.Attributes) > 0 {
		w.Warn(finding.NotApplied, "%q is complex, so its fill values and packing were not applied", cf.Name)
	}
	return cf
}

// loadCF reads a dataset by the CF conventions. Where its variable's shape is
// larger than its own, the entries are unwritten ones.
func (w *walk) loadCF(n *node, shape []int) (tensor.Any, error) {
	cf := w.conventions(n)
	if n.Class == libhdf5.Complex {
		return w.load(n.Object, shape, false)
	}
	if err := w.Budget.Take(8, n.Shape...); err != nil {
		return nil, err
	}
	entries, err := n.Exact()
	if err == nil && !slices.Equal(n.Shape, n.variable.Shape) {
		entries, err = padded(w.Budget, entries, n.Shape, n.variable.Shape, cf.Fill())
	}
	if err != nil {
		return nil, damaged(err)
	}
	cf.Decode(entries)
	return codec.Fold(w.Budget, entries, shape, false)
}

// padded puts a row-major array in the first corner of a larger one, whose other entries are fill.
func padded(b *codec.Budget, entries []float64, shape, larger []int, fill float64) ([]float64, error) {
	if err := b.Take(8, larger...); err != nil {
		return nil, err
	}
	out, width := slices.Repeat([]float64{fill}, num.Product(larger)), shape[len(shape)-1]
	for from := 0; from < len(entries); from += width {
		to := 0
		for k, i := range num.Unravel(from, shape) {
			to = to*larger[k] + i
		}
		copy(out[to:], entries[from:from+width])
	}
	return out, nil
}
