package codec

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Element is how a number is stored. A complex one is two such parts in a row.
type Element struct {
	Kind      byte // as in NumPy: b, i, u or f
	Size      int  // bytes in a part
	Complex   bool
	BigEndian bool
	binary128 bool // a part of 16 bytes is that, and not x87
}

// HostIsBigEndian is this machine's byte order.
var HostIsBigEndian = binary.NativeEndian.Uint16([]byte{0, 1}) == 1

// Valid reports whether the kind and size are those of a type that is read.
func (e Element) Valid() bool {
	sizes := map[byte][]int{'b': {1}, 'i': {1, 2, 4, 8}, 'u': {1, 2, 4, 8}, 'f': {2, 4, 8, 16}}
	return slices.Contains(sizes[e.Kind], e.Size)
}

// Bytes is the size of an entry.
func (e Element) Bytes() int {
	if e.Complex {
		return 2 * e.Size
	}
	return e.Size
}

// String returns NumPy's name for the type.
func (e Element) String() string {
	name := map[byte]string{'i': "int", 'u': "uint", 'f': "float"}[e.Kind]
	switch {
	case e.Kind == 'b':
		return "bool"
	case e.Complex:
		name = "complex"
	}
	return fmt.Sprint(name, 8*e.Bytes())
}

// Read fills dst with parts from r, converting them in a buffer that it may grow.
func (e Element) Read(r io.Reader, dst []float64, buffer *[]byte) error {
	if e.Kind == 'f' && e.Size == 8 && e.BigEndian == HostIsBigEndian {
		_, err := io.ReadFull(r, num.Bytes(dst))
		return CutOff(err)
	}
	const chunk = 1 << 15
	*buffer = slices.Grow((*buffer)[:0], min(len(dst), chunk)*e.Size)
	for part := range slices.Chunk(dst, chunk) {
		raw := (*buffer)[:len(part)*e.Size]
		if _, err := io.ReadFull(r, raw); err != nil {
			return CutOff(err)
		}
		if e.Kind == 'f' && e.Size == 4 {
			if e.BigEndian != HostIsBigEndian {
				SwapBytes(raw, e.Size)
			}
			kernels.Widen(part, NumbersIn[float32](raw))
			continue
		}
		if e.BigEndian {
			SwapBytes(raw, e.Size)
		}
		if err := e.convert(part, raw); err != nil {
			return err
		}
	}
	return nil
}

// ReadList reads n parts.
func (e Element) ReadList(r io.Reader, n int, b *Budget) ([]float64, error) {
	if err := b.Take(8, n); err != nil {
		return nil, err
	}
	list := make([]float64, n)
	return list, e.Read(r, list, new([]byte))
}

// convert decodes little-endian parts.
func (e Element) convert(dst []float64, raw []byte) error {
	le := binary.LittleEndian
	switch code := [2]int{int(e.Kind), e.Size}; code {
	case [2]int{'f', 8}:
		each(dst, func(i int) float64 { return math.Float64frombits(le.Uint64(raw[8*i:])) })
	case [2]int{'f', 2}:
		each(dst, func(i int) float64 { return halfFloat(le.Uint16(raw[2*i:])) })
	case [2]int{'f', 16}:
		return e.convertLongDoubles(dst, raw)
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

// Layout is an array as a file stores it.
type Layout struct {
	Element
	Shape       []int
	ColumnMajor bool
}

// Read loads the array that r is at.
func (l Layout) Read(r io.Reader, b *Budget) (tensor.Any, error) {
	if l.Complex {
		return ReadDense[complex128](l, r, b)
	}
	return ReadDense[float64](l, r, b)
}

// ReadDense loads the array that r is at, as entries of type T.
func ReadDense[T tensor.Scalar](l Layout, r io.Reader, b *Budget) (*tensor.Dense[T], error) {
	x, err := NewDense[T](b, l.Shape)
	if err != nil {
		return nil, err
	}
	var buffer []byte
	return x, fill(x.Data(), l.Shape, l.ColumnMajor, func(dst []T) error { return l.Element.Read(r, num.Floats(dst), &buffer) })
}

// IsSingle reports whether the entries are real, and float32 as this machine holds it.
func (e Element) IsSingle() bool {
	return e.Kind == 'f' && e.Size == 4 && !e.Complex && e.BigEndian == HostIsBigEndian
}

// ReadSingle loads the array that r is at, whose elements pass IsSingle, as it is.
func (l Layout) ReadSingle(r io.Reader, b *Budget) (tensor.Any, error) {
	x, err := NewSingles(b, l.Shape)
	if err != nil {
		return nil, err
	}
	err = fill(x, l.Shape, l.ColumnMajor, func(dst []float32) error {
		_, err := io.ReadFull(r, BytesOf(dst))
		return CutOff(err)
	})
	if err != nil {
		return nil, err
	}
	return tensor.FromFloat32(x, l.Shape...)
}

// NewSingles allocates the entries of a shape within the budget.
func NewSingles(b *Budget, shape []int) ([]float32, error) {
	if err := b.Take(4, shape...); err != nil {
		return nil, err
	}
	n := num.Product(shape)
	return num.Singles(work.Allocate[float64]((n + 1) / 2))[:n], nil
}

// NewDense allocates a tensor within the budget.
func NewDense[T tensor.Scalar](b *Budget, shape []int) (*tensor.Dense[T], error) {
	if err := b.Take(8*num.Words[T](), shape...); err != nil {
		return nil, err
	}
	return tensor.FromSlice(work.Allocate[T](num.Product(shape)), shape...)
}

// fill takes the entries of x from next, which yields them in a file's order.
// A column-major file is turned a few slabs at a time, with no second copy.
func fill[T any](x []T, shape []int, columnMajor bool, next func(dst []T) error) error {
	if !columnMajor || LongModes(shape) < 2 || len(x) == 0 {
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
		EachColumnMajor(shape[:len(shape)-1], func(from, to int) {
			out := x[to*slabs+first:][:n]
			for i := range out {
				out[i] = buffer[i*slab+from]
			}
		})
	}
	return nil
}

// EachColumnMajor visits each entry's column-major and row-major offsets, in
// the order of the first.
func EachColumnMajor(shape []int, visit func(columnMajor, rowMajor int)) {
	index, strides := make([]int, len(shape)), make([]int, len(shape))
	for k := range shape {
		strides[k] = num.Product(shape[k+1:])
	}
	offset := 0
	for i := range num.Product(shape) {
		visit(i, offset)
		for k, n := range shape {
			offset += strides[k]
			index[k]++
			if index[k] < n {
				break
			}
			index[k], offset = 0, offset-n*strides[k]
		}
	}
}

// Check compares the claim of a numeric array with the bytes that follow its header.
func (l Layout) Check(available int64) error {
	n, ok := num.CheckedProduct(l.Shape...)
	if !ok {
		return Malformed("the header claims the shape %v, with more entries than can be addressed", l.Shape)
	}
	if need := int64(n) * int64(l.Bytes()); need > available {
		return Malformed("the file is cut off: %v entries of %s take %d bytes, and it has %d", l.Shape, l.Element, need, max(available, 0))
	}
	return nil
}
