//go:build hdf5 && cgo

package hdf5

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/hdf5/libhdf5"
	"github.com/cpd/cpd/tensorio/internal/mat"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
)

// Available says whether this build has the HDF5 library.
const Available = true

func hdf5Variables(s codec.Source, matlab bool) ([]codec.Variable, error) {
	f, err := openHDF5(s)
	if err != nil {
		return nil, damaged(err)
	}
	s.Closers = append(s.Closers, f.Close)
	root, err := f.Root()
	if err != nil {
		return nil, damaged(err)
	}
	w := &walk{Source: s, file: f, seen: map[libhdf5.Address]string{}}
	if matlab {
		return w.mat73Variables(root)
	}
	top, err := w.node(root.Address, "", datasetAttributes)
	if err != nil {
		return nil, err
	}
	nodes, err := w.below(top)
	if err != nil {
		return nil, err
	}
	return w.datasetVariables(top, nodes), nil
}

func openHDF5(s codec.Source) (*libhdf5.File, error) {
	if s.Path != "" {
		return libhdf5.Open(s.Path)
	}
	if err := s.Budget.Reserve(3*min(s.Size, 1<<60), func() string { return "the HDF5 file, which its library copies," }); err != nil {
		return nil, err
	}
	image := make([]byte, s.Size)
	if _, err := io.ReadFull(s.Section(0), image); err != nil {
		return nil, codec.CutOff(err)
	}
	return libhdf5.OpenImage(image)
}

func damaged(err error) error {
	if errors.Is(err, libhdf5.ErrRead) {
		return codec.Malformed("%v", err)
	}
	return err
}

// walk lists a file's objects. Several links may lead to one of them, so
// that there can be endlessly or exponentially many paths.
type walk struct {
	codec.Source
	file     *libhdf5.File
	seen     map[libhdf5.Address]string // each object's first name
	inside   []libhdf5.Address          // the containers that are being listed
	relisted int                        // members of containers that were listed before
}

// mostRelisted bounds the further names that objects get through their containers' other links.
const mostRelisted = 5000

// node is an object under one of its names.
type node struct {
	*libhdf5.Object
	variable   codec.Variable
	attributes map[string]libhdf5.Attribute
	repeated   bool // it has an earlier name
}

// node describes an object, with those of the named attributes that it has.
func (w *walk) node(address libhdf5.Address, name string, attributes []string) (*node, error) {
	o, err := w.file.Object(address)
	if err != nil {
		return nil, damaged(err)
	}
	size, ok := num.CheckedProduct(o.Shape...)
	if !ok {
		return nil, codec.Malformed("%q claims the shape %v, with more entries than can be addressed", name, o.Shape)
	}
	n := &node{Object: o}
	_, n.repeated = w.seen[address]
	if !n.repeated {
		w.seen[address] = name
	}
	v := &n.variable
	v.Description = codec.Description{Name: name, Shape: slices.Clone(o.Shape), Type: hdf5Type(o)}
	switch {
	case v.Type != "":
		v.Numeric, v.StoredBytes = true, o.StoredBytes
	case o.Class == libhdf5.Group:
		v.Type = "group"
	case o.Class == libhdf5.Text:
		v.Type, v.TextCount, v.Text = "text", size, func() ([]string, error) { return w.joinedTexts(o, 1) }
	case o.Class == libhdf5.Elsewhere:
		v.Type = "link, or data in another file, which is not followed"
	default:
		v.Type = "records or references"
	}
	n.attributes, err = o.Attributes(attributes...)
	w.offerExactLabels(n)
	bytes := 0
	for _, a := range n.attributes {
		bytes += 8*len(a.Numbers) + len(strings.Join(a.Texts, ""))
	}
	return n, cmp.Or(damaged(err), w.Budget.TakeVariable(name), w.Budget.Take(1, bytes))
}

func (n *node) has(attribute string) bool {
	_, ok := n.attributes[attribute]
	return ok
}

// attribute returns an attribute's numbers or first text, which are empty if there is none.
func (n *node) attribute(name string) netcdf.Attribute {
	a := n.attributes[name]
	if len(a.Texts) > 0 {
		return netcdf.Attribute{Text: a.Texts[0]}
	}
	return netcdf.Attribute{Type: storedType(a.Class, a.Size), Numbers: a.Numbers}
}

func storedType(class libhdf5.Class, size int) netcdf.Type {
	return netcdf.Type{Kind: map[libhdf5.Class]byte{libhdf5.Signed: 'i', libhdf5.Unsigned: 'u', libhdf5.Float: 'f'}[class], Size: size}
}

// eachMember visits the members of a container, which links lists. It does not
// enter one that holds itself, or has too many paths, and says so in its type.
func (w *walk) eachMember(n *node, links func() ([]libhdf5.Link, error), visit func(libhdf5.Link) error) error {
	switch first := "/" + w.seen[n.Address]; {
	case slices.Contains(w.inside, n.Address):
		n.variable.Type = fmt.Sprintf("link back to %q, a loop that is not followed", first)
		return nil
	case n.repeated && (w.relisted > mostRelisted || len(w.inside) > mat.MaxNesting):
		n.variable.Type = fmt.Sprintf("another link to %q", first)
		return nil
	case len(w.inside) > mat.MaxNesting:
		return codec.Malformed("groups or cells are nested more than %d deep", mat.MaxNesting)
	}
	members, err := links()
	if err != nil {
		return damaged(err)
	}
	if n.repeated {
		w.relisted += len(members)
	}
	w.inside = append(w.inside, n.Address)
	defer func() { w.inside = w.inside[:len(w.inside)-1] }()
	for _, member := range members {
		if err := visit(member); err != nil {
			return err
		}
	}
	return nil
}

// below returns everything in a group and its subgroups, but for those that hold something.
func (w *walk) below(group *node) (nodes []*node, err error) {
	err = w.eachMember(group, group.Links, func(link libhdf5.Link) error {
		n, err := w.node(link.Address, path.Join(group.variable.Name, link.Name), datasetAttributes)
		if err != nil {
			return err
		}
		n.variable.Scope = group.variable.Name
		var inside []*node
		if n.Class == libhdf5.Group {
			inside, err = w.below(n)
		}
		if inside == nil {
			inside = []*node{n}
		}
		nodes = append(nodes, inside...)
		return err
	})
	return nodes, err
}

// hdf5Type names the type of a numeric dataset.
func hdf5Type(o *libhdf5.Object) string {
	if name, ok := map[libhdf5.Class]string{libhdf5.Signed: "int", libhdf5.Unsigned: "uint", libhdf5.Float: "float", libhdf5.Complex: "complex"}[o.Class]; ok {
		return fmt.Sprint(name, 8*o.Size)
	}
	return ""
}

// joinedTexts reads a dataset of strings, and joins so many of them at a time.
func (w *walk) joinedTexts(o *libhdf5.Object, width int) (texts []string, err error) {
	if err := w.Budget.Take(o.Size+64, o.Shape...); err != nil {
		return nil, err
	}
	pieces, err := o.Texts()
	for row := range slices.Chunk(pieces, width) {
		texts = append(texts, strings.TrimRight(strings.Join(row, ""), " "))
	}
	return texts, damaged(err)
}

func (w *walk) floats(o *libhdf5.Object) ([]float64, error) {
	bytes := 8
	if o.Class == libhdf5.Complex {
		bytes = 16
	} else if hdf5Type(o) == "" {
		return nil, codec.Malformed("a dataset is not numeric where it must be")
	}
	if err := w.Budget.Take(bytes, o.Shape...); err != nil {
		return nil, err
	}
	parts, err := o.Floats()
	return parts, damaged(err)
}

// load reads a numeric dataset's entries as they are stored.
func (w *walk) load(o *libhdf5.Object, shape []int, columnMajor bool) (tensor.Any, error) {
	parts, err := w.floats(o)
	if err != nil {
		return nil, err
	}
	if o.Class == libhdf5.Complex {
		return codec.Fold(w.Budget, num.View[complex128](parts), shape, columnMajor)
	}
	return codec.Fold(w.Budget, parts, shape, columnMajor)
}
