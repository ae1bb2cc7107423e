package matrices

import (
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// grid is the cells of one sample's matrix, without its title, margins and notes.
type grid struct {
	rows      [][]plaintext.Cell // the first has a corner, if only an empty one
	above     [][]plaintext.Cell // rows of mostly gaps, which are a title unless the matrix has no header
	delimiter rune
	indented  bool     // an empty column stood before it
	stated    *hasAxes // if the layout leaves no doubt
}

func (sample Sample) grid(s codec.Source) (grid, error) {
	text, err := sample.Text(s)
	if err != nil {
		return grid{}, err
	}
	return gridOf(s, text)
}

func gridOf(s codec.Source, text string) (grid, error) {
	if g, ok, err := scansOf(s, text); ok {
		return g, err
	}
	all, delimiter, err := matrixRows(s, text)
	g := grid{delimiter: delimiter}
	if err != nil {
		return g, err
	}
	g.indented = isIndented(all)
	all = withoutMargins(all)
	top, width := firstFullRow(all)
	if top < 0 || top == len(all)-1 {
		return g, codec.Malformed("no matrix with commas, semicolons, tabs or blanks between its cells")
	}
	first := all[top]
	if len(first) < width { // R leaves out the corner
		first = slices.Insert(first, 0, plaintext.Cell{Line: first[0].Line})
	}
	start := top
	for start > 0 && len(all[start-1]) == width && !slices.ContainsFunc(all[start-1], plaintext.Cell.IsWord) {
		start--
	}
	g.above, g.rows = all[start:top], append([][]plaintext.Cell{first}, withoutNotes(all[top+1:])...)
	if isIndented(g.rows) { // only a title or a note stood in the first column
		g.rows, g.above, g.indented = withoutMargins(g.rows), nil, true
	}
	return g, nil
}

func isIndented(rows [][]plaintext.Cell) bool {
	return !slices.ContainsFunc(rows, func(row []plaintext.Cell) bool { return row[0].Text != "" })
}

// matrixRows reads a text's rows. Its delimiter is [plaintext.DelimiterOf], or a blank in a text without any other.
func matrixRows(s codec.Source, text string) (all [][]plaintext.Cell, delimiter rune, err error) {
	delimiter = ' '
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, "#") && strings.ContainsAny(line, plaintext.Delimiters) {
			delimiter, err = plaintext.DelimiterOf(s.Budget, text)
			break
		}
	}
	if err == nil {
		all, err = plaintext.ReadRows(s, text, delimiter)
	}
	return all, delimiter, err
}

// withoutMargins drops the columns at either side that are empty in every row.
func withoutMargins(all [][]plaintext.Cell) [][]plaintext.Cell {
	from, to := math.MaxInt, 0
	for _, row := range all {
		for j, c := range row {
			if c.Text != "" {
				from, to = min(from, j), max(to, j+1)
			}
		}
	}
	for i, row := range all {
		all[i] = row[from:min(to, len(row))]
	}
	return all
}

// firstFullRow returns the first row that fills most columns, or -1, and the
// commonest width of a row. The rows above it are a title.
func firstFullRow(all [][]plaintext.Cell) (index, width int) {
	counts := map[int]int{}
	for _, row := range all {
		counts[len(row)]++
		if counts[len(row)] > counts[width] || counts[len(row)] == counts[width] && len(row) > width {
			width = len(row)
		}
	}
	return slices.IndexFunc(all, func(row []plaintext.Cell) bool {
		if len(row) != width && (len(row) != width-1 || width <= 2) {
			return false
		}
		filled := 0
		for _, c := range row[len(row)-width+1:] {
			filled += min(len(c.Text), 1)
		}
		return 2*filled > width-1
	}), width
}

// withoutNotes drops rows of words alone, such as units, from both ends of a
// matrix's body. If the other rows start with words too, a row of a word and
// gaps is data.
func withoutNotes(body [][]plaintext.Cell) [][]plaintext.Cell {
	isNote := func(row []plaintext.Cell) bool {
		return slices.ContainsFunc(row, plaintext.Cell.IsWord) && !slices.ContainsFunc(row, plaintext.Cell.IsNumber)
	}
	rest := body
	for len(rest) > 0 && isNote(rest[0]) {
		rest = rest[1:]
	}
	for len(rest) > 0 && isNote(rest[len(rest)-1]) {
		rest = rest[:len(rest)-1]
	}
	if len(rest) == 0 || slices.ContainsFunc(rest, func(row []plaintext.Cell) bool { return row[0].IsWord() }) {
		return body
	}
	return rest
}
