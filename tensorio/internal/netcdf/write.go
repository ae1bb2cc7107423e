package netcdf

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Files are written as CDF-2, which every reader opens. Its last variable may be of any size, so that is the tensor.

// mostBytes is the size of the largest variable that a CDF-2 header can state.
const mostBytes = math.MaxUint32 - 3

// Write stores a value's entries as the variable X, with a dimension for each mode and coordinates from the
// axes. NaN is the fill value. netCDF has no complex type, so such entries get a last dimension for their two parts.
func Write[T tensor.Scalar](w io.Writer, value tensor.Tensor[T], axes []codec.Axis) error {
	shape := value.Shape()
	if len(axes) == 0 {
		axes = make([]codec.Axis, len(shape))
	}
	if num.IsComplex[T]() {
		shape, axes = append(shape, 2), append(slices.Clip(axes), codec.Axis{Name: "complex"})
	}
	l, err := newLayout(shape, axes)
	if err != nil {
		return err
	}
	out := &bigEndian{w: w}
	out.write(l.header(int64(len(l.header(0)))))
	for _, v := range l.variables[:len(l.variables)-1] {
		out.floats(v.values)
		out.texts(v.labels, v.width)
	}
	return codec.EachSlab(value, func(entries []T) error {
		out.floats(num.Floats(entries))
		return out.err
	})
}

// bigEndian writes the content of variables, and keeps the first error.
type bigEndian struct {
	w      io.Writer
	buffer []byte
	err    error
}

func (b *bigEndian) write(p []byte) {
	if b.err == nil {
		_, b.err = b.w.Write(p)
	}
}

func (b *bigEndian) floats(x []float64) {
	const piece = 1 << 15
	for from := 0; from < len(x) && b.err == nil; from += piece {
		part := x[from:min(from+piece, len(x))]
		raw := slices.Grow(b.buffer[:0], 8*len(part))[:8*len(part)]
		for i, v := range part {
			binary.BigEndian.PutUint64(raw[8*i:], math.Float64bits(v))
		}
		b.buffer = raw
		b.write(raw)
	}
}

func (b *bigEndian) texts(texts []string, width int) {
	row := make([]byte, width)
	for _, text := range texts {
		clear(row[copy(row, text):])
		b.write(row)
	}
	b.write(make([]byte, -(len(texts)*width)&3))
}

// layout is what a file will hold. Its last variable is the tensor.
type layout struct {
	dimensions []Dimension
	variables  []planned
	names      map[string]bool
}

// planned is a variable of doubles, or with a width one of characters.
type planned struct {
	name        string
	dimensions  []int
	bytes       int64
	values      []float64
	labels      []string
	width       int
	coordinates string // the tensor's auxiliary ones
}

func newLayout(shape []int, axes []codec.Axis) (*layout, error) {
	entries, ok := num.CheckedProduct(shape...)
	if !ok || entries == 0 || entries > codec.MostBytes/8 || slices.ContainsFunc(shape, func(n int) bool { return n > math.MaxInt32 }) {
		return nil, fmt.Errorf("%w: netCDF cannot hold the shape %v; a size must be from 1 to %d, and their product addressable", tensor.ErrShape, shape, math.MaxInt32)
	}
	l := &layout{names: map[string]bool{}}
	for k, a := range axes {
		l.dimensions = append(l.dimensions, Dimension{l.newName(cmp.Or(a.Name, fmt.Sprint("mode_", k))), shape[k]})
	}
	var auxiliary []string
	for k, a := range axes {
		name := l.dimensions[k].Name
		if a.Values != nil {
			l.variables = append(l.variables, planned{name: name, dimensions: []int{k}, bytes: 8 * int64(shape[k]), values: a.Values})
		}
		if a.Labels == nil {
			continue
		}
		width := 1
		for _, label := range a.Labels {
			width = max(width, len(label))
		}
		l.dimensions = append(l.dimensions, Dimension{l.newName(name + "_strlen"), width})
		if a.Values != nil { // they have the dimension's name, and white space separates the names of others
			name = l.newName(strings.Join(strings.Fields(name), "_") + "_label")
			auxiliary = append(auxiliary, name)
		}
		l.variables = append(l.variables, planned{name: name, dimensions: []int{k, len(l.dimensions) - 1}, bytes: (int64(shape[k])*int64(width) + 3) &^ 3, labels: a.Labels, width: width})
	}
	if i := slices.IndexFunc(l.variables, func(v planned) bool { return v.bytes > mostBytes }); i >= 0 {
		return nil, fmt.Errorf("%w: the axis %q is too long for netCDF", tensor.ErrShape, l.variables[i].name)
	}
	l.variables = append(l.variables, planned{name: l.newName("X"), dimensions: num.Range(len(shape)), bytes: 8 * int64(entries), coordinates: strings.Join(auxiliary, " ")})
	return l, nil
}

// newName returns the nearest name that netCDF allows, and that is not taken.
func (l *layout) newName(wanted string) string {
	const longest = 240 // bytes, with room for a number within netCDF's 256
	base := strings.Map(func(r rune) rune {
		if r == '/' || unicode.IsControl(r) {
			return '_'
		}
		return r
	}, strings.TrimSpace(strings.ToValidUTF8(wanted[:min(len(wanted), longest)], "_")))
	if first, _ := utf8.DecodeRuneInString(base); base == "" || first < utf8.RuneSelf && first != '_' && !unicode.IsLetter(first) && !unicode.IsDigit(first) {
		base = "_" + base
	}
	name := base
	for n := 2; l.names[name]; n++ {
		name = fmt.Sprint(base, "_", n)
	}
	l.names[name] = true
	return name
}

// header returns the header for variables that begin at an offset. Its length does not depend on that.
func (l *layout) header(offset int64) []byte {
	h := headerBytes("CDF\x02").words(0) // no records
	h = h.list(cdfDimensions, len(l.dimensions))
	for _, d := range l.dimensions {
		h = h.text(d.Name).words(d.Size)
	}
	h = h.list(cdfAttributes, 0).list(cdfVariables, len(l.variables))
	char, double := slices.Index(cdfTypes, cdfChar)+1, slices.Index(cdfTypes, Type{'f', 8})+1
	for i, v := range l.variables {
		h = h.text(v.name).words(len(v.dimensions)).words(v.dimensions...)
		switch {
		case v.width > 0:
			h = h.list(cdfAttributes, 1).text("_Encoding").words(char).text("utf-8").words(char)
		case i < len(l.variables)-1:
			h = h.list(cdfAttributes, 0).words(double)
		default:
			h = h.list(cdfAttributes, 1+min(len(v.coordinates), 1))
			h = binary.BigEndian.AppendUint64(h.text("_FillValue").words(double, 1), math.Float64bits(math.NaN()))
			if v.coordinates != "" {
				h = h.text("coordinates").words(char).text(v.coordinates)
			}
			h = h.words(double)
		}
		h = binary.BigEndian.AppendUint32(h, uint32(min(v.bytes, math.MaxUint32)))
		h = binary.BigEndian.AppendUint64(h, uint64(offset))
		offset += v.bytes
	}
	return h
}

type headerBytes []byte

func (h headerBytes) words(words ...int) headerBytes {
	for _, word := range words {
		h = binary.BigEndian.AppendUint32(h, uint32(word))
	}
	return h
}

func (h headerBytes) text(s string) headerBytes {
	return append(append(h.words(len(s)), s...), make([]byte, -len(s)&3)...)
}

// list begins a list. An empty one has no tag.
func (h headerBytes) list(tag, n int) headerBytes { return h.words(tag*min(n, 1), n) }
