//go:build hdf5 && cgo

package hdf5

import (
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/hdf5/libhdf5"
	"github.com/cpd/cpd/tensorio/internal/mat"
)

// MATLAB v7.3 is HDF5 in which each array is transposed, and attributes say what it is.

var mat73Attributes = []string{"MATLAB_class", "MATLAB_sparse", "MATLAB_empty", "MATLAB_object_decode"}

func (w *walk) mat73Variables(root *libhdf5.Object) ([]codec.Variable, error) {
	top, err := w.node(root.Address, "", nil)
	if err != nil {
		return nil, err
	}
	variables, err := w.fields(top)
	if err != nil {
		return nil, err
	}
	return mat.WithObjects(w.Source, variables), nil
}

// fields lists the arrays in a struct, an object, or the file's top group.
func (w *walk) fields(group *node) (variables []codec.Variable, err error) {
	name, class := group.variable.Name, group.attribute("MATLAB_class").Text
	err = w.eachMember(group, group.Links, func(link libhdf5.Link) error {
		if strings.HasPrefix(link.Name, "#") {
			return nil
		}
		inner := link.Name
		if name != "" {
			inner = mat.FieldName(name, 0, 1, link.Name)
		}
		n, err := w.node(link.Address, inner, mat73Attributes)
		if err != nil {
			return err
		}
		var found []codec.Variable
		if name != "" && n.Class == libhdf5.Reference && !n.has("MATLAB_class") { // a field of each element of a struct array
			found, err = w.targets(n, func(i, count int) (string, mat.Place) {
				return mat.FieldName(name, i, count, link.Name), mat.Place{Scope: mat.ElementName(name, i, count), Class: class}
			})
		} else {
			found, err = w.array(n, mat.Place{Scope: name, Class: class})
		}
		variables = append(variables, found...)
		return err
	})
	return variables, err
}

// targets lists the arrays that a dataset of references points to.
func (w *walk) targets(n *node, locate func(i, count int) (string, mat.Place)) (variables []codec.Variable, err error) {
	links := func() (links []libhdf5.Link, err error) {
		if err := w.Budget.Take(32, n.Shape...); err != nil {
			return nil, err
		}
		addresses, err := n.Targets()
		for _, address := range addresses {
			links = append(links, libhdf5.Link{Address: address})
		}
		return links, err
	}
	i := 0
	err = w.eachMember(n, links, func(link libhdf5.Link) error {
		name, place := locate(i, num.Product(n.Shape))
		i++
		target, err := w.node(link.Address, name, mat73Attributes)
		if err != nil {
			return err
		}
		found, err := w.array(target, place)
		variables = append(variables, found...)
		return err
	})
	return variables, err
}

// array describes an array, or those inside it.
func (w *walk) array(n *node, place mat.Place) (variables []codec.Variable, err error) {
	v, class := &n.variable, n.attribute("MATLAB_class").Text
	slices.Reverse(v.Shape)
	place.Put(v)
	switch decoding, _ := n.attribute("MATLAB_object_decode").Number(); {
	case n.has("MATLAB_empty") && class == "char":
		*v = codec.TextInMemory(v.Name, []string{""})
		place.Put(v)
	case n.has("MATLAB_empty"):
		v.Shape, v.Type, v.Numeric = []int{0, 0}, "empty", false
	case decoding == 3:
		v.Shape, v.Type, v.Numeric = nil, "MATLAB "+class+" object, which only MATLAB reads", false
	case n.has("MATLAB_sparse") && n.Class == libhdf5.Group:
		err = w.sparse(n)
	case n.Class == libhdf5.Group:
		variables, err = w.fields(n)
	case n.Class == libhdf5.Reference:
		v.Type = "cell array"
		variables, err = w.targets(n, func(i, _ int) (string, mat.Place) {
			return mat.CellName(v.Name, i), mat.CellPlace(v.Name, place.Class, v.Shape)
		})
		variables = mat.AsTextList(*v, variables)
	case class == "char" && v.Numeric && len(v.Shape) > 0 && num.Product(v.Shape) > 0:
		v.Type, v.Numeric, v.TextCount = "text", false, v.Shape[0]
		v.Text = func() ([]string, error) {
			codes, err := w.floats(n.Object)
			return mat.RowsOfChars(codes, min(v.TextCount, len(codes))), err
		}
	case v.Numeric:
		v.MaxBytes = v.BytesOfCopies(1 + w.FoldCopies(v.Shape))
		v.Load = func(shape []int) (tensor.Any, error) { return w.load(n.Object, shape, true) }
		v.Open = func() (codec.Pieces, error) { return n.pieces(true) }
	}
	if variables == nil {
		variables = []codec.Variable{*v}
	}
	return variables, err
}

// sparse describes a group with the compressed columns of a matrix.
func (w *walk) sparse(group *node) error {
	links, err := group.Links()
	if err != nil {
		return damaged(err)
	}
	v, lists, listBytes := &group.variable, map[string]*libhdf5.Object{}, int64(0)
	for _, link := range links {
		if !slices.Contains([]string{"jc", "ir", "data"}, link.Name) { // an empty matrix has only the first
			continue
		}
		n, err := w.node(link.Address, v.Name+"."+link.Name, nil)
		if err != nil {
			return err
		}
		lists[link.Name], listBytes = n.Object, listBytes+n.variable.BytesOfCopies(1)
	}
	rows, _ := group.attribute("MATLAB_sparse").Number()
	if lists["jc"] == nil || num.Product(lists["jc"].Shape) == 0 || !(rows >= 0 && rows < 1<<31) {
		return codec.Malformed("the sparse matrix %q has no sizes", v.Name)
	}
	v.Shape, v.Type, v.Numeric = []int{int(rows), num.Product(lists["jc"].Shape) - 1}, "float64, sparse", true
	if lists["data"] != nil && lists["data"].Class == libhdf5.Complex {
		v.Type = "complex128, sparse"
	}
	v.MaxBytes = listBytes + w.BytesOfParts(v.Description)
	v.Load = func(shape []int) (_ tensor.Any, err error) {
		loaded := map[string][]float64{}
		for name, o := range lists {
			loaded[name], err = w.floats(o)
			if err != nil {
				return nil, err
			}
		}
		m := mat.Sparse{Shape: v.Shape, Rows: loaded["ir"], Re: loaded["data"]}
		if v.IsComplex() {
			m.Re = nil
			for _, z := range num.View[complex128](loaded["data"]) {
				m.Re, m.Im = append(m.Re, real(z)), append(m.Im, imag(z))
			}
		}
		if err := m.SetColumns(loaded["jc"]); err != nil {
			return nil, err
		}
		return m.Dense(w.Budget, shape)
	}
	return nil
}
