//go:build hdf5 && cgo

package tensorio

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"slices"

	"github.com/cpd/cpd/internal/hdf5"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

const withHDF5 = true

func (s source) hdf5Variables(matlab bool) ([]variable, error) {
	var image []byte
	if s.path == "" {
		if err := s.budget.book(3*min(s.size, 1<<60), func() string { return "the HDF5 file, which its library copies," }); err != nil {
			return nil, err
		}
		image = make([]byte, s.size)
		if _, err := io.ReadFull(s.section(0), image); err != nil {
			return nil, cutOff(err)
		}
	}
	f, err := hdf5.Open(cmp.Or(s.path, fmt.Sprintf("image %p", image)), image)
	if err != nil {
		return nil, damaged(err)
	}
	s.closers = append(s.closers, f.Close)
	return (&hdf5Walk{source: s, matlab: matlab}).members(f.Root(), "", 0)
}

func damaged(err error) error {
	if errors.Is(err, hdf5.ErrRead) {
		return malformed("%v", err)
	}
	return err
}

// hdf5Walk lists a file's datasets. MATLAB stores each array transposed, and
// says what it is in attributes.
type hdf5Walk struct {
	source
	matlab  bool
	objects int
}

// mostObjects bounds a walk, as links may form loops.
const mostObjects = 200000

func (w *hdf5Walk) members(group *hdf5.Object, name string, depth int) (variables []variable, err error) {
	names, err := group.Names()
	if err != nil {
		return nil, damaged(err)
	}
	for _, member := range names {
		if w.matlab && member[0] == '#' {
			continue
		}
		o, err := group.Member(member)
		if err != nil {
			return nil, damaged(err)
		}
		var found []variable
		switch _, _, isArray := o.Attribute("MATLAB_class"); {
		case !w.matlab || depth == 0:
			found, err = w.list(o, path.Join(name, member), depth+1)
		case o.Class == hdf5.Reference && !isArray: // a field of each element of a struct array
			found, err = w.targets(o, depth, func(i, count int) string { return fieldName(name, i, count, member) })
		default:
			found, err = w.list(o, fieldName(name, 0, 1, member), depth+1)
		}
		if err != nil {
			return nil, err
		}
		variables = append(variables, found...)
	}
	return variables, nil
}

func (w *hdf5Walk) targets(o *hdf5.Object, depth int, name func(i, count int) string) (variables []variable, err error) {
	if err := w.budget.take(1024, o.Shape...); err != nil {
		return nil, err
	}
	targets, err := o.Targets()
	if err != nil {
		return nil, damaged(err)
	}
	for i, target := range targets {
		found, err := w.list(target, name(i, len(targets)), depth+1)
		if err != nil {
			return nil, err
		}
		variables = append(variables, found...)
	}
	return variables, nil
}

func (w *hdf5Walk) list(o *hdf5.Object, name string, depth int) (variables []variable, err error) {
	size, ok := num.CheckedProduct(o.Shape...)
	if w.objects++; depth > deepestNesting || w.objects > mostObjects {
		return nil, malformed("the groups are too many, too deep, or form a loop")
	} else if !ok {
		return nil, malformed("%q claims the shape %v, with more entries than can be addressed", name, o.Shape)
	}
	v := variable{Variable: Variable{Name: name, Shape: slices.Clone(o.Shape)}}
	if w.matlab {
		slices.Reverse(v.Shape)
	}
	class, _, _ := o.Attribute("MATLAB_class")
	_, rows, isSparse := o.Attribute("MATLAB_sparse")
	_, _, isEmpty := o.Attribute("MATLAB_empty")
	_, decoding, _ := o.Attribute("MATLAB_object_decode")
	switch {
	case isEmpty && class == "char":
		v = heldText(name, []string{""})
	case isEmpty:
		v.Shape, v.Type = []int{0, 0}, "empty"
	case decoding == 3:
		v.Shape, v.Type = nil, "MATLAB "+class+" object, which only MATLAB reads"
	case isSparse && o.Class == hdf5.Group:
		v, err = w.sparse(o, name, rows)
	case o.Class == hdf5.Group:
		v.Type = "group"
		variables, err = w.members(o, name, depth)
	case o.Class == hdf5.Reference && w.matlab:
		v.Type = "cell array"
		variables, err = w.targets(o, depth, func(i, _ int) string { return cellName(name, i) })
		variables = asTextList(v, variables)
	case o.Class == hdf5.Text:
		v.Type, v.texts = "text", size
		v.text = func() ([]string, error) {
			if err := w.budget.take(o.Size+64, size); err != nil {
				return nil, err
			}
			return o.Texts()
		}
	case class == "char" && size > 0 && len(v.Shape) > 0:
		v.Type, v.texts = "text", v.Shape[0]
		v.text = func() ([]string, error) {
			codes, err := w.floats(o)
			return rowsOfChars(codes, min(v.texts, len(codes))), err
		}
	case o.Class == hdf5.Elsewhere:
		v.Type = "link, or data in another file, which is not followed"
	case hdf5Type(o) == "":
		v.Type = "records or references"
	default:
		v.Type, v.Numeric = hdf5Type(o), true
		v.load = func(shape []int) (tensor.Any, error) {
			for _, convention := range []string{"_FillValue", "missing_value", "scale_factor", "add_offset"} { // of netCDF
				if _, value, ok := o.Attribute(convention); ok && !math.IsNaN(value) {
					w.warn("%q has the attribute %s = %g, which was not applied: its numbers were read as they are stored", name, convention, value)
				}
			}
			return w.load(o, shape)
		}
	}
	if variables == nil {
		variables = []variable{v}
	}
	return variables, cmp.Or(err, w.budget.listed(name))
}

// hdf5Type names the type of a numeric dataset.
func hdf5Type(o *hdf5.Object) string {
	if name, ok := map[hdf5.Class]string{hdf5.Signed: "int", hdf5.Unsigned: "uint", hdf5.Float: "float", hdf5.Complex: "complex"}[o.Class]; ok {
		return fmt.Sprint(name, 8*o.Size)
	}
	return ""
}

func (w *hdf5Walk) floats(o *hdf5.Object) ([]float64, error) {
	bytes := 8
	if o.Class == hdf5.Complex {
		bytes = 16
	} else if hdf5Type(o) == "" {
		return nil, malformed("a dataset is not numeric where it must be")
	}
	if err := w.budget.take(bytes, o.Shape...); err != nil {
		return nil, err
	}
	parts, err := o.Floats()
	return parts, damaged(err)
}

func (w *hdf5Walk) load(o *hdf5.Object, shape []int) (tensor.Any, error) {
	parts, err := w.floats(o)
	if err != nil {
		return nil, err
	}
	if o.Class == hdf5.Complex {
		return folded(w.budget, num.View[complex128](parts), shape, w.matlab)
	}
	return folded(w.budget, parts, shape, w.matlab)
}

// sparse reads a group with the compressed columns of a matrix.
func (w *hdf5Walk) sparse(group *hdf5.Object, name string, rows float64) (v variable, err error) {
	lists, isComplex := map[string][]float64{}, false
	for _, member := range []string{"jc", "ir", "data"} { // an empty matrix has only the first
		o, err := group.Member(member)
		if err == nil && o.Class != hdf5.Elsewhere {
			lists[member], err = w.floats(o)
			isComplex = o.Class == hdf5.Complex
		}
		if err != nil {
			return v, damaged(err)
		}
	}
	if len(lists["jc"]) == 0 || !(rows >= 0 && rows < 1<<31) {
		return v, malformed("the sparse matrix %q has no sizes", name)
	}
	m := sparse{shape: []int{int(rows), len(lists["jc"]) - 1}, rows: lists["ir"], re: lists["data"]}
	if v.Variable = (Variable{name, m.shape, "float64, sparse", true}); isComplex {
		m.re, v.Type = nil, "complex128, sparse"
		for _, z := range num.View[complex128](lists["data"]) {
			m.re, m.im = append(m.re, real(z)), append(m.im, imag(z))
		}
	}
	v.load = func(shape []int) (tensor.Any, error) { return m.dense(w.budget, shape) }
	return v, m.setColumns(lists["jc"])
}
