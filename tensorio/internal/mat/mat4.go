package mat

import (
	"cmp"
	"encoding/binary"
	"io"
	"strings"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// mat4Header starts each matrix of a MATLAB v4 file.
type mat4Header struct {
	codec.Layout // of one part
	class        int
	imaginary    bool
	nameLength   int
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
		e := [...]codec.Element{{Kind: 'f', Size: 8}, {Kind: 'f', Size: 4}, {Kind: 'i', Size: 4}, {Kind: 'i', Size: 2}, {Kind: 'u', Size: 2}, {Kind: 'u', Size: 1}}[code/10]
		e.BigEndian = machine == 1
		return mat4Header{codec.Layout{Element: e, Shape: []int{int(fields.Rows), int(fields.Cols)}, ColumnMajor: true}, code % 10, fields.Imaginary == 1, int(fields.NameLength)}, true
	}
	return h, false
}

func mat4Variables(s codec.Source) (variables []codec.Variable, err error) {
	for offset := int64(0); offset < s.Size; {
		r, raw := s.Section(offset), make([]byte, mat4HeaderSize)
		if _, err := io.ReadFull(r, raw); err != nil {
			return nil, codec.CutOff(err)
		}
		h, ok := parseMat4Header(raw)
		if !ok {
			return nil, codec.Malformed("no MATLAB v4 matrix starts at byte %d", offset)
		}
		name := make([]byte, h.nameLength)
		if _, err := io.ReadFull(r, name); err != nil {
			return nil, codec.CutOff(err)
		}
		offset += int64(mat4HeaderSize + h.nameLength)
		whole := h.Layout
		whole.Complex = h.imaginary
		if err := cmp.Or(whole.Check(s.Size-offset), s.Budget.TakeVariable(string(name))); err != nil {
			return nil, err
		}
		v, err := mat4Variable(s, strings.TrimRight(string(name), "\x00"), h, offset)
		if err != nil {
			return nil, err
		}
		variables = append(variables, v)
		offset += int64(h.Shape[0]) * int64(h.Shape[1]) * int64(whole.Bytes())
	}
	return WithObjects(s, variables), nil
}

func mat4Variable(s codec.Source, name string, h mat4Header, offset int64) (codec.Variable, error) {
	rows, size := h.Shape[0], h.Shape[0]*h.Shape[1]
	entries := func(from, n int) ([]float64, error) {
		return h.ReadList(s.Section(offset+int64(from)*int64(h.Size)), n, s.Budget)
	}
	named := h.Element
	named.Complex = h.imaginary
	v := codec.Variable{Description: codec.Description{Name: name, Shape: h.Shape, Type: named.String(), Numeric: true}}
	switch {
	case h.class == mat4Text:
		v.Type, v.Numeric, v.TextCount = "text", false, rows
		v.Text = func() ([]string, error) {
			codes, err := entries(0, size)
			return RowsOfChars(codes, min(rows, len(codes))), err
		}
	case h.class == mat4Sparse: // a row for each entry, and a last one with the sizes
		if rows == 0 || h.Shape[1] < 3 || h.Shape[1] > 4 {
			return v, codec.Malformed("the sparse matrix %q is stored with shape %v", name, h.Shape)
		}
		height, heightErr := entries(rows-1, 1)
		width, widthErr := entries(2*rows-1, 1)
		if err := cmp.Or(heightErr, widthErr); err != nil {
			return v, err
		}
		if !(height[0] >= 0 && height[0] < 1<<31 && width[0] >= 0 && width[0] < 1<<31) {
			return v, codec.Malformed("the sparse matrix %q has the sizes %v and %v", name, height[0], width[0])
		}
		v.Shape, v.Type = []int{int(height[0]), int(width[0])}, "float64, sparse"
		if h.Shape[1] == 4 {
			v.Type = "complex128, sparse"
		}
		v.MaxBytes = 8*int64(size) + s.BytesOfParts(v.Description)
		v.Load = func(shape []int) (tensor.Any, error) {
			list, err := entries(0, size)
			if err != nil {
				return nil, err
			}
			return mat4Entries(list, rows, v.Shape).Dense(s.Budget, shape)
		}
	case h.imaginary:
		v.MaxBytes = s.BytesOfParts(v.Description)
		v.Load = func(shape []int) (tensor.Any, error) {
			parts, err := entries(0, 2*size)
			if err != nil {
				return nil, err
			}
			return codec.ColumnMajorParts(s.Budget, parts[:size], parts[size:], shape)
		}
	default:
		v.Load = func(shape []int) (tensor.Any, error) {
			return codec.Layout{Element: h.Element, Shape: shape, ColumnMajor: true}.Read(s.Section(offset), s.Budget)
		}
	}
	return v, nil
}

// mat4Entries returns the sparse matrix that a column-major table of so many rows lists.
func mat4Entries(table []float64, rows int, shape []int) *Sparse {
	column := func(j int) []float64 { return table[j*rows:][:rows-1] }
	m := &Sparse{Shape: shape, Rows: column(0), cols: column(1), Re: column(2)}
	for i := range m.Rows {
		m.Rows[i], m.cols[i] = m.Rows[i]-1, m.cols[i]-1
	}
	if len(table) == 4*rows {
		m.Im = column(3)
	}
	return m
}
