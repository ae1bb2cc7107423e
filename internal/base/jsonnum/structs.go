package jsonnum

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
)

// unbounded names the condition numbers, for which null is +Inf. Elsewhere it is NaN.
var unbounded = []string{"Condition", "ObservedCondition", "TermConditions"}

// Marshal is json.Marshal for a pointer to a struct whose floats, at any depth,
// need not be finite. It does not call that struct's own methods, and reads no tags.
func Marshal(value any) ([]byte, error) { return appendStruct(nil, reflect.ValueOf(value).Elem()) }

// Unmarshal undoes Marshal. As with json.Unmarshal, fields that the text lacks stay as they are.
func Unmarshal(text []byte, value any) error { return readStruct(text, reflect.ValueOf(value).Elem()) }

// fieldsOf returns the exported fields, with those of embedded structs in their place.
func fieldsOf(t reflect.Type) []reflect.StructField {
	return slices.DeleteFunc(reflect.VisibleFields(t), func(f reflect.StructField) bool { return f.Anonymous || !f.IsExported() })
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

func readStruct(text []byte, v reflect.Value) error {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(text, &members); err != nil {
		return err
	}
	fields := fieldsOf(v.Type())
	for _, name := range slices.Sorted(maps.Keys(members)) {
		i := slices.IndexFunc(fields, func(f reflect.StructField) bool { return strings.EqualFold(f.Name, name) })
		if i < 0 {
			continue
		}
		field := v
		for _, step := range fields[i].Index {
			field = pointee(field).Field(step)
		}
		if err := readValue(members[name], field, nullOf(fields[i])); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// pointee returns what v points to, which it makes if need be, or v itself if it is no pointer.
func pointee(v reflect.Value) reflect.Value {
	if v.Kind() == reflect.Pointer && v.IsNil() {
		v.Set(reflect.New(v.Type().Elem()))
	}
	return reflect.Indirect(v)
}

func readValue(text []byte, v reflect.Value, null float64) error {
	own, hasOwn := v.Addr().Interface().(json.Unmarshaler)
	switch kind := v.Kind(); {
	case hasOwn:
		return own.UnmarshalJSON(text)
	case v.CanFloat():
		x, err := parse(text, null, 64)
		v.SetFloat(x)
		return err
	case string(text) == "null":
	case kind == reflect.Struct:
		return readStruct(text, v)
	case kind == reflect.Pointer:
		return readValue(text, pointee(v), null)
	case kind == reflect.Slice && mayHoldFloats(v.Type()):
		var items []json.RawMessage
		err := json.Unmarshal(text, &items)
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i := 0; i < len(items) && err == nil; i++ {
			err = readValue(items[i], v.Index(i), null)
		}
		return err
	}
	return json.Unmarshal(text, v.Addr().Interface())
}
