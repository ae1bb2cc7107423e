package plaintext

import (
	"fmt"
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
	Delimiter rune
	Cells     []string // of the current row, trimmed; they are parts of the text
	Line      int
	Err       error

	budget    *codec.Budget
	rest      string
	linesRead int
	badQuote  bool // that is the cause of Err
}

// NewRows returns a reader that stands before the first row. The budget bounds the cells of a row.
func NewRows(b *codec.Budget, text string, delimiter rune) *Rows {
	return &Rows{Delimiter: delimiter, budget: b, rest: text}
}

// Next moves to the next row, and reports whether there is one.
func (r *Rows) Next() bool {
	for r.Err == nil && r.rest != "" {
		if r.Err = r.read(); r.Err == nil {
			if n := r.Width(); n > 1 || n == 1 && !strings.HasPrefix(r.Cells[0], "#") {
				return true
			}
		}
	}
	return false
}

// read takes the next row, whatever it holds.
func (r *Rows) read() error {
	r.Line, r.badQuote = r.linesRead+1, false
	text := r.rest
	row := split(r.Cells[:cap(r.Cells)], text, byte(r.Delimiter))
	r.rest, r.linesRead = text[row.end:], r.linesRead+strings.Count(text[:row.end], "\n")
	if row.flaw != "" {
		r.badQuote = true
		return codec.Malformed("line %d has a stray or unclosed quote: %s", r.Line, row.flaw)
	}
	if row.cells > cap(r.Cells) {
		const cellBytes = 32 // here, and in a header's copy
		if err := r.budget.Borrow(cellBytes*int64(row.cells), func() string { return fmt.Sprintf("the %d cells of line %d", row.cells, r.Line) }); err != nil {
			return err
		}
		r.Cells = make([]string, row.cells)
		split(r.Cells, text, byte(r.Delimiter))
	}
	r.Cells = r.Cells[:row.cells]
	for i, c := range r.Cells {
		r.Cells[i] = Trimmed(c)
	}
	return r.budget.Ended()
}

// NextTolerant is Next for the lines above a header, which may be any text: it passes over stray quotes.
func (r *Rows) NextTolerant() bool {
	for range headLines {
		if r.Next() {
			return r.Line <= headLines
		} else if !r.badQuote {
			break
		}
		r.Err, r.badQuote = nil, false
	}
	return false
}

// Stopped returns Err, unless its cause is a quote.
func (r *Rows) Stopped() error {
	if r.badQuote {
		return nil
	}
	return r.Err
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
func DelimiterOf(b *codec.Budget, text string) (rune, error) {
	for _, delimiter := range Delimiters {
		votes, r := 0, NewRows(b, text, delimiter)
		for n := 0; n < headLines && r.NextTolerant(); n++ {
			votes--
			if len(r.Cells) > 1 {
				votes += 2
			}
		}
		if votes > 0 || r.Err != nil {
			return delimiter, r.Err
		}
	}
	return ',', nil
}

// WidestRow returns the first of the widest rows near the top, which is likely the header.
func WidestRow(b *codec.Budget, text string) (widest []string, err error) {
	delimiter, err := DelimiterOf(b, text)
	if err != nil {
		return nil, err
	}
	r := NewRows(b, text, delimiter)
	for r.NextTolerant() {
		if r.Width() > len(widest) {
			widest = slices.Clone(r.Cells[:r.Width()])
		}
	}
	return widest, r.Err
}

// TakeCells reserves some bytes for each cell that a text may have, and twice as many for each line.
func TakeCells(b *codec.Budget, bytesEach int64, text string, delimiter rune) error {
	delimiters, lines := int64(strings.Count(text, string(delimiter))), int64(strings.Count(text, "\n"))+1
	return b.Reserve(bytesEach*(delimiters+2*lines), func() string { return fmt.Sprintf("the text's %d cells", delimiters+lines) })
}

// ReadRows reads all rows of a text.
func ReadRows(s codec.Source, text string, delimiter rune) (all [][]Cell, err error) {
	if err := TakeCells(s.Budget, 40, text, delimiter); err != nil {
		return nil, err
	}
	r := NewRows(s.Budget, text, delimiter)
	for r.Next() {
		row := make([]Cell, len(r.Cells))
		for i, c := range r.Cells {
			row[i] = Cell{c, r.Line}
		}
		all = append(all, row)
	}
	return all, r.Err
}
