package mat

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Place says what holds an array in a MATLAB file.
type Place struct {
	Scope string // the name of the struct, object or cell array; empty at the top
	Class string // that of the object, or of the one that holds the cell array
	cells []int  // a cell array's shape
}

// CellPlace is the place of an array in a cell array of a shape.
func CellPlace(name, class string, shape []int) Place { return Place{name, class, shape} }

// Put records the place in a variable.
func (p Place) Put(v *codec.Variable) { v.Scope, v.Class, v.Cells = p.Scope, p.Class, p.cells }

// CellName names cell i, counted from 0, as MATLAB does: c{1} is the first.
func CellName(name string, i int) string { return fmt.Sprintf("%s{%d}", name, i+1) }

// ElementName names element i of a struct array with count elements.
func ElementName(name string, i, count int) string {
	if count == 1 {
		return name
	}
	return fmt.Sprintf("%s(%d)", name, i+1)
}

// FieldName names a field of such an element.
func FieldName(name string, i, count int, field string) string {
	return ElementName(name, i, count) + "." + field
}

// AsTextList returns a cell array's variables, or the array as one list if
// each cell is a line of text.
func AsTextList(array codec.Variable, cells []codec.Variable) []codec.Variable {
	var list []string
	for i, cell := range cells {
		if cell.Text == nil || cell.Numeric || cell.TextCount != 1 || cell.Name != CellName(array.Name, i) {
			return cells
		}
		text, err := cell.Text()
		if err != nil || len(text) != 1 {
			return cells
		}
		list = append(list, text[0])
	}
	if list == nil {
		return nil
	}
	v := codec.TextInMemory(array.Name, list)
	v.Scope, v.Class = array.Scope, array.Class
	return []codec.Variable{v}
}

// matObject is a struct or an object, in a file's flat list of arrays.
type matObject struct {
	codec.Source
	name, class string
	fields      int                        // how many of its fields are plain arrays
	all         map[string]*codec.Variable // the file's arrays, by name
}

// field returns the array at a path in the object, or the zero variable.
func (o *matObject) field(path string) *codec.Variable {
	if v, ok := o.all[o.name+"."+path]; ok {
		return v
	}
	return new(codec.Variable)
}

func (o *matObject) has(path string) bool { return o.field(path).Name != "" }

// outerScope returns the name of what holds a named array.
func outerScope(name string) string { return name[:max(strings.LastIndexAny(name, ".{"), 0)] }

// WithObjects gives meaning to the objects and conventions of MATLAB's tensor
// toolboxes. Their fields stay in the list, to be read by name.
func WithObjects(s codec.Source, variables []codec.Variable) []codec.Variable {
	all, objects := map[string]*codec.Variable{}, map[string]*matObject{}
	var inOrder []*matObject
	for i := range variables {
		v := &variables[i]
		all[v.Name] = v
		owner := v.Scope
		if v.Class == "ttensor" && v.Cells != nil { // none of its fields is a plain array
			owner = outerScope(owner)
		}
		if owner == "" || !strings.HasPrefix(v.Name, owner+".") {
			continue
		}
		if objects[owner] == nil {
			objects[owner] = &matObject{Source: s, name: owner, class: v.Class, all: all}
			inOrder = append(inOrder, objects[owner])
		}
		objects[owner].fields++
	}
	for _, v := range all {
		warnIfUnfolded(s, v, all)
	}
	// An object of known meaning is read through one variable, and its other arrays are parts.
	through, wholes := map[string]string{}, []codec.Variable(nil)
	for _, o := range inOrder {
		if whole, ok := o.toolboxTensor(); ok {
			through[o.name], wholes = o.name, append(wholes, whole)
		} else if data := o.field("data"); data.Numeric && o.class == "tensor" {
			through[o.name], data.Scope = data.Name, outerScope(o.name)
		} else if data.Numeric && o.readAsDataSet(data) {
			through[o.name] = data.Name
		}
	}
	variables = append(variables, wholes...)
	for i, v := range variables {
		// A damaged name may have any number of dots.
		for scope, depth := outerScope(v.Name), 0; scope != "" && depth <= 2*MaxNesting; scope, depth = outerScope(scope), depth+1 {
			if main, ok := through[scope]; ok && main != v.Name {
				variables[i].Role = codec.Part
			}
		}
	}
	return variables
}

// afterLoad makes a variable call do whenever it has been loaded.
func afterLoad(v *codec.Variable, extraBytes int64, do func()) {
	load := v.Load
	v.MaxBytes = codec.BytesToLoad(*v) + extraBytes
	v.Load = func(shape []int) (tensor.Any, error) {
		x, err := load(shape)
		if err == nil {
			do()
		}
		return x, err
	}
}

// warnIfUnfolded notices the N-way toolbox's custom of storing a tensor as a
// matrix X, with its shape in DimX.
func warnIfUnfolded(s codec.Source, v *codec.Variable, all map[string]*codec.Variable) {
	if !v.Numeric || len(v.Shape) != 2 || codec.LongModes(v.Shape) < 2 {
		return
	}
	prefix := v.Name[:strings.LastIndexByte(v.Name, '.')+1]
	for _, name := range []string{"Dim" + v.Name[len(prefix):], "DimX", "dimX", "dimx"} {
		dim := all[prefix+name]
		if dim == nil || dim == v || num.Product(dim.Shape) > codec.MaxModes {
			continue
		}
		dim.Role = codec.Supporting // it is no axis
		if s.Shape != nil {
			return
		}
		stored, sizes := v.Shape, *dim
		afterLoad(v, sizes.BytesOfCopies(1), func() {
			shape := asShape(sizes)
			if n, _ := num.CheckedProduct(shape...); n == num.Product(stored) && codec.LongModes(shape) > 2 {
				s.Warn(finding.AmbiguousInput, "%q was read as a matrix of shape %v, but %q says that it is an unfolded tensor; to refold it, pass Options.Shape %s",
					v.Name, stored, sizes.Name, strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ","))
			}
		})
		return
	}
}

// asShape returns a variable's entries if they could be a tensor's shape, and otherwise nil.
func asShape(v codec.Variable) (shape []int) {
	n := num.Product(v.Shape)
	if n > codec.MaxModes {
		return nil
	}
	values := v.AxisValues(n, true)
	if slices.ContainsFunc(values, func(x float64) bool { return x < 0 || x > 1<<53 || x != math.Trunc(x) }) {
		return nil
	}
	for _, x := range values {
		shape = append(shape, int(x))
	}
	return shape
}
