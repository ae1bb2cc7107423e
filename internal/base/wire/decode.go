package wire

import (
	"bytes"
	"cmp"
	"encoding"
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// memoryPerByte bounds what a message decodes to. An empty string, which is one byte, takes so much.
const memoryPerByte = 16

// Unmarshal replaces *into with the value of a message, or leaves it as it was and fails.
// No length is allocated unless the bytes that are left can fill it, and it is within memoryPerByte. It keeps nothing of data.
func Unmarshal[T num.Scalar, V any](kind string, data []byte, into *V) error {
	rest, ours := bytes.CutPrefix(data, []byte(magic))
	if !ours {
		return fmt.Errorf("%w: these bytes are not a value of this library", ErrEncoding)
	}
	d := decoder{data: rest, memory: num.NewAllowance(len(data), memoryPerByte)}
	if found := d.byte(); found != version {
		d.fail("its version is %d, and this library reads %d", found, version)
	}
	if found := d.text(); found != kind {
		d.fail("it holds a %.40q, and not a %q", found, kind)
	}
	if int(d.byte()) != num.Words[T]() {
		d.fail("its entries are not %T", T(0))
	}
	var read V
	d.fields(reflect.ValueOf(&read).Elem())
	if len(d.data) > 0 {
		d.fail("%d bytes follow its end", len(d.data))
	}
	if d.err == nil {
		*into = read
	}
	return d.err
}

// decoder keeps the first error, and from then on reads zeros.
type decoder struct {
	data   []byte
	names  []string
	field  string // the one that is being read
	memory num.Allowance
	err    error
}

func (d *decoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("%w: %s", ErrEncoding, fmt.Sprintf(format, args...))
	}
	d.data = nil
}

// allowed fails if memory was refused, and reports whether all is well.
func (d *decoder) allowed(refusal error) bool {
	if refusal != nil {
		d.fail("%v", refusal)
	}
	return d.err == nil
}

// has reports whether n items of a size are left, and fails if not.
func (d *decoder) has(n, size int) bool {
	if n > len(d.data)/size {
		d.fail("it is cut off")
	}
	return d.err == nil
}

func (d *decoder) take(n, size int) (taken []byte) {
	if d.has(n, size) {
		taken, d.data = d.data[:n*size], d.data[n*size:]
	}
	return taken
}

func (d *decoder) byte() byte {
	if b := d.take(1, 1); b != nil {
		return b[0]
	}
	return 0
}

func (d *decoder) count() int {
	n, size := binary.Uvarint(d.data)
	if size <= 0 || n > math.MaxInt/2 {
		d.fail("it is cut off, or a length is damaged")
		return 0
	}
	d.data = d.data[size:]
	return int(n)
}

func (d *decoder) integer(bits int) int64 {
	n, size := binary.Varint(d.data)
	if size <= 0 || n<<(64-bits)>>(64-bits) != n {
		d.fail("it is cut off, or an integer is damaged")
		return 0
	}
	d.data = d.data[size:]
	return n
}

func (d *decoder) text() string { return string(d.take(d.count(), 1)) }

func (d *decoder) fields(v reflect.Value) {
	for number := d.count(); number > 0; number = d.count() {
		if number == len(d.names)+1 {
			name := d.text()
			if slices.Contains(d.names, name) {
				d.fail("the name of a field is damaged")
				return
			}
			d.names = append(d.names, name)
		} else if number > len(d.names) {
			d.fail("the name of a field is damaged")
			return
		}
		// To pass over a field could change what the others mean, as a mask does.
		field, ok := v.Type().FieldByName(d.names[number-1])
		if !ok || !field.IsExported() || len(field.Index) > 1 {
			d.fail("its field %.40q is unknown; it may be from a later version of this library", d.names[number-1])
			return
		}
		d.field = field.Name
		d.value(v.Field(field.Index[0]))
	}
}

func (d *decoder) value(v reflect.Value) {
	switch p := v.Addr().Interface().(type) {
	case *blas.Matrix[float64]:
		*p = decodeMatrix[float64](d)
		return
	case *blas.Matrix[complex128]:
		*p = decodeMatrix[complex128](d)
		return
	case encoding.BinaryUnmarshaler:
		if err := p.UnmarshalBinary(d.take(d.count(), 1)); err != nil {
			d.data, d.err = nil, cmp.Or(d.err, err)
		}
		d.allowed(d.memory.TakeHeld(v))
		return
	}
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		v.SetBool(d.byte() != 0)
	case v.CanInt():
		v.SetInt(d.integer(v.Type().Bits()))
	case v.CanFloat():
		if raw := d.take(1, 8); raw != nil {
			v.SetFloat(math.Float64frombits(binary.LittleEndian.Uint64(raw)))
		}
	case kind == reflect.String:
		v.SetString(d.text())
	case kind == reflect.Struct:
		d.fields(v)
	case kind == reflect.Slice:
		if n := d.count(); n > 0 {
			d.slice(v, n-1)
		}
	case kind == reflect.Pointer:
		if d.byte() != 0 && d.allowed(d.memory.Take(1, v.Type().Elem())) {
			v.Set(reflect.New(v.Type().Elem()))
			d.value(v.Elem())
		}
	default:
		d.fail("a %v has no binary form", v.Type())
	}
}

func (d *decoder) slice(v reflect.Value, n int) {
	least := n // bytes, of which a bool takes an eighth
	if v.Type().Elem().Kind() == reflect.Bool {
		least /= 8
	}
	if !d.has(least, 1) || !d.allowed(d.memory.TakeList(d.field, n, v.Type())) {
		return
	}
	switch p := v.Addr().Interface().(type) {
	case *[]float64:
		*p = decodeEntries[float64](d, n)
	case *[]complex128:
		*p = decodeEntries[complex128](d, n)
	case *[]float32:
		raw := d.take(n, 4)
		*p = make([]float32, len(raw)/4)
		for i := range *p {
			(*p)[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))
		}
	case *[]int32:
		*p = make([]int32, n)
		for i := 0; i < n && d.err == nil; i++ {
			(*p)[i] = int32(d.integer(32))
		}
	case *[]bool:
		if raw := d.take(num.CeilDiv(n, 8), 1); d.err == nil {
			*p = make([]bool, n)
			for i := range *p {
				(*p)[i] = raw[i/8]>>(i%8)&1 != 0
			}
		}
	default:
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		for i := 0; i < n && d.err == nil; i++ {
			d.value(v.Index(i))
		}
	}
}

func decodeEntries[T num.Scalar](d *decoder, n int) []T {
	raw := d.take(n, 8*num.Words[T]())
	entries := make([]T, len(raw)/8/num.Words[T]())
	parts := num.Floats(entries)
	for i := range parts {
		parts[i] = math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i:]))
	}
	return entries
}

func decodeMatrix[T num.Scalar](d *decoder) blas.Matrix[T] {
	rows, cols := d.count(), d.count()
	if rows == 0 || cols == 0 {
		return blas.Matrix[T]{Rows: rows, Cols: cols}
	}
	if !d.has(rows, cols) {
		return blas.Matrix[T]{}
	}
	return blas.Matrix[T]{Rows: rows, Cols: cols, Stride: cols, Data: decodeEntries[T](d, rows*cols)}
}
