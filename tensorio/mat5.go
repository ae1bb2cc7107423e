package tensorio

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// The classes of MATLAB arrays.
const (
	mxCell   = 1
	mxStruct = 2
	mxObject = 3
	mxChar   = 4
	mxSparse = 5
	mxDouble = 6
	mxUint64 = 15
	mxOpaque = 17

	complexFlag = 0x800
	logicalFlag = 0x200

	matHeaderSize  = 128
	deepestNesting = 40
)

var mxTypes = strings.Fields("float64 float32 int8 uint8 int16 uint16 int32 uint32 int64 uint64") // from mxDouble on

// matOrder returns the byte order of a MATLAB v5 to v7 file, or nil for another.
func matOrder(head []byte) binary.ByteOrder {
	if len(head) < matHeaderSize {
		return nil
	}
	return map[string]binary.ByteOrder{"\x00\x01IM": binary.LittleEndian, "\x01\x00MI": binary.BigEndian}[string(head[124:128])]
}

func (s source) mat5Variables(order binary.ByteOrder) (variables []variable, err error) {
	for offset := int64(matHeaderSize); offset < s.size; {
		var tag [8]byte
		if _, err := io.ReadFull(s.section(offset), tag[:]); err != nil {
			return nil, cutOff(err)
		}
		kind, size := order.Uint32(tag[:]), int64(order.Uint32(tag[4:]))
		record := matRecord{s, order, offset, 8 + size, false}
		if offset += 8 + size; offset > s.size {
			return nil, cutOff(io.EOF)
		}
		if kind == miCompressed {
			record.offset, record.length, record.compressed = record.offset+8, size, true
		}
		stream, err := record.open(0)
		if err != nil {
			return nil, err
		}
		found, err := stream.list("", 0)
		if err != nil {
			return nil, err
		}
		variables = append(variables, found...)
	}
	return variables, nil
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
		err = malformed("a data element of type %d where an array belongs", t.kind)
	}
	if a = (matArray{shape: []int{0, 0}, end: t.end}); err != nil || t.size == 0 {
		return a, err
	}
	flags, err := s.bytes()
	if err != nil || len(flags) < 4 {
		return a, cmp.Or(err, malformed("an array has no flags"))
	}
	a.flags = int(s.order.Uint32(flags))
	if a.class = a.flags & 0xff; a.class != mxOpaque {
		sizes, err := s.bytes()
		if err != nil {
			return a, err
		}
		a.shape = nil
		for size := range slices.Chunk(sizes[:len(sizes)&^3], 4) {
			a.shape = append(a.shape, int(int32(s.order.Uint32(size))))
		}
		if _, ok := num.CheckedProduct(a.shape...); !ok || len(a.shape) < 2 || len(a.shape) > mostModes {
			return a, malformed("an array claims the shape %.100s", fmt.Sprint(a.shape))
		}
	}
	name, err := s.bytes()
	a.name = string(name)
	return a, err
}

// list describes the array that the stream is at, or those inside it.
func (s *matStream) list(name string, depth int) (variables []variable, err error) {
	a, err := s.array()
	if depth == 0 {
		name = a.name
	}
	if err := cmp.Or(err, s.budget.listed(name)); err != nil || name == "" { // MATLAB's own workspace has no name
		return nil, err
	}
	v, record, at := variable{Variable: Variable{Name: name, Shape: a.shape}}, s.matRecord, s.at
	switch {
	case depth > deepestNesting:
		return nil, malformed("arrays are nested more than %d deep", deepestNesting)
	case a.class == 0:
		v.Type = "empty"
	case a.class == mxCell:
		v.Type = "cell array"
		variables, err = s.listInside(name, a, nil, depth)
		variables = asTextList(v, variables)
	case a.class == mxStruct || a.class == mxObject:
		var fields []string
		if v.Type = "struct"; a.class == mxObject {
			_, err = s.bytes() // its class
		}
		if err == nil {
			fields, err = s.fieldNames()
		}
		if len(fields) > 0 {
			variables, err = s.listInside(name, a, fields, depth)
		}
	case a.class == mxChar:
		// Text is read at once, as a cell array of labels has too many to come back for.
		var text []string
		if text, err = s.text(a); len(text) == 0 && depth > 0 {
			text = []string{""}
		}
		v = heldText(name, text)
		v.Shape = a.shape
	case a.class <= mxUint64:
		v.Type, v.Numeric = a.typeName(), true
		v.load = func(shape []int) (tensor.Any, error) { return record.load(a, at, shape) }
	case a.class == mxOpaque:
		v.Shape, v.Type = nil, "MATLAB class object, such as a table or a string, which only MATLAB reads"
	default:
		v.Type = "function handle"
	}
	if variables == nil {
		variables = []variable{v}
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
		return nil, malformed("a struct's field names have no length")
	}
	for name := range slices.Chunk(names, int(width[0])) {
		field, _, _ := strings.Cut(string(name), "\x00")
		fields = append(fields, field)
	}
	return fields, nil
}

// listInside lists the cells of an array, or with fields those of a struct array.
func (s *matStream) listInside(name string, a matArray, fields []string, depth int) (variables []variable, err error) {
	count := num.Product(a.shape)
	for i := range count {
		for f := range max(len(fields), 1) {
			inner := cellName(name, i)
			if fields != nil {
				inner = fieldName(name, i, count, fields[f])
			}
			found, err := s.list(inner, depth+1)
			if err != nil {
				return nil, err
			}
			variables = append(variables, found...)
		}
	}
	return variables, nil
}

func cellName(name string, i int) string { return fmt.Sprintf("%s{%d}", name, i+1) }

// fieldName names a field of element i of a struct array with count elements.
func fieldName(name string, i, count int, field string) string {
	if count == 1 {
		return name + "." + field
	}
	return fmt.Sprintf("%s(%d).%s", name, i+1, field)
}

// asTextList returns a cell array's variables, or the array as one list if
// each cell is a line of text.
func asTextList(array variable, cells []variable) []variable {
	var list []string
	for i, cell := range cells {
		if cell.text == nil || cell.texts != 1 || cell.Name != cellName(array.Name, i) {
			return cells
		}
		text, err := cell.text()
		if err != nil || len(text) != 1 {
			return cells
		}
		list = append(list, text[0])
	}
	if list == nil {
		return nil
	}
	return []variable{heldText(array.Name, list)}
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
	return rowsOfChars(codes, min(a.shape[0], len(codes))), err
}

// load reads a numeric array whose data starts at a position.
func (m matRecord) load(a matArray, at int64, shape []int) (x tensor.Any, err error) {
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

func (s *matStream) full(a matArray, shape []int) (tensor.Any, error) {
	var parts [2][]float64
	for p := range parts {
		t, e, count, err := s.numericTag()
		switch {
		case err != nil:
			return nil, err
		case count != num.Product(a.shape):
			return nil, malformed("an array of shape %v has %d entries", a.shape, count)
		case a.flags&complexFlag == 0:
			return layout{e, shape, true}.read(s, s.budget)
		}
		if parts[p], err = s.rest(t, e, count); err != nil {
			return nil, err
		}
	}
	return columnMajorParts(s.budget, parts[0], parts[1], shape)
}

func (s *matStream) sparse(a matArray, shape []int) (_ tensor.Any, err error) {
	if len(a.shape) != 2 {
		return nil, malformed("a sparse matrix of shape %v", a.shape)
	}
	m := sparse{shape: a.shape}
	if m.rows, err = s.numbers(); err != nil {
		return nil, err
	}
	starts, err := s.numbers()
	if err != nil {
		return nil, err
	}
	if err := m.setColumns(starts); err != nil {
		return nil, err
	}
	t, e, count, err := s.numericTag()
	if err != nil {
		return nil, err
	}
	if a.flags&logicalFlag != 0 && count < len(m.cols) { // MATLAB writes bytes, and calls them doubles
		e, count = miNumbers[miUint8], int(t.size)
	}
	if m.re, err = s.rest(t, e, count); err == nil && a.flags&complexFlag != 0 {
		m.im, err = s.numbers()
	}
	if err != nil {
		return nil, err
	}
	return m.dense(s.budget, shape)
}
