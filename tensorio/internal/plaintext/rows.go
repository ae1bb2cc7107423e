package plaintext

import (
	"encoding/csv"
	"errors"
	"slices"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Delimiters are in order of preference: a comma may also be a decimal mark.
const Delimiters = "\t;|,"

// headLines is how far down a file its header may be.
const headLines = 200

// Rows reads the rows of a delimited text, and skips blank ones and comments.
type Rows struct {
	reader    *csv.Reader
	Delimiter rune
	Cells     []string // of the current row, trimmed
	Line      int
	Err       error
}

// NewRows returns a reader that stands before the first row.
func NewRows(text string, delimiter rune) *Rows {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = delimiter, -1, true
	r.TrimLeadingSpace = delimiter != '\t'
	return &Rows{reader: r, Delimiter: delimiter}
}

// Next moves to the next row, and reports whether there is one.
func (r *Rows) Next() bool {
	for r.Err == nil {
		cells, err := r.reader.Read()
		var parse *csv.ParseError
		if errors.As(err, &parse) {
			r.Err = codec.Malformed("line %d has a stray or unclosed quote (%v)", parse.StartLine, parse.Err)
		}
		if err != nil {
			break
		}
		for i, c := range cells {
			cells[i] = Trimmed(c)
		}
		r.Cells = cells
		r.Line, _ = r.reader.FieldPos(0)
		if n := r.Width(); n > 1 || n == 1 && !strings.HasPrefix(cells[0], "#") {
			return true
		}
	}
	return false
}

// NextTolerant is Next for the lines above a header, which may be any text.
func (r *Rows) NextTolerant() bool {
	for range headLines {
		if r.Next() {
			return r.Line <= headLines
		} else if r.Err == nil {
			break
		}
		r.Err = nil
	}
	return false
}

// Width is the number of cells up to the last that is not empty.
func (r *Rows) Width() int {
	n := len(r.Cells)
	for n > 0 && r.Cells[n-1] == "" {
		n--
	}
	return n
}

// DelimiterOf returns the first delimiter that splits most of a text's first
// rows, or a comma.
func DelimiterOf(text string) rune {
	for _, delimiter := range Delimiters {
		split := 0
		for r, n := NewRows(text, delimiter), 0; n < headLines && r.NextTolerant(); n++ {
			split--
			if len(r.Cells) > 1 {
				split += 2
			}
		}
		if split > 0 {
			return delimiter
		}
	}
	return ','
}

// WidestRow returns the first of the widest rows near the top, which is likely the header.
func WidestRow(text string) (widest []string) {
	for r := NewRows(text, DelimiterOf(text)); r.NextTolerant(); {
		if r.Width() > len(widest) {
			widest = slices.Clone(r.Cells[:r.Width()])
		}
	}
	return widest
}

// ReadRows reads all rows of a text.
func ReadRows(s codec.Source, text string, delimiter rune) (all [][]Cell, err error) {
	if err := s.Budget.Take(40, strings.Count(text, string(delimiter))+2*strings.Count(text, "\n")+2); err != nil {
		return nil, err
	}
	r := NewRows(text, delimiter)
	for r.Next() {
		row := make([]Cell, len(r.Cells))
		for i, c := range r.Cells {
			row[i] = Cell{c, r.Line}
		}
		all = append(all, row)
	}
	return all, r.Err
}
