package netcdf

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Files are written as CDF-2, which every reader opens, or as CDF-5 for the types that only it has.
// The last variable may be of any size, so that is the tensor.

// mostBytes is the size of the largest variable that a CDF-2 header can state.
const mostBytes = math.MaxUint32 - 3

// About is what a file says of its tensor.
type About struct {
	codec.Quantity
	Comment string
}

// Write is [WriteQuantity] for entries of which nothing is known: they become the variable X, in double precision.
func Write[T tensor.Scalar](w io.Writer, value tensor.Tensor[T], axes []codec.Axis) error {
	_, err := WriteQuantity(context.Background(), w, value, axes, About{})
	return err
}

// WriteQuantity stores a value's entries as a variable with a dimension for each mode, and coordinates from the axes.
// netCDF has no complex type, so such entries get a last dimension for their two parts.
// The findings say which entries the variable's type could not hold.
func WriteQuantity[T tensor.Scalar](ctx context.Context, w io.Writer, value tensor.Tensor[T], axes []codec.Axis, about About) ([]finding.Finding, error) {
	shape := value.Shape()
	if len(axes) == 0 {
		axes = make([]codec.Axis, len(shape))
	}
	if num.IsComplex[T]() {
		shape, axes = append(shape, 2), append(slices.Clip(axes), codec.Axis{Name: "complex"})
	}
	l, err := newLayout(shape, axes)
	if err != nil {
		return nil, err
	}
	out := &bigEndian{w: w}
	scan := func(visit func([]float64)) error {
		return codec.EachSlab(value, func(entries []T) error {
			visit(num.Floats(entries))
			return cmp.Or(out.err, ctx.Err())
		})
	}
	e, err := newEncoder(about.Quantity, scan)
	if err != nil {
		return nil, err
	}
	padding := l.addTensor(shape, e, about)
	out.write(l.header(int64(len(l.header(0)))))
	for _, v := range l.variables[:len(l.variables)-1] {
		out.floats(v.values, plainEncoder(cfDouble))
		out.texts(v.labels, v.width)
	}
	err = scan(func(entries []float64) { out.floats(entries, e) })
	out.write(make([]byte, padding))
	return e.report(), cmp.Or(err, out.err)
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

func (b *bigEndian) floats(x []float64, e *encoder) {
	const piece = 1 << 15
	for from := 0; from < len(x) && b.err == nil; from += piece {
		part := x[from:min(from+piece, len(x))]
		b.buffer = e.append(slices.Grow(b.buffer[:0], e.Size*len(part)), part)
		b.write(b.buffer)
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
	auxiliary  []string // the coordinates that do not have their dimension's name
}

// planned is a variable to be written. A coordinate has values, or labels of a width.
type planned struct {
	name       string
	stored     Type
	dimensions []int
	attributes []namedAttribute
	bytes      int64
	values     []float64
	labels     []string
	width      int
}

// newLayout plans the dimensions and their coordinates.
func newLayout(shape []int, axes []codec.Axis) (*layout, error) {
	entries, ok := num.CheckedProduct(shape...)
	if !ok || entries == 0 || entries > codec.MostBytes/8 || slices.ContainsFunc(shape, func(n int) bool { return n > math.MaxInt32 }) {
		return nil, fmt.Errorf("%w: netCDF cannot hold the shape %v; a size must be from 1 to %d, and their product addressable", tensor.ErrShape, shape, math.MaxInt32)
	}
	l := &layout{names: map[string]bool{}}
	for k, a := range axes {
		l.dimensions = append(l.dimensions, Dimension{l.newName(cmp.Or(a.Name, fmt.Sprint("mode_", k))), shape[k]})
	}
	for k, a := range axes {
		name := l.dimensions[k].Name
		if a.Values != nil {
			l.variables = append(l.variables, planned{
				name: name, stored: cfDouble, dimensions: []int{k}, attributes: textAttributes("units", a.Units, "calendar", a.Calendar),
				bytes: 8 * int64(shape[k]), values: a.Values,
			})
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
			l.auxiliary = append(l.auxiliary, name)
		}
		l.variables = append(l.variables, planned{
			name: name, stored: cdfChar, dimensions: []int{k, len(l.dimensions) - 1}, attributes: textAttributes("_Encoding", "utf-8"),
			bytes: (int64(shape[k])*int64(width) + 3) &^ 3, labels: a.Labels, width: width,
		})
	}
	if i := slices.IndexFunc(l.variables, func(v planned) bool { return v.bytes > mostBytes }); i >= 0 {
		return nil, fmt.Errorf("%w: the axis %q is too long for netCDF", tensor.ErrShape, l.variables[i].name)
	}
	return l, nil
}

// addTensor plans the last variable, and returns the bytes of padding after it.
func (l *layout) addTensor(shape []int, e *encoder, about About) (padding int64) {
	texts := textAttributes("units", about.Units, "calendar", about.Calendar, "coordinates", strings.Join(l.auxiliary, " "), "comment", about.Comment)
	bytes := int64(e.Size) * int64(num.Product(shape))
	l.variables = append(l.variables, planned{
		name: l.newName(cmp.Or(about.Name, codec.DefaultName)), stored: e.Type, dimensions: num.Range(len(shape)),
		attributes: slices.Concat(e.attributes, texts), bytes: bytes + -bytes&3,
	})
	return -bytes & 3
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
