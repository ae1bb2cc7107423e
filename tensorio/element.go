package tensorio

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/tensor"
)

// element is how a number is stored. A complex one is two such parts in a row.
type element struct {
	kind      byte // as in NumPy: b, i, u or f
	size      int  // bytes in a part
	complex   bool
	bigEndian bool
}

var hostIsBigEndian = binary.NativeEndian.Uint16([]byte{0, 1}) == 1

func (e element) valid() bool {
	sizes := map[byte][]int{'b': {1}, 'i': {1, 2, 4, 8}, 'u': {1, 2, 4, 8}, 'f': {2, 4, 8, 16}}
	return slices.Contains(sizes[e.kind], e.size)
}

// bytes is the size of an entry.
func (e element) bytes() int {
	if e.complex {
		return 2 * e.size
	}
	return e.size
}

// String returns NumPy's name for the type.
func (e element) String() string {
	name := map[byte]string{'i': "int", 'u': "uint", 'f': "float"}[e.kind]
	switch {
	case e.kind == 'b':
		return "bool"
	case e.complex:
		name = "complex"
	}
	return fmt.Sprint(name, 8*e.bytes())
}

// read fills dst with parts from r, converting them in a buffer that it may grow.
func (e element) read(r io.Reader, dst []float64, buffer *[]byte) error {
	if e.kind == 'f' && e.size == 8 && e.bigEndian == hostIsBigEndian {
		_, err := io.ReadFull(r, num.Bytes(dst))
		return cutOff(err)
	}
	const chunk = 1 << 15
	*buffer = slices.Grow((*buffer)[:0], min(len(dst), chunk)*e.size)
	for part := range slices.Chunk(dst, chunk) {
		raw := (*buffer)[:len(part)*e.size]
		if _, err := io.ReadFull(r, raw); err != nil {
			return cutOff(err)
		}
		for i := 0; e.bigEndian && i < len(raw); i += e.size {
			slices.Reverse(raw[i : i+e.size])
		}
		if err := e.convert(part, raw); err != nil {
			return err
		}
	}
	return nil
}

// readList reads n parts.
func (e element) readList(r io.Reader, n int, b *budget) ([]float64, error) {
	if err := b.take(8, n); err != nil {
		return nil, err
	}
	list := make([]float64, n)
	return list, e.read(r, list, new([]byte))
}

// convert decodes little-endian parts.
func (e element) convert(dst []float64, raw []byte) error {
	le := binary.LittleEndian
	switch code := [2]int{int(e.kind), e.size}; code {
	case [2]int{'f', 4}:
		each(dst, func(i int) float64 { return float64(math.Float32frombits(le.Uint32(raw[4*i:]))) })
	case [2]int{'f', 8}:
		each(dst, func(i int) float64 { return math.Float64frombits(le.Uint64(raw[8*i:])) })
	case [2]int{'f', 2}:
		each(dst, func(i int) float64 { return halfFloat(le.Uint16(raw[2*i:])) })
	case [2]int{'f', 16}:
		return extendedFloats(dst, raw)
	case [2]int{'b', 1}:
		each(dst, func(i int) float64 { return float64(min(raw[i], 1)) })
	case [2]int{'u', 1}:
		each(dst, func(i int) float64 { return float64(raw[i]) })
	case [2]int{'u', 2}:
		each(dst, func(i int) float64 { return float64(le.Uint16(raw[2*i:])) })
	case [2]int{'u', 4}:
		each(dst, func(i int) float64 { return float64(le.Uint32(raw[4*i:])) })
	case [2]int{'u', 8}:
		each(dst, func(i int) float64 { return float64(le.Uint64(raw[8*i:])) })
	case [2]int{'i', 1}:
		each(dst, func(i int) float64 { return float64(int8(raw[i])) })
	case [2]int{'i', 2}:
		each(dst, func(i int) float64 { return float64(int16(le.Uint16(raw[2*i:]))) })
	case [2]int{'i', 4}:
		each(dst, func(i int) float64 { return float64(int32(le.Uint32(raw[4*i:]))) })
	default:
		each(dst, func(i int) float64 { return float64(int64(le.Uint64(raw[8*i:]))) })
	}
	return nil
}

// each is small enough to be inlined with its argument.
func each(dst []float64, value func(i int) float64) {
	for i := range dst {
		dst[i] = value(i)
	}
}

func halfFloat(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return sign * math.Inf(1)
	}
	return math.NaN()
}

// extendedFloats decodes the long double of x86. NumPy gives other machines'
// long doubles the same name; their bits break the rule on the leading one.
func extendedFloats(dst []float64, raw []byte) error {
	for i := range dst {
		mantissa, top := binary.LittleEndian.Uint64(raw[16*i:]), binary.LittleEndian.Uint16(raw[16*i+8:])
		sign, exponent := 1-2*float64(top>>15), int(top&0x7fff)
		switch {
		case (mantissa>>63 == 1) != (exponent != 0) || exponent == 0 && mantissa == 0 && binary.LittleEndian.Uint16(raw[16*i+14:])&0x7fff>>8 == 0x3f:
			return malformed("these long doubles are not in the x86 layout; save them as float64")
		case exponent == 0x7fff && mantissa<<1 != 0:
			dst[i] = math.NaN()
		default:
			dst[i] = sign * math.Ldexp(float64(mantissa), exponent-16383-63)
		}
	}
	return nil
}

// layout is an array as a file stores it.
type layout struct {
	element
	shape       []int
	columnMajor bool
}

// read loads the array that r is at.
func (l layout) read(r io.Reader, b *budget) (tensor.Any, error) {
	if l.complex {
		return readDense[complex128](l, r, b)
	}
	return readDense[float64](l, r, b)
}

func readDense[T tensor.Scalar](l layout, r io.Reader, b *budget) (*tensor.Dense[T], error) {
	x, err := newDense[T](b, l.shape)
	if err != nil {
		return nil, err
	}
	var buffer []byte
	return x, fill(x.Data(), l.shape, l.columnMajor, func(dst []T) error { return l.element.read(r, num.Floats(dst), &buffer) })
}

func newDense[T tensor.Scalar](b *budget, shape []int) (*tensor.Dense[T], error) {
	if err := b.take(8*num.Words[T](), shape...); err != nil {
		return nil, err
	}
	return tensor.FromSlice(work.Allocate[T](num.Product(shape)), shape...)
}

// fill takes the entries of x from next, which yields them in a file's order.
// A column-major file is turned a few slabs at a time, with no second copy.
func fill[T tensor.Scalar](x []T, shape []int, columnMajor bool, next func(dst []T) error) error {
	if !columnMajor || longModes(shape) < 2 || len(x) == 0 {
		return next(x)
	}
	shape = slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
	slabs := shape[len(shape)-1]
	slab, batch := len(x)/slabs, min(max(slabs/8, 1), 16)
	buffer := make([]T, batch*slab)
	for first := 0; first < slabs; first += batch {
		n := min(batch, slabs-first)
		if err := next(buffer[:n*slab]); err != nil {
			return err
		}
		eachColumnMajor(shape[:len(shape)-1], func(from, to int) {
			out := x[to*slabs+first:][:n]
			for i := range out {
				out[i] = buffer[i*slab+from]
			}
		})
	}
	return nil
}

// eachColumnMajor visits each entry's column-major and row-major offsets, in
// the order of the first.
func eachColumnMajor(shape []int, visit func(columnMajor, rowMajor int)) {
	index, strides := make([]int, len(shape)), make([]int, len(shape))
	for k := range shape {
		strides[k] = num.Product(shape[k+1:])
	}
	offset := 0
	for i := range num.Product(shape) {
		visit(i, offset)
		for k, n := range shape {
			offset += strides[k]
			if index[k]++; index[k] < n {
				break
			}
			index[k], offset = 0, offset-n*strides[k]
		}
	}
}
