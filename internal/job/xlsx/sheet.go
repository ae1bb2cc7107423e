package xlsx

import (
	"archive/zip"
	"fmt"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// The size of a sheet in Excel.
const (
	mostRows    = 1 << 20
	mostColumns = 1 << 14
)

const howToCalculate = "open the workbook in a spreadsheet program, recalculate it and save it"

// sheet is a tab of a workbook.
type sheet struct {
	name   string
	hidden bool
	part   *zip.File

	// What [book.survey] found:
	rows, columns         int   // up to the last cell with a value
	filledRows            int   // that have such a cell
	textBytes             int64 // of all values
	hasNumber, hasFormula bool
	placeholder           string // the first formula whose value is what a writer stores that calculates nothing
}

// cell is a cell with a value or a formula. Its row and column count from 1.
type cell struct {
	row, column int
	kind        string // its attribute t
	value       string
	formula     bool
}

// name is such as B7.
func (c cell) name() string {
	name := strconv.Itoa(c.row)
	for n := c.column; n > 0; n = (n - 1) / 26 {
		name = string(rune('A'+(n-1)%26)) + name
	}
	return name
}

// moveToRow goes down to the row of a number, or without one to the next.
func (c *cell) moveToRow(number string) bool {
	row := c.row + 1
	if number != "" {
		row, _ = strconv.Atoi(number)
	}
	ok := c.row < row && row <= mostRows
	*c = cell{row: row}
	return ok
}

// moveToColumn goes right to the column of a cell's name, or without one to the next.
func (c *cell) moveToColumn(name string) bool {
	column := c.column + 1
	if name != "" {
		column = 0
		for _, letter := range strings.ToUpper(strings.Trim(name, "$0123456789")) {
			if column = 26*column + int(letter-'A'+1); letter < 'A' || letter > 'Z' || column > mostColumns {
				return false
			}
		}
	}
	ok := c.row > 0 && c.column < column && column <= mostColumns
	*c = cell{row: c.row, column: column}
	return ok
}

// eachCell visits a sheet's cells that have a value or a formula, row by row.
func (b *book) eachCell(s *sheet, visit func(cell) error) error {
	var c cell
	var text []byte
	start := func(e *element) error {
		switch place := e.attribute("r"); {
		case e.Name.Local == "row" && e.parent == "sheetData":
			if !c.moveToRow(place) {
				return malformed("the sheet %.40q has a row numbered %.20q; rows must be in order, from 1 to %d", s.name, place, mostRows)
			}
		case e.Name.Local == "c" && e.parent == "row":
			if !c.moveToColumn(place) {
				return malformed("the sheet %.40q has a cell named %.20q in row %d; columns must be in order, from A to XFD", s.name, place, c.row)
			}
			c.kind, text = e.attribute("t"), text[:0]
		}
		return nil
	}
	return eachElement(s.part, start, func(e *element) error {
		switch {
		case e.Name.Local == "f" && e.parent == "c":
			c.formula = true
		case e.Name.Local == "v" && e.parent == "c":
			text = append(text[:0], e.text...)
		case isRun(e) && c.kind == "inlineStr":
			text = append(text, e.text...)
		case e.Name.Local == "c" && e.parent == "row" && (len(text) > 0 || c.formula):
			if err := b.setValue(s, &c, text); err != nil {
				return err
			}
			return visit(c)
		}
		return nil
	})
}

// setValue gives a cell the value that its stored text stands for.
func (b *book) setValue(s *sheet, c *cell, text []byte) error {
	switch {
	case c.kind == "inlineStr":
		c.value = unescaped(text)
	case c.kind == "s" && len(text) > 0:
		i, err := strconv.Atoi(strings.TrimSpace(string(text)))
		if err != nil || i < 0 || i >= len(b.shared) {
			return malformed("cell %s of the sheet %.40q refers to the text %.20q, and there are %d", c.name(), s.name, text, len(b.shared))
		}
		c.value = b.shared[i]
	default:
		c.value = string(text)
	}
	return nil
}

// survey measures a sheet, and refuses what would be read as missing entries: XML
// that breaks off, and formulas with no value.
func (b *book) survey(s *sheet) error {
	return b.eachCell(s, func(c cell) error {
		if c.formula && c.value == "" && c.kind != "str" { // a text may be empty
			return fmt.Errorf("%w: the formula in cell %s of the sheet %.40q has no stored value; %s", tensorio.ErrFormat, c.name(), s.name, howToCalculate)
		}
		if c.formula || !s.hasNumber {
			v, isNumber := numberIn(c.value)
			s.hasNumber, s.hasFormula = s.hasNumber || isNumber, s.hasFormula || c.formula
			if c.formula && s.placeholder == "" && (c.value == "" || isNumber && v == 0) {
				s.placeholder = c.name()
			}
		}
		if c.row > s.rows {
			s.filledRows++
		}
		s.rows, s.columns, s.textBytes = c.row, max(s.columns, c.column), s.textBytes+int64(len(c.value))
		return nil
	})
}

func numberIn(text string) (float64, bool) {
	const longest = 400 // many cells may share one long text
	if len(text) > longest {
		return 0, false
	}
	v, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(text), ",", ".", 1), 64)
	return v, err == nil
}

// checkArea refuses sheets whose texts would not fit in a limit. A sheet reaches from A1 to its last row and column.
func checkArea(sheets []*sheet, limit int64) error {
	const copies = 4 // of one text at a time, while it is made and decoded
	var all int64
	for _, s := range sheets {
		size := s.textBytes + int64(s.rows)*int64(s.columns)
		if all += size; max(copies*size, all) > limit {
			return fmt.Errorf("%w: the sheet's cells, from A1 to %s in %q, take more than the %s that are left (Options.MaxMemory)",
				tensor.ErrMemory, cell{row: s.rows, column: s.columns}.name(), s.name, num.FormatBytes(limit))
		}
	}
	return nil
}

// text returns a sheet as tab-separated text, with a line for each row. A sheet
// stores no empty cell, so each row that has any is filled to one width.
func (b *book) text(s *sheet) ([]byte, error) {
	text := make([]byte, 0, s.textBytes+int64(s.rows)+int64(s.filledRows)*int64(s.columns))
	row, column := 0, s.columns
	moveTo := func(toRow, toColumn int) {
		for ; row < toRow && column < s.columns; column++ {
			text = append(text, '\t')
		}
		for ; row < toRow; row, column = row+1, 1 {
			if row > 0 {
				text = append(text, '\n')
			}
		}
		for ; column < toColumn; column++ {
			text = append(text, '\t')
		}
	}
	err := b.eachCell(s, func(c cell) error {
		moveTo(c.row, c.column)
		if strings.ContainsAny(c.value, "\t\r\n\"") {
			c.value = `"` + strings.ReplaceAll(c.value, `"`, `""`) + `"`
		}
		text = append(text, c.value...)
		return nil
	})
	moveTo(row+1, 1)
	return text, err
}
