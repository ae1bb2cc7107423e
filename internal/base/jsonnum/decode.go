package jsonnum

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
)

// ErrEncoding reports bytes that are not a form of the value that is asked for.
var ErrEncoding = errors.New("bad encoding")

// memoryPerByte bounds what a text decodes to. An empty list and its comma take so much.
const memoryPerByte = 8

// Unmarshal undoes Marshal. As with json.Unmarshal, fields that the text lacks stay as they are.
// Lists are counted before they are allocated, and refused beyond memoryPerByte.
func Unmarshal(text []byte, value any) error {
	text, err := checked(text)
	if err != nil || isNull(text) {
		return err
	}
	d := decoder{memory: num.NewAllowance(len(text), memoryPerByte)}
	return d.fields(text, reflect.ValueOf(value).Elem())
}

// decoder reads valid JSON.
type decoder struct {
	memory num.Allowance
	empty  reflect.Value // the last list's type with no items, kept since making one allocates
}

func refused(err error) error {
	if err != nil {
		return fmt.Errorf("%w: %w", ErrEncoding, err)
	}
	return nil
}

func (d *decoder) fields(text []byte, v reflect.Value) (err error) {
	if text[0] != '{' {
		return misplaced(text, "an object")
	}
	fields := fieldsOf(v.Type())
	for rest := inside(text); len(rest) > 0; {
		var key, value []byte
		key, rest = next(rest)
		value, rest = next(rest)
		i := fieldNamed(fields, key)
		if i < 0 {
			continue
		}
		field := v
		for _, step := range fields[i].Index {
			if field, err = d.pointee(field); err != nil {
				return err
			}
			field = field.Field(step)
		}
		if err := d.value(value, field, &fields[i]); err != nil {
			return fmt.Errorf("%s: %w", fields[i].Name, err)
		}
	}
	return nil
}

// fieldNamed returns the index of the field that a quoted name means in any case, or -1.
func fieldNamed(fields []reflect.StructField, quoted []byte) int {
	name := string(quoted[1 : len(quoted)-1])
	if bytes.IndexByte(quoted, '\\') >= 0 {
		var plain string
		_ = json.Unmarshal(quoted, &plain) // it is valid
		name = plain
	}
	return slices.IndexFunc(fields, func(f reflect.StructField) bool { return strings.EqualFold(f.Name, name) })
}

// pointee returns what v points to, which it makes if need be, or v itself if it is no pointer.
func (d *decoder) pointee(v reflect.Value) (reflect.Value, error) {
	if v.Kind() == reflect.Pointer && v.IsNil() {
		if err := d.memory.Take(1, v.Type().Elem()); err != nil {
			return v, refused(err)
		}
		v.Set(reflect.New(v.Type().Elem()))
	}
	return reflect.Indirect(v), nil
}

// value reads a field, or a part of one.
func (d *decoder) value(text []byte, v reflect.Value, field *reflect.StructField) error {
	own, hasOwn := v.Addr().Interface().(json.Unmarshaler)
	switch kind := v.Kind(); {
	case hasOwn:
		if err := own.UnmarshalJSON(text); err != nil {
			return err
		}
		return refused(d.memory.TakeHeld(v))
	case v.CanFloat():
		x, err := parse(text, nullOf(*field), 64)
		v.SetFloat(x)
		return err
	case isNull(text):
		if kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Map || kind == reflect.Interface {
			v.SetZero()
		}
		return nil
	case v.CanInt():
		n, err := strconv.ParseInt(string(text), 10, v.Type().Bits())
		if err != nil {
			return misplaced(text, "an "+kind.String())
		}
		v.SetInt(n)
		return nil
	case kind == reflect.Struct:
		return d.fields(text, v)
	case kind == reflect.Pointer:
		inner, err := d.pointee(v)
		if err != nil {
			return err
		}
		return d.value(text, inner, field)
	case kind == reflect.Slice && v.Type().Elem().Kind() != reflect.Uint8:
		return d.list(text, v, field)
	case kind == reflect.Bool && (text[0] == 't' || text[0] == 'f'):
		v.SetBool(text[0] == 't')
		return nil
	case kind == reflect.String && string(text) == `""`:
		v.SetString("")
		return nil
	}
	return json.Unmarshal(text, v.Addr().Interface())
}

func (d *decoder) list(text []byte, v reflect.Value, field *reflect.StructField) error {
	if text[0] != '[' {
		return misplaced(text, "an array")
	}
	n := count(text)
	if err := d.memory.TakeList(field.Name, n, v.Type()); err != nil {
		return refused(err)
	}
	if !d.empty.IsValid() || d.empty.Type() != v.Type() {
		d.empty = reflect.MakeSlice(v.Type(), 0, 0)
	}
	v.Set(d.empty)
	v.Grow(n)
	v.SetLen(n)
	for i, rest := 0, inside(text); i < n; i++ {
		var item []byte
		item, rest = next(rest)
		if err := d.value(item, v.Index(i), field); err != nil {
			return err
		}
	}
	return nil
}
