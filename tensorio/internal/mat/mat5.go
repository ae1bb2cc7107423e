package mat

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// RowsOfChars returns the rows of a column-major matrix of UTF-16 or UTF-32 codes,
// without the blanks that pad them.
func RowsOfChars(codes []float64, rows int) []string {
	text := make([]string, rows)
	for i := range text {
		var units []uint16
		for at := i; at < len(codes); at += rows {
			if c := rune(codes[at]); utf16.IsSurrogate(c) {
				units = append(units, uint16(c))
			} else {
				units = utf16.AppendRune(units, c)
			}
		}
		text[i] = strings.TrimRight(string(utf16.Decode(units)), " \x00")
	}
	return text
}

// The classes of MATLAB arrays.
const (
	mxCell   = 1
	mxStruct = 2
	mxObject = 3
	mxChar   = 4
	mxSparse = 5
	mxDouble = 6
	mxInt64  = 14
	mxUint64 = 15
	mxOpaque = 17

	complexFlag = 0x800
	logicalFlag = 0x200

	matHeaderSize = 128
	MaxNesting    = 40
)

var mxTypes = strings.Fields("float64 float32 int8 uint8 int16 uint16 int32 uint32 int64 uint64") // from mxDouble on

// matOrder returns the byte order of a MATLAB v5 to v7 file, or nil for another.
func matOrder(head []byte) binary.ByteOrder {
	if len(head) < matHeaderSize {
		return nil
	}
	return map[string]binary.ByteOrder{"\x00\x01IM": binary.LittleEndian, "\x01\x00MI": binary.BigEndian}[string(head[124:128])]
}

func mat5Variables(s codec.Source, order binary.ByteOrder) (variables []codec.Variable, err error) {
	file := &matFile{Source: s, order: order}
	for offset := int64(matHeaderSize); offset < s.Size; {
		var tag [8]byte
		if _, err := io.ReadFull(s.Section(offset), tag[:]); err != nil {
			return nil, codec.CutOff(err)
		}
		kind, size := order.Uint32(tag[:]), int64(order.Uint32(tag[4:]))
		record := &matRecord{matFile: file, offset: offset, length: 8 + size}
		offset += 8 + size
		if offset > s.Size {
			return nil, codec.CutOff(io.EOF)
		}
		if kind == miCompressed {
			record.offset, record.length, record.compressed = record.offset+8, size, true
		}
		stream, err := record.open(0)
		if err != nil {
			return nil, err
		}
		if variables, err = stream.list(variables, "", Place{}, 0); err != nil {
			return nil, err
		}
	}
	return WithObjects(s, variables), nil
}

// matArray is the start of an array.
type matArray struct {
	class, flags int
	shape        []int
	name         string
	end          int64
}

func (s *matStream) array() (a matArray, err error) {
	t, err := s.tag()
	if err == nil && t.kind != miMatrix {
		err = codec.Malformed("a data element of type %d where an array belongs", t.kind)
	}
	a = matArray{shape: []int{0, 0}, end: t.end}
	if err != nil || t.size == 0 {
		return a, err
	}
	flags, err := s.bytes()
	if err != nil || len(flags) < 4 {
		return a, cmp.Or(err, codec.Malformed("an array has no flags"))
	}
	a.flags = int(s.order.Uint32(flags))
	a.class = a.flags & 0xff
	if a.class != mxOpaque {
		sizes, err := s.bytes()
		if err != nil {
			return a, err
		}
		if len(sizes) > 4*codec.MaxModes {
			return a, codec.Malformed("an array claims %d modes, and at most %d are read", len(sizes)/4, codec.MaxModes)
		}
		a.shape = nil
		for size := range slices.Chunk(sizes[:len(sizes)&^3], 4) {
			a.shape = append(a.shape, int(int32(s.order.Uint32(size))))
		}
		if _, ok := num.CheckedProduct(a.shape...); !ok || len(a.shape) < 2 {
			return a, codec.Malformed("an array claims the shape %.100s", fmt.Sprint(a.shape))
		}
	}
	name, err := s.bytes()
	a.name = string(name)
	return a, err
}

// list appends to variables the array that the stream is at, or those inside it.
func (s *matStream) list(variables []codec.Variable, name string, place Place, depth int) ([]codec.Variable, error) {
	before := len(variables)
	a, err := s.array()
	if depth == 0 {
		name = a.name
	}
	if err := cmp.Or(err, s.Budget.TakeVariable(name)); err != nil || name == "" { // MATLAB's own workspace has no name
		return variables, err
	}
	v, record, at := codec.Variable{Description: codec.Description{Name: name, Shape: a.shape}}, s.matRecord, s.at
	place.Put(&v)
	if depth == 0 {
		v.StoredBytes = func() int64 { return record.length }
	}
	switch {
	case depth > MaxNesting:
		return nil, codec.Malformed("arrays are nested more than %d deep", MaxNesting)
	case a.class == 0:
		v.Type = "empty"
	case a.class == mxCell:
		v.Type = "cell array"
		if variables, err = s.listInside(variables, name, a, place.Class, nil, depth); err == nil {
			variables = append(variables[:before], AsTextList(v, variables[before:])...)
		}
	case a.class == mxStruct || a.class == mxObject:
		var fields []string
		var class []byte
		v.Type = "struct"
		if a.class == mxObject {
			class, err = s.bytes()
		}
		if err == nil {
			fields, err = s.fieldNames()
		}
		if len(fields) > 0 {
			variables, err = s.listInside(variables, name, a, string(class), fields, depth)
		}
	case a.class == mxChar:
		// Text is read at once, as a cell array of labels has too many to come back for.
		var text []string
		text, err = s.text(a)
		if len(text) == 0 && depth > 0 {
			text = []string{""}
		}
		v = codec.TextInMemory(name, text)
		v.Shape = a.shape
		place.Put(&v)
	case a.class <= mxUint64:
		v.Type, v.Numeric = a.typeName(), true
		if a.class == mxSparse { // each stored byte of its lists may become a float64
			v.MaxBytes = s.BytesOfParts(v.Description) + 8*max(a.end-at, 0)
		} else if v.IsComplex() {
			v.MaxBytes = s.BytesOfParts(v.Description)
		}
		v.Load = func(shape []int) (tensor.Any, error) { return record.load(a, at, shape) }
		if a.class >= mxInt64 && !v.IsComplex() && codec.LongModes(a.shape) <= 1 {
			v.TextCount, v.Text = num.Product(a.shape), func() ([]string, error) { return record.exactLabels(num.Product(a.shape), at) }
		}
	case a.class == mxOpaque:
		v.Shape, v.Type = nil, "MATLAB class object, such as a table or a string, which only MATLAB reads"
	default:
		v.Type = "function handle"
	}
	if len(variables) == before {
		if len(variables) == cap(variables) { // append alone would copy a long list five times over
			variables = slices.Grow(variables, len(variables))
		}
		variables = append(variables, v)
	}
	if err == nil && depth > 0 {
		err = s.skipTo(a.end)
	}
	return variables, err
}

func (a matArray) typeName() string {
	name := mxTypes[max(a.class-mxDouble, 0)]
	switch {
	case a.flags&complexFlag != 0 && name == "float32":
		name = "complex64"
	case a.flags&complexFlag != 0:
		name = "complex128"
	case a.flags&logicalFlag != 0:
		name = "bool"
	}
	if a.class == mxSparse {
		name += ", sparse"
	}
	return name
}

func (s *matStream) fieldNames() (fields []string, err error) {
	width, err := s.numbers()
	if err != nil {
		return nil, err
	}
	names, err := s.bytes()
	if err != nil || len(names) == 0 {
		return nil, err
	}
	if len(width) != 1 || !(width[0] >= 1 && width[0] < 1<<16) {
		return nil, codec.Malformed("a struct's field names have no length")
	}
	if err := s.Budget.Reserve(32*int64(len(names)/int(width[0])), func() string { return "the names of a struct's fields" }); err != nil {
		return nil, err
	}
	for name := range slices.Chunk(names, int(width[0])) {
		field, _, _ := strings.Cut(string(name), "\x00")
		fields = append(fields, field)
	}
	return fields, nil
}

// listInside appends the cells of an array, or with fields those of a struct array.
func (s *matStream) listInside(variables []codec.Variable, name string, a matArray, class string, fields []string, depth int) (_ []codec.Variable, err error) {
	count := num.Product(a.shape)
	for i := range count {
		for f := range max(len(fields), 1) {
			inner, place := CellName(name, i), CellPlace(name, class, a.shape)
			if fields != nil {
				inner, place = FieldName(name, i, count, fields[f]), Place{Scope: ElementName(name, i, count), Class: class}
			}
			if variables, err = s.list(variables, inner, place, depth+1); err != nil {
				return nil, err
			}
		}
	}
	return variables, nil
}

func (s *matStream) text(a matArray) ([]string, error) {
	if num.Product(a.shape) == 0 {
		return nil, nil
	}
	t, e, count, err := s.numericTag()
	if err != nil {
		return nil, err
	}
	codes, err := s.rest(t, e, count)
	if t.kind == miUTF8 {
		raw := make([]byte, len(codes))
		for i, c := range codes {
			raw[i] = byte(c)
		}
		codes = codes[:0]
		for _, unit := range string(raw) {
			codes = append(codes, float64(unit))
		}
	}
	return RowsOfChars(codes, min(a.shape[0], len(codes))), err
}

// load reads a numeric array whose data starts at a position.
func (m *matRecord) load(a matArray, at int64, shape []int) (x tensor.Any, err error) {
	s, err := m.open(at)
	if err != nil {
		return nil, err
	}
	if a.class == mxSparse {
		x, err = s.sparse(a, shape)
	} else {
		x, err = s.full(a, shape)
	}
	if err != nil {
		return nil, err
	}
	return x, s.verify()
}

// exactLabels is [codec.Element.ExactLabels] for a vector whose data starts at a position.
func (m *matRecord) exactLabels(n int, at int64) ([]string, error) {
	s, err := m.open(at)
	if err != nil {
		return nil, err
	}
	_, e, count, err := s.numericTag()
	if err != nil || !e.IsLongInteger() || count != n { // small integers may be stored in fewer bytes
		return nil, err
	}
	at = s.at
	return e.ExactLabels(s.Budget, n, func(use func(io.Reader) error) error {
		if _, err := m.open(at); err != nil {
			return err
		}
		return cmp.Or(use(s), s.verify())
	})
}

func (s *matStream) full(a matArray, shape []int) (tensor.Any, error) {
	var parts [2][]float64
	for p := range parts {
		t, e, count, err := s.numericTag()
		switch {
		case err != nil:
			return nil, err
		case count != num.Product(a.shape):
			return nil, codec.Malformed("an array of shape %v has %d entries", a.shape, count)
		case a.flags&complexFlag == 0:
			return codec.Layout{Element: e, Shape: shape, ColumnMajor: true}.Read(s, s.Budget)
		}
		parts[p], err = s.rest(t, e, count)
		if err != nil {
			return nil, err
		}
	}
	return codec.ColumnMajorParts(s.Budget, parts[0], parts[1], shape)
}

func (s *matStream) sparse(a matArray, shape []int) (_ tensor.Any, err error) {
	if len(a.shape) != 2 {
		return nil, codec.Malformed("a sparse matrix of shape %v", a.shape)
	}
	m := Sparse{Shape: a.shape}
	m.Rows, err = s.numbers()
	if err != nil {
		return nil, err
	}
	starts, err := s.numbers()
	if err != nil {
		return nil, err
	}
	if err := m.SetColumns(starts); err != nil {
		return nil, err
	}
	t, e, count, err := s.numericTag()
	if err != nil {
		return nil, err
	}
	if a.flags&logicalFlag != 0 && count < len(m.cols) { // MATLAB writes bytes, and calls them doubles
		e, count = miNumbers[miUint8], int(t.size)
	}
	m.Re, err = s.rest(t, e, count)
	if err == nil && a.flags&complexFlag != 0 {
		m.Im, err = s.numbers()
	}
	if err != nil {
		return nil, err
	}
	return m.Dense(s.Budget, shape)
}
