package netcdf

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"reflect"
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
	l := newLayout()
	modes, err := l.addModes(shape, axes)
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
	padding := l.addTensor(modes, e, about)
	l.writeHead(out, len(l.variables)-1)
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

// layout is what a file will hold. Its last variables are the tensors.
type layout struct {
	dimensions []Dimension
	variables  []planned
	modes      []mode
	names      map[string]bool
	reserved   []string // the names that are kept for the tensors
}

// mode is a dimension that tensors have.
type mode struct {
	axis      codec.Axis
	dimension int
	auxiliary string // its coordinate that does not have the dimension's name, if there is one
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

func newLayout() *layout { return &layout{names: map[string]bool{}} }

func (l *layout) reserve(name string) { l.reserved = append(l.reserved, l.newName(name)) }

// addModes returns the places in l.modes of a tensor's modes, and plans those that no earlier tensor has.
func (l *layout) addModes(shape []int, axes []codec.Axis) (modes []int, err error) {
	entries, ok := num.CheckedProduct(shape...)
	if !ok || entries == 0 || entries > codec.MostBytes/8 || slices.ContainsFunc(shape, func(n int) bool { return n > math.MaxInt32 }) {
		return nil, fmt.Errorf("%w: netCDF cannot hold the shape %v; a size must be from 1 to %d, and their product addressable", tensor.ErrShape, shape, math.MaxInt32)
	}
	earlier := len(l.modes)
	for k, n := range shape {
		var a codec.Axis
		if k < len(axes) {
			a = axes[k]
		}
		a.Name = cmp.Or(a.Name, fmt.Sprint("mode_", k))
		i := slices.IndexFunc(l.modes[:earlier], func(m mode) bool { return l.dimensions[m.dimension].Size == n && reflect.DeepEqual(m.axis, a) })
		if i < 0 {
			i, l.modes = len(l.modes), append(l.modes, mode{axis: a, dimension: len(l.dimensions)})
			l.dimensions = append(l.dimensions, Dimension{l.newName(a.Name), n})
		}
		modes = append(modes, i)
	}
	for i := earlier; i < len(l.modes); i++ {
		l.addCoordinates(&l.modes[i])
	}
	if i := slices.IndexFunc(l.variables, func(v planned) bool { return v.bytes > mostBytes }); i >= 0 {
		return nil, fmt.Errorf("%w: the axis %q is too long for netCDF", tensor.ErrShape, l.variables[i].name)
	}
	return modes, nil
}

func (l *layout) addCoordinates(m *mode) {
	a, name, size := m.axis, l.dimensions[m.dimension].Name, int64(l.dimensions[m.dimension].Size)
	if a.Values != nil {
		l.variables = append(l.variables, planned{
			name: name, stored: cfDouble, dimensions: []int{m.dimension}, attributes: textAttributes("units", a.Units, "calendar", a.Calendar),
			bytes: 8 * size, values: a.Values,
		})
	}
	if a.Labels == nil {
		return
	}
	width := 1
	for _, label := range a.Labels {
		width = max(width, len(label))
	}
	l.dimensions = append(l.dimensions, Dimension{l.newName(name + "_strlen"), width})
	if a.Values != nil { // they have the dimension's name, and white space separates the names of others
		name = l.newName(strings.Join(strings.Fields(name), "_") + "_label")
		m.auxiliary = name
	}
	l.variables = append(l.variables, planned{
		name: name, stored: cdfChar, dimensions: []int{m.dimension, len(l.dimensions) - 1}, attributes: textAttributes("_Encoding", "utf-8"),
		bytes: (size*int64(width) + 3) &^ 3, labels: a.Labels, width: width,
	})
}

// addTensor plans a variable after all coordinates, and returns the bytes of padding after it.
func (l *layout) addTensor(modes []int, e *encoder, about About) (padding int64) {
	var dimensions []int
	var auxiliary []string
	bytes := int64(e.Size)
	for _, i := range modes {
		m := l.modes[i]
		dimensions, bytes = append(dimensions, m.dimension), bytes*int64(l.dimensions[m.dimension].Size)
		if m.auxiliary != "" {
			auxiliary = append(auxiliary, m.auxiliary)
		}
	}
	texts := textAttributes("units", about.Units, "calendar", about.Calendar, "coordinates", strings.Join(auxiliary, " "), "comment", about.Comment)
	l.variables = append(l.variables, planned{
		name: l.newName(cmp.Or(about.Name, codec.DefaultName)), stored: e.Type, dimensions: dimensions,
		attributes: slices.Concat(e.attributes, texts), bytes: bytes + -bytes&3,
	})
	return -bytes & 3
}

// writeHead writes the header, and so many coordinates.
func (l *layout) writeHead(out *bigEndian, coordinates int) {
	out.write(l.header(int64(len(l.header(0)))))
	for _, v := range l.variables[:coordinates] {
		out.floats(v.values, plainEncoder(cfDouble))
		out.texts(v.labels, v.width)
	}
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
