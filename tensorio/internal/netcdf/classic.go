package netcdf

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Classic netCDF (CDF-1, CDF-2 and CDF-5) is a big-endian header and then each
// variable's entries. Variables along the record dimension come last, and are
// interleaved: a record holds one slab of each.

// The tags of the header's lists.
const (
	cdfDimensions = 10
	cdfVariables  = 11
	cdfAttributes = 12
)

var (
	cdfChar  = Type{'c', 1}
	cdfTypes = []Type{{'i', 1}, cdfChar, {'i', 2}, {'i', 4}, {'f', 4}, {'f', 8}, {'u', 1}, {'u', 2}, {'u', 4}, {'i', 8}, {'u', 8}} // from code 1 on
)

// cdfElement returns how to read numbers of a type without rounding them.
func cdfElement(t Type) codec.Element {
	if t.inBits() {
		t.Kind = 'f'
	}
	return codec.Element{Kind: t.Kind, Size: t.Size, BigEndian: true}
}

// cdfHeader reads a header, and keeps the first error.
type cdfHeader struct {
	codec.Source
	r                       *bufio.Reader
	countBytes, offsetBytes int
	err                     error
}

func (h *cdfHeader) fail(err error) { h.err = cmp.Or(h.err, err) }

func (h *cdfHeader) word(bytes int) uint64 {
	var raw [8]byte
	if _, err := io.ReadFull(h.r, raw[8-bytes:]); err != nil || h.err != nil {
		h.fail(codec.CutOff(err))
		return 0
	}
	return binary.BigEndian.Uint64(raw[:])
}

// count reads the length of something that lies in the file.
func (h *cdfHeader) count() int {
	n := h.word(h.countBytes)
	if n > uint64(h.Size) {
		h.fail(codec.Malformed("the file is cut off or damaged: its netCDF header claims a list of %d items", n))
		return 0
	}
	return int(n)
}

// bytes reads n bytes and their padding.
func (h *cdfHeader) bytes(n int) []byte {
	if h.err == nil {
		h.fail(h.Budget.Reserve(int64(n), func() string { return "the netCDF header" }))
	}
	if h.err != nil {
		return nil
	}
	raw := make([]byte, n+-n&3)
	_, err := io.ReadFull(h.r, raw)
	h.fail(codec.CutOff(err))
	return raw[:n]
}

// list calls item with the name of each item of a list.
func (h *cdfHeader) list(tag uint64, item func(name string)) {
	found, n := h.word(4), h.count()
	if n > 0 && found != tag {
		h.fail(codec.Malformed("the netCDF header has a list with the tag %d where %d belongs", found, tag))
	}
	for i := 0; i < n && h.err == nil; i++ {
		item(string(h.bytes(h.count())))
	}
}

func (h *cdfHeader) storedType() Type {
	code := h.word(4)
	if code < 1 || code > uint64(len(cdfTypes)) {
		h.fail(codec.Malformed("the netCDF header has the unknown type %d", code))
		return cdfChar
	}
	return cdfTypes[code-1]
}

// attributes reads a list of attributes, and keeps those that have a meaning here.
func (h *cdfHeader) attributes() map[string]Attribute {
	attributes := map[string]Attribute{}
	h.list(cdfAttributes, func(name string) {
		a := Attribute{Type: h.storedType()}
		n := h.count()
		bytes := n * a.Size
		var err error
		switch {
		case h.err != nil:
		case !slices.Contains(Attributes, name):
			_, err = h.r.Discard(bytes + -bytes&3)
		case a.Type == cdfChar:
			attributes[name] = Attribute{Text: strings.TrimRight(string(h.bytes(n)), "\x00")}
		default:
			a.Numbers, err = cdfElement(a.Type).ReadList(h.r, n, h.Budget)
			attributes[name] = a
			h.word(-bytes & 3)
		}
		h.fail(codec.CutOff(err))
	})
	return attributes
}

// cdfVariable is a variable with the place of its entries: slabs of some bytes, a stride apart.
type cdfVariable struct {
	Variable
	isRecord            bool
	start, slab, stride int64
}

func (h *cdfHeader) variable(name string, dimensions []*Dimension, record *Dimension) *cdfVariable {
	v := &cdfVariable{}
	v.Name, v.Shape = name, []int{}
	h.fail(h.Budget.TakeVariable(name))
	for k, order := 0, h.count(); k < order && h.err == nil; k++ {
		id := h.word(h.countBytes)
		if id >= uint64(len(dimensions)) || k == codec.MaxModes || k > 0 && dimensions[id] == record {
			h.fail(codec.Malformed("the netCDF variable %q has impossible dimensions", name))
			break
		}
		v.Dimensions, v.isRecord = append(v.Dimensions, dimensions[id]), v.isRecord || dimensions[id] == record
		v.Shape = append(v.Shape, dimensions[id].Size)
	}
	v.Attributes, v.Stored = h.attributes(), h.storedType()
	h.word(h.countBytes) // its size, which overflows in large files
	v.start = int64(min(h.word(h.offsetBytes), codec.MostBytes))
	slabShape := v.Shape
	if v.isRecord {
		slabShape = slabShape[1:]
	}
	entries, ok := num.CheckedProduct(slabShape...)
	if !ok {
		h.fail(codec.Malformed("%q claims the shape %v, with more entries than can be addressed", name, v.Shape))
	}
	v.slab = int64(entries) * int64(v.Stored.Size)
	return v
}

// classicVariables lists a classic netCDF file of version 1, 2 or 5.
func classicVariables(s codec.Source, version byte) ([]codec.Variable, error) {
	h := &cdfHeader{Source: s, r: bufio.NewReader(s.Section(4)), countBytes: 4, offsetBytes: 8}
	switch version {
	case 1:
		h.offsetBytes = 4
	case 5:
		h.countBytes = 8
	}
	records := h.word(h.countBytes)
	var dimensions []*Dimension
	var record *Dimension
	h.list(cdfDimensions, func(name string) {
		d := &Dimension{name, int(min(h.word(h.countBytes), math.MaxInt))}
		if d.Size == 0 && record == nil {
			record = d
		}
		dimensions = append(dimensions, d)
		h.fail(s.Budget.TakeVariable(name))
	})
	h.attributes()
	var stored []*cdfVariable
	h.list(cdfVariables, func(name string) { stored = append(stored, h.variable(name, dimensions, record)) })
	if h.err != nil {
		return nil, h.err
	}
	first, stride := recordLayout(stored)
	if records == math.MaxUint64>>(64-8*h.countBytes) && stride > 0 { // a streaming writer does not know the count
		records = uint64(max(s.Size-first, 0) / stride)
	}
	var all []*Variable
	for _, v := range stored {
		v.stride = v.slab
		slabs := uint64(1)
		if v.isRecord {
			slabs, v.stride, v.Shape[0] = records, stride, int(min(records, math.MaxInt))
		}
		if room := s.Size - v.start - v.slab; slabs > 0 && v.slab > 0 && (room < 0 || slabs-1 > uint64(room/v.stride)) {
			return nil, codec.Malformed("the file is cut off: it ends before the last entry of %q, which has the shape %v", v.Name, v.Shape)
		}
		v.attach(s)
		all = append(all, &v.Variable)
	}
	return WithCoordinates(all), nil
}

// recordLayout returns where the first record starts, and the bytes of each.
func recordLayout(variables []*cdfVariable) (first, stride int64) {
	inRecord := slices.DeleteFunc(slices.Clone(variables), func(v *cdfVariable) bool { return !v.isRecord })
	for i, v := range inRecord {
		if i == 0 {
			first = v.start
		}
		stride = min(stride+v.slab+-v.slab&3, codec.MostBytes)
	}
	if len(inRecord) == 1 { // a lone variable's slabs are not padded
		stride = inRecord[0].slab
	}
	return first, stride
}

// attach gives the variable its type, and the means to load it from a file.
func (v *cdfVariable) attach(s codec.Source) {
	if v.Stored == cdfChar {
		v.Type = "text"
		if len(v.Shape) == 1 || len(v.Shape) == 2 {
			v.TextCount, v.Text = v.Shape[0], func() ([]string, error) { return v.readTexts(s) }
		}
		return
	}
	v.Type, v.Numeric = v.Stored.String(), true
	v.Load = func(shape []int) (tensor.Any, error) {
		x, err := codec.ReadDense[float64](codec.Layout{Element: cdfElement(v.Stored), Shape: shape, ColumnMajor: false}, v.entries(s), s.Budget)
		if err != nil {
			return nil, err
		}
		Conventions{v.Name, v.Stored, v.Attributes, true, s.Warn}.Decode(x.Data())
		return x, nil
	}
	v.Open = func() (codec.Pieces, error) {
		return codec.Pieces{
			Layout: codec.Layout{Element: cdfElement(v.Stored), Shape: v.Shape}, Bytes: cdfEntries{v, s},
			Decode: Conventions{v.Name, v.Stored, v.Attributes, true, s.Warn}.Decoder(),
		}, nil
	}
	if e := (codec.Element{Kind: v.Stored.Kind, Size: v.Stored.Size, BigEndian: true}); e.IsLongInteger() && len(v.Shape) == 1 && !IsMeasured(v.Attributes) {
		v.TextCount, v.Text = v.Shape[0], func() ([]string, error) {
			return e.ExactLabels(s.Budget, v.TextCount, func(use func(io.Reader) error) error { return use(v.entries(s)) })
		}
	}
}

// readTexts returns the rows of an array of characters.
func (v *cdfVariable) readTexts(s codec.Source) ([]string, error) {
	width := num.Product(v.Shape[1:])
	if err := s.Budget.Take(width+16, v.TextCount); err != nil || v.TextCount == 0 {
		return nil, err
	}
	texts, row, r := make([]string, v.TextCount), make([]byte, width), v.entries(s)
	for i := range texts {
		if _, err := io.ReadFull(r, row); err != nil {
			return nil, codec.CutOff(err)
		}
		texts[i] = strings.TrimRight(string(row), "\x00 ")
	}
	return texts, nil
}

// cdfEntries reads a variable's slabs as one run of bytes.
type cdfEntries struct {
	*cdfVariable
	file io.ReaderAt
}

func (v *cdfVariable) entries(file io.ReaderAt) io.Reader {
	return io.NewSectionReader(cdfEntries{v, file}, 0, math.MaxInt64)
}

func (r cdfEntries) ReadAt(p []byte, at int64) (done int, err error) {
	for done < len(p) {
		part, within := p[done:], at%r.slab
		if r.stride != r.slab {
			part = part[:min(int64(len(part)), r.slab-within)]
		}
		n, err := r.file.ReadAt(part, r.start+at/r.slab*r.stride+within)
		done, at = done+n, at+int64(n)
		if n < len(part) {
			return done, err
		}
	}
	return done, nil
}
