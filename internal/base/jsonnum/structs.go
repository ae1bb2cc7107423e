package jsonnum

import (
	"bytes"
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"sync"
)

// unbounded names the condition numbers, for which null is +Inf. Elsewhere it is NaN.
var unbounded = []string{"Condition", "ObservedCondition", "TermConditions"}

// Marshal is json.Marshal for a pointer to a struct whose floats, at any depth,
// need not be finite. It does not call that struct's own methods, and reads no tags.
func Marshal(value any) ([]byte, error) { return appendStruct(nil, reflect.ValueOf(value).Elem()) }

var fieldsByType sync.Map

// fieldsOf returns the exported fields, with those of embedded structs in their place.
func fieldsOf(t reflect.Type) []reflect.StructField {
	fields, ok := fieldsByType.Load(t)
	if !ok {
		fields = slices.DeleteFunc(reflect.VisibleFields(t), func(f reflect.StructField) bool { return f.Anonymous || !f.IsExported() })
		fieldsByType.Store(t, fields)
	}
	return fields.([]reflect.StructField)
}

// nullOf returns what null stands for in a field.
func nullOf(f reflect.StructField) float64 {
	if slices.Contains(unbounded, f.Name) {
		return math.Inf(1)
	}
	return math.NaN()
}

func appendStruct(text []byte, v reflect.Value) ([]byte, error) {
	text = append(text, '{')
	for _, f := range fieldsOf(v.Type()) {
		value, err := v.FieldByIndexErr(f.Index)
		if err != nil { // it is in an embedded struct that is nil
			continue
		}
		text, err = appendValue(append(text, `"`+f.Name+`":`...), value, nullOf(f))
		if err != nil {
			return nil, err
		}
		text = append(text, ',')
	}
	return append(bytes.TrimSuffix(text, []byte(",")), '}'), nil
}

func appendValue(text []byte, v reflect.Value, null float64) (_ []byte, err error) {
	own, hasOwn := v.Addr().Interface().(json.Marshaler)
	var inner []byte
	switch kind := v.Kind(); {
	case hasOwn:
		inner, err = own.MarshalJSON()
	case v.CanFloat():
		return appendNumber(text, v.Float(), null), nil
	case kind == reflect.Struct:
		return appendStruct(text, v)
	case kind == reflect.Pointer && !v.IsNil():
		return appendValue(text, v.Elem(), null)
	case kind == reflect.Slice && !v.IsNil() && mayHoldFloats(v.Type()):
		text = append(text, '[')
		for i := 0; i < v.Len() && err == nil; i++ {
			text, err = appendValue(text, v.Index(i), null)
			text = append(text, ',')
		}
		return append(bytes.TrimSuffix(text, []byte(",")), ']'), err
	default:
		inner, err = json.Marshal(v.Interface())
	}
	return append(text, inner...), err
}

func mayHoldFloats(slice reflect.Type) bool {
	return slices.Contains([]reflect.Kind{reflect.Float64, reflect.Struct, reflect.Pointer, reflect.Slice}, slice.Elem().Kind())
}
