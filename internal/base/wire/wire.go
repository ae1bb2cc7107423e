// Package wire is the binary form of the library's values:
//
//	message  "cpd", the version (a byte), the kind (a string), the words of an entry (a byte), a struct
//	struct   for each exported field that is not zero, its name and its value; then 0
//	name     its number among the message's names, from 1; a new one's string follows
//	slice    its length plus 1, or 0 for nil; then its elements, and bools as bits from the lowest
//	pointer  a bool that is false for nil; then the value
//	matrix   its rows and columns, then the entries row by row
//
// Lengths and numbers of names are unsigned varints, integers are signed ones, and floats are
// little-endian. A string is its length and its bytes, and so is an inner value that has a binary
// form of its own. Fields go by name, so a struct may gain some within a version.
package wire

import (
	"cmp"
	"encoding"
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/jsonnum"
	"github.com/cpd/cpd/internal/base/num"
)

const (
	magic   = "cpd"
	version = 1
)

// ErrEncoding reports bytes that are not the binary form of the value that is asked for.
var ErrEncoding = jsonnum.ErrEncoding

// Marshal returns the message for a pointer to a struct with entries of T. It does not call that struct's own methods.
func Marshal[T num.Scalar](kind string, value any) ([]byte, error) {
	e := encoder{data: append([]byte(magic), version)}
	e.text(kind)
	e.data = append(e.data, byte(num.Words[T]()))
	e.fields(reflect.ValueOf(value).Elem())
	if e.err != nil {
		return nil, e.err
	}
	return e.data, nil
}

// encoder keeps the first error.
type encoder struct {
	data  []byte
	names []string
	err   error
}

func (e *encoder) count(n int) { e.data = binary.AppendUvarint(e.data, uint64(n)) }

func (e *encoder) text(s string) {
	e.count(len(s))
	e.data = append(e.data, s...)
}

func (e *encoder) bit(set bool) {
	e.data = append(e.data, 0)
	if set {
		e.data[len(e.data)-1] = 1
	}
}

func (e *encoder) floats(x ...float64) {
	e.data = slices.Grow(e.data, 8*len(x))
	for _, v := range x {
		e.data = binary.LittleEndian.AppendUint64(e.data, math.Float64bits(v))
	}
}

func (e *encoder) fields(v reflect.Value) {
	for i := range v.NumField() {
		field, value := v.Type().Field(i), v.Field(i)
		if !field.IsExported() || value.IsZero() && (!value.CanFloat() || !math.Signbit(value.Float())) {
			continue
		}
		if known := slices.Index(e.names, field.Name); known >= 0 {
			e.count(known + 1)
		} else {
			e.names = append(e.names, field.Name)
			e.count(len(e.names))
			e.text(field.Name)
		}
		e.value(value)
	}
	e.count(0)
}

func (e *encoder) value(v reflect.Value) {
	switch p := v.Addr().Interface().(type) {
	case *blas.Matrix[float64]:
		encodeMatrix(e, *p)
		return
	case *blas.Matrix[complex128]:
		encodeMatrix(e, *p)
		return
	case encoding.BinaryMarshaler:
		inner, err := p.MarshalBinary()
		e.count(len(inner))
		e.data, e.err = append(e.data, inner...), cmp.Or(e.err, err)
		return
	}
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		e.bit(v.Bool())
	case v.CanInt():
		e.data = binary.AppendVarint(e.data, v.Int())
	case v.CanFloat():
		e.floats(v.Float())
	case kind == reflect.String:
		e.text(v.String())
	case kind == reflect.Struct:
		e.fields(v)
	case kind == reflect.Slice:
		e.slice(v)
	case kind == reflect.Pointer:
		e.bit(!v.IsNil())
		if !v.IsNil() {
			e.value(v.Elem())
		}
	default:
		e.err = cmp.Or(e.err, fmt.Errorf("%w: a %v has no binary form", ErrEncoding, v.Type()))
	}
}

func (e *encoder) slice(v reflect.Value) {
	if v.IsNil() {
		e.count(0)
		return
	}
	e.count(v.Len() + 1)
	switch x := v.Interface().(type) {
	case []float64:
		e.floats(x...)
	case []complex128:
		e.floats(num.Floats(x)...)
	case []float32:
		e.data = slices.Grow(e.data, 4*len(x))
		for _, f := range x {
			e.data = binary.LittleEndian.AppendUint32(e.data, math.Float32bits(f))
		}
	case []int32:
		for _, i := range x {
			e.data = binary.AppendVarint(e.data, int64(i))
		}
	case []bool:
		for i, set := range x {
			if i%8 == 0 {
				e.data = append(e.data, 0)
			}
			if set {
				e.data[len(e.data)-1] |= 1 << (i % 8)
			}
		}
	default:
		for i := range v.Len() {
			e.value(v.Index(i))
		}
	}
}

// encodeMatrix leaves out the padding, so that nothing outside a view is given away.
func encodeMatrix[T num.Scalar](e *encoder, m blas.Matrix[T]) {
	if err := m.Check(); err != nil {
		e.err = cmp.Or(e.err, err)
		return
	}
	e.count(m.Rows)
	e.count(m.Cols)
	e.data = slices.Grow(e.data, 8*num.Words[T]()*m.Rows*m.Cols)
	for i := 0; i < m.Rows && m.Cols > 0; i++ {
		e.floats(num.Floats(m.Row(i))...)
	}
}
