package tensorio

import (
	"encoding/csv"
	"errors"
	"slices"
	"strings"
)

// delimiters are in order of preference: a comma may also be a decimal mark.
const delimiters = "\t;|,"

// headLines is how far down a file its header may be.
const headLines = 200

// rows reads the rows of a delimited text, and skips blank ones and comments.
type rows struct {
	reader    *csv.Reader
	delimiter rune
	cells     []string // of the current row, trimmed
	line      int
	err       error
}

func newRows(text string, delimiter rune) *rows {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = delimiter, -1, true
	r.TrimLeadingSpace = delimiter != '\t'
	return &rows{reader: r, delimiter: delimiter}
}

// next moves to the next row, and reports whether there is one.
func (r *rows) next() bool {
	for r.err == nil {
		cells, err := r.reader.Read()
		var parse *csv.ParseError
		if errors.As(err, &parse) {
			r.err = malformed("line %d has a stray or unclosed quote (%v)", parse.StartLine, parse.Err)
		}
		if err != nil {
			break
		}
		for i, c := range cells {
			cells[i] = trimmed(c)
		}
		r.cells = cells
		r.line, _ = r.reader.FieldPos(0)
		if n := r.width(); n > 1 || n == 1 && !strings.HasPrefix(cells[0], "#") {
			return true
		}
	}
	return false
}

// nextTolerant is next for the lines above a header, which may be any text.
func (r *rows) nextTolerant() bool {
	for range headLines {
		if r.next() {
			return r.line <= headLines
		} else if r.err == nil {
			break
		}
		r.err = nil
	}
	return false
}

// width is the number of cells up to the last that is not empty.
func (r *rows) width() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// delimiterOf returns the first delimiter that splits most of a text's first
// rows, or a comma.
func delimiterOf(text string) rune {
	for _, delimiter := range delimiters {
		split := 0
		for r, n := newRows(text, delimiter), 0; n < headLines && r.nextTolerant(); n++ {
			if split--; len(r.cells) > 1 {
				split += 2
			}
		}
		if split > 0 {
			return delimiter
		}
	}
	return ','
}

// widestRow returns the first of the widest rows near the top, which is likely the header.
func widestRow(text string) (widest []string) {
	for r := newRows(text, delimiterOf(text)); r.nextTolerant(); {
		if r.width() > len(widest) {
			widest = slices.Clone(r.cells[:r.width()])
		}
	}
	return widest
}

// rowsOf reads all rows of a text.
func (s source) rowsOf(text string, delimiter rune) (all [][]cell, err error) {
	if err := s.budget.take(40, strings.Count(text, string(delimiter))+2*strings.Count(text, "\n")+2); err != nil {
		return nil, err
	}
	r := newRows(text, delimiter)
	for r.next() {
		row := make([]cell, len(r.cells))
		for i, c := range r.cells {
			row[i] = cell{c, r.line}
		}
		all = append(all, row)
	}
	return all, r.err
}
