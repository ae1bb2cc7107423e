package mat

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// toolboxTensor returns the tensor that an object of Tensor Toolbox stands for,
// if that is not simply one of its fields.
func (o *matObject) toolboxTensor() (v codec.Variable, ok bool) {
	v = codec.Variable{Description: codec.Description{Name: o.name, Type: o.class}, Scope: outerScope(o.name), Role: codec.Secondary}
	isSparse := o.has("subs") && o.has("vals") && o.has("size") && (o.fields == 3 || o.fields == 4 && o.has("type"))
	switch {
	case o.class == "sptensor" || isSparse: // struct(X) drops the class
		v.Type = "sptensor"
		o.sptensor(&v)
	case o.class == "ktensor":
		o.model(&v, "lambda", "weights")
	case o.class == "ttensor" && o.field("core.data").Numeric && !o.has("core.subs"):
		o.model(&v, "core.data", "core")
	case o.class == "ttensor":
		v.Refusal = codec.Malformed("the ttensor %q has no dense core; save full(%[1]s) instead", o.name)
	case slices.Contains([]string{"sumtensor", "symtensor", "symktensor", "sptenmat"}, o.class):
		v.Refusal = codec.Malformed("%q is a Tensor Toolbox %s, which is not read; save full(%[1]s) instead", o.name, o.class)
	default:
		return v, false
	}
	return v, true
}

// model makes v the model with the factors u, and with one more field under a stored model's name for it.
func (o *matObject) model(v *codec.Variable, field, name string) {
	renamed := func(field, name string) codec.Variable {
		array := *o.field(field)
		array.Name = name
		return array
	}
	arrays := []codec.Variable{renamed(field, name)}
	for k := 0; len(o.field(CellName("u", k)).Shape) == 2; k++ {
		if k == codec.MaxModes {
			v.Shape, v.Refusal = nil, codec.Malformed("the %s %q has more than %d modes", o.class, o.name, codec.MaxModes)
			return
		}
		arrays = append(arrays, renamed(CellName("u", k), modelfile.FactorName(k)))
		v.Shape = append(v.Shape, arrays[k+1].Shape[0])
	}
	if len(arrays) < 2 {
		v.Refusal = codec.Malformed("the %s %q has no factors", o.class, o.name)
		return
	}
	if slices.ContainsFunc(arrays, codec.Variable.IsComplex) {
		v.Type = "complex128, " + o.class
	}
	stored := v.Shape
	v.Numeric, v.MaxBytes = true, codec.BytesToLoad(arrays...)
	v.Load = func(shape []int) (tensor.Any, error) {
		if !slices.Equal(shape, stored) {
			return nil, fmt.Errorf("%w: the %s %q is a model, and cannot be refolded", tensor.ErrShape, o.class, codec.Brief(o.name))
		}
		return modelfile.Read(arrays)
	}
}

// sptensor makes v the tensor with the entries vals at the rows of subs, which count from 1.
func (o *matObject) sptensor(v *codec.Variable) {
	stored, subs, vals := asShape(*o.field("size")), *o.field("subs"), *o.field("vals")
	count := num.Product(vals.Shape)
	asList := o.KeepSparse && o.Shape == nil && !vals.IsComplex()
	if _, ok := num.CheckedProduct(stored...); !ok && !asList {
		v.Refusal = fmt.Errorf("%w: the sptensor %q has the shape %v, with more entries than can be addressed", tensor.ErrMemory, codec.Brief(o.name), stored)
		return
	}
	isEmpty := count == 0 && num.Product(subs.Shape) == 0
	if stored == nil || !isEmpty && (!subs.Numeric || subs.IsComplex() || !vals.Numeric || !slices.Equal(subs.Shape, []int{count, len(stored)})) {
		v.Refusal = codec.Malformed("the sptensor %q has subs of shape %v, vals of shape %v and the size %v, which do not agree", o.name, subs.Shape, vals.Shape, stored)
		return
	}
	v.Shape, v.Type, v.Numeric = stored, "float64, sparse", true
	fill := coordinateList[float64]
	if vals.IsComplex() {
		v.Type, fill = "complex128, sparse", coordinateList[complex128]
	}
	// In an incomplete tensor, the entries that are not listed are unknown.
	incomplete := o.AbsentIsMissing(strings.Join(o.field("type").AxisLabels(1, true), "") == "incomplete")
	v.Listed, v.AbsentMissing = true, incomplete
	v.MaxBytes = codec.BytesToLoad(subs, vals) + v.BytesOfCopies(1)
	v.Load = func(shape []int) (tensor.Any, error) { return fill(o, stored, shape, incomplete) }
	if asList {
		v.MaxBytes = codec.BytesToLoad(subs, vals) + codec.ListBytes(len(stored), count)
		v.Load = func(shape []int) (tensor.Any, error) { return o.sparseTensor(stored, shape, incomplete) }
	}
}

// sparseTensor reads a real sptensor without expanding it.
func (o *matObject) sparseTensor(stored, shape []int, incomplete bool) (tensor.Any, error) {
	subs, vals, err := listedEntries[float64](o, stored)
	if err != nil {
		return nil, err
	}
	l, err := codec.NewList(o.Budget, len(stored), len(vals))
	if err != nil {
		return nil, err
	}
	l.Shape, l.AbsentMissing = stored, incomplete
	index := make([]int32, len(stored))
	for e, value := range vals {
		for k := range index {
			index[k] = int32(min(subs[e*len(index)+k]-1, math.MaxInt32)) // a longer mode is refused by its size
		}
		l.Add(index, value)
	}
	return l.Load(o.Source, shape, nil)
}

// listedEntries loads an sptensor's fields, and checks that its indices are within a shape.
func listedEntries[T tensor.Scalar](o *matObject, shape []int) (subs []float64, vals []T, err error) {
	if num.Product(o.field("vals").Shape) == 0 {
		return nil, nil, nil
	}
	fields := &modelfile.Reader{Variables: []codec.Variable{*o.field("subs"), *o.field("vals")}}
	subs, _ = modelfile.Load[float64](fields, o.name+".subs")
	vals, _ = modelfile.Load[T](fields, o.name+".vals")
	if fields.Err != nil {
		return nil, nil, fields.Err
	}
	for index := range slices.Chunk(subs, len(shape)) {
		for k, i := range index {
			if !(i >= 1 && i <= float64(shape[k])) || i != math.Trunc(i) {
				return nil, nil, codec.Malformed("the sptensor %q of shape %v has an entry at %v", o.name, shape, index)
			}
		}
	}
	return subs, vals, nil
}

// coordinateList expands an sptensor of a stored shape, and refolds it column-major to another.
func coordinateList[T tensor.Scalar](o *matObject, storedShape, shape []int, incomplete bool) (tensor.Any, error) {
	x, err := codec.NewDense[T](o.Budget, shape)
	if err != nil {
		return nil, err
	}
	entries, unlisted := x.Data(), T(0)
	if incomplete {
		unlisted = num.From[T](math.NaN())
	}
	for i := range entries {
		entries[i] = unlisted
	}
	subs, vals, err := listedEntries[T](o, storedShape)
	if err != nil {
		return nil, err
	}
	for e, value := range vals {
		index, columnMajor, at := subs[e*len(storedShape):][:len(storedShape)], 0, 0
		for k, i := range slices.Backward(index) {
			columnMajor = columnMajor*storedShape[k] + int(i) - 1
		}
		for _, n := range shape {
			at, columnMajor = at*n+columnMajor%n, columnMajor/n
		}
		if incomplete {
			entries[at] = 0
		}
		entries[at] += value
	}
	return x, nil
}
