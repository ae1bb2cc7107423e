package tensorio

import (
	"cmp"
	"encoding/binary"
	"io"
	"strings"

	"github.com/cpd/cpd/tensor"
)

// mat4Header starts each matrix of a MATLAB v4 file.
type mat4Header struct {
	layout     // of one part
	class      int
	imaginary  bool
	nameLength int
}

const (
	mat4HeaderSize = 20
	mat4Text       = 1
	mat4Sparse     = 2
)

// parseMat4Header also tells the format, which has no magic number.
func parseMat4Header(raw []byte) (h mat4Header, ok bool) {
	for machine, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		var fields struct{ Type, Rows, Cols, Imaginary, NameLength int32 }
		if _, err := binary.Decode(raw, order, &fields); err != nil {
			return h, false
		}
		code := int(fields.Type) - 1000*machine
		if code < 0 || code/10 > 5 || code%10 > mat4Sparse || min(fields.Rows, fields.Cols) < 0 || fields.Imaginary>>1 != 0 ||
			fields.NameLength < 1 || fields.NameLength > 1024 {
			continue
		}
		e := [...]element{{kind: 'f', size: 8}, {kind: 'f', size: 4}, {kind: 'i', size: 4}, {kind: 'i', size: 2}, {kind: 'u', size: 2}, {kind: 'u', size: 1}}[code/10]
		e.bigEndian = machine == 1
		return mat4Header{layout{e, []int{int(fields.Rows), int(fields.Cols)}, true}, code % 10, fields.Imaginary == 1, int(fields.NameLength)}, true
	}
	return h, false
}

func (s source) mat4Variables() (variables []variable, err error) {
	for offset := int64(0); offset < s.size; {
		r, raw := s.section(offset), make([]byte, mat4HeaderSize)
		if _, err := io.ReadFull(r, raw); err != nil {
			return nil, cutOff(err)
		}
		h, ok := parseMat4Header(raw)
		if !ok {
			return nil, malformed("no MATLAB v4 matrix starts at byte %d", offset)
		}
		name := make([]byte, h.nameLength)
		if _, err := io.ReadFull(r, name); err != nil {
			return nil, cutOff(err)
		}
		offset += int64(mat4HeaderSize + h.nameLength)
		whole := h.layout
		whole.complex = h.imaginary
		if err := cmp.Or(whole.check(s.size-offset), s.budget.listed(string(name))); err != nil {
			return nil, err
		}
		v, err := s.mat4Variable(strings.TrimRight(string(name), "\x00"), h, offset)
		if err != nil {
			return nil, err
		}
		variables = append(variables, v)
		offset += int64(h.shape[0]) * int64(h.shape[1]) * int64(whole.bytes())
	}
	return variables, nil
}

func (s source) mat4Variable(name string, h mat4Header, offset int64) (variable, error) {
	rows, size := h.shape[0], h.shape[0]*h.shape[1]
	entries := func(from, n int) ([]float64, error) {
		return h.readList(s.section(offset+int64(from)*int64(h.size)), n, s.budget)
	}
	named := h.element
	named.complex = h.imaginary
	v := variable{Variable: Variable{name, h.shape, named.String(), true}}
	switch {
	case h.class == mat4Text:
		v.Type, v.Numeric, v.texts = "text", false, rows
		v.text = func() ([]string, error) {
			codes, err := entries(0, size)
			return rowsOfChars(codes, min(rows, len(codes))), err
		}
	case h.class == mat4Sparse: // a row for each entry, and a last one with the sizes
		if rows == 0 || h.shape[1] < 3 || h.shape[1] > 4 {
			return v, malformed("the sparse matrix %q is stored with shape %v", name, h.shape)
		}
		list, err := entries(0, size)
		if err != nil {
			return v, err
		}
		column := func(j int) []float64 { return list[j*rows:][:rows-1] }
		height, width := list[rows-1], list[2*rows-1]
		if !(height >= 0 && height < 1<<31 && width >= 0 && width < 1<<31) {
			return v, malformed("the sparse matrix %q has the sizes %v and %v", name, height, width)
		}
		m := sparse{shape: []int{int(height), int(width)}, rows: column(0), cols: column(1), re: column(2)}
		for i := range m.rows {
			m.rows[i], m.cols[i] = m.rows[i]-1, m.cols[i]-1
		}
		if v.Shape, v.Type = m.shape, "float64, sparse"; h.shape[1] == 4 {
			m.im, v.Type = column(3), "complex128, sparse"
		}
		v.load = func(shape []int) (tensor.Any, error) { return m.dense(s.budget, shape) }
	case h.imaginary:
		v.load = func(shape []int) (tensor.Any, error) {
			parts, err := entries(0, 2*size)
			if err != nil {
				return nil, err
			}
			return columnMajorParts(s.budget, parts[:size], parts[size:], shape)
		}
	default:
		v.load = func(shape []int) (tensor.Any, error) {
			return layout{h.element, shape, true}.read(s.section(offset), s.budget)
		}
	}
	return v, nil
}
