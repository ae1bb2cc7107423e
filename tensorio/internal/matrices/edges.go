package matrices

import (
	"math"
	"slices"

	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// hasAxes says whether the first column of a folder's matrices holds the rows'
// axis, and whether the first row holds the columns'.
type hasAxes [2]bool

var bothAxes = hasAxes{true, true}

// edgeSamples is how many of a folder's files are compared to tell axes from data.
const edgeSamples = 16

// edges is the first column and the first row of a matrix, each from the
// corner on, or nil if it is not all numbers.
type edges [2][]float64

// findEdgeAxes tells axes from data. A corner that is empty in all files shows that there are
// both, and so does a word there, unless it may head data. Otherwise the files are compared.
func findEdgeAxes(s codec.Source, samples []Sample) hasAxes {
	var lines [2][][]float64
	var first grid
	cornerFilled := false
	for i, sample := range samples[:min(len(samples), edgeSamples)] {
		used := s.Budget.Used
		g, err := sample.grid(s)
		s.Budget.Used = used
		if err != nil || g.stated != nil {
			return bothAxes // an error comes again when the file is read
		}
		if i == 0 {
			first = g
			if has, ok := g.axesLeftBy(s.Shape, len(samples)); ok {
				return has
			}
		}
		if g.rows[0][0].IsWord() && (!mayHeadData(first.rows[0]) || !mayHeadData(g.rows[0])) {
			return bothAxes
		}
		cornerFilled = cornerFilled || g.rows[0][0].Text != ""
		for k, line := range edgesOf(s, g) {
			lines[k] = append(lines[k], line)
		}
	}
	if !cornerFilled {
		return bothAxes
	}
	if first.rows[0][0].IsWord() {
		return hasAxes{!isDataUnderHeader(lines[0], isSeries(first.rows[0])), true}
	}
	has := hasAxes{!isData(lines[0], 1), !isData(lines[1], 1)}
	if first.indented && has[1] && leadsAxis(lines[1][0]) && lines[0][0] != nil {
		// The empty column is the place of the rows' axis, unless the next one is plainly that.
		has[0] = has[0] && allSame(lines[0], 1) && (len(samples) > 1 || ordered(lines[0][0][1:]))
	}
	if has[0] != has[1] { // the corner then belongs to the one axis, and may disprove it
		has = hasAxes{has[0] && !isData(lines[0], 0), has[1] && !isData(lines[1], 0)}
	}
	return has
}

// axesLeftBy returns the axes that g has if a shape is that of the samples' data, and whether it can be.
func (g grid) axesLeftBy(shape []int, samples int) (hasAxes, bool) {
	if len(shape) != 3 || shape[0] != samples {
		return hasAxes{}, false
	}
	rows, columns := len(g.rows)-shape[1], len(g.rows[0])-shape[2]
	if rows < 0 {
		rows += len(g.above)
	}
	return hasAxes{columns == 1, rows == 1}, min(rows, columns) >= 0 && max(rows, columns) <= 1
}

func edgesOf(s codec.Source, g grid) (e edges) {
	var column []plaintext.Cell
	for _, row := range g.rows {
		column = append(column, row[0])
	}
	if column[0].IsWord() {
		column[0].Text = ""
	}
	for k, cells := range [...][]plaintext.Cell{column, g.rows[0]} {
		e[k], _, _ = plaintext.ParseNumbers(s, cells, g.delimiter)
		for i, v := range e[k] {
			if math.Abs(v) >= codec.MostExact && cells[i].IsLongInteger() { // it is a label, as a word is
				e[k] = nil
			}
		}
	}
	return e
}

// isDataUnderHeader is isData for first columns that a word heads, which is one of a series or not.
// The files may differ in length.
func isDataUnderHeader(columns [][]float64, series bool) bool {
	if slices.ContainsFunc(columns, func(column []float64) bool { return len(column) < 2 }) {
		return false
	}
	longest := slices.MaxFunc(columns, func(a, b []float64) int { return len(a) - len(b) })[1:]
	sorted := slices.Sorted(slices.Values(longest))
	distinct := len(slices.Compact(slices.Clone(sorted))) == len(sorted) && !math.IsNaN(sorted[0])
	if len(columns) == 1 { // distinct whole numbers may be IDs in any order
		whole := !slices.ContainsFunc(longest, func(v float64) bool { return v != math.Trunc(v) })
		return (!distinct || !whole) && (series || !ordered(longest))
	}
	shared, unordered := distinct, 0
	for _, column := range columns {
		shared = shared && !slices.ContainsFunc(column[1:], func(v float64) bool {
			_, found := slices.BinarySearch(sorted, v)
			return !found
		})
		if !ordered(column[1:]) {
			unordered++
		}
	}
	return !shared && (series || 2*unordered > len(columns))
}

// isData reports whether the files' lines, from an index on, cannot be an axis.
// Lines in order that differ are more likely axes that do not match.
func isData(lines [][]float64, from int) bool {
	unordered := 0
	for _, line := range lines {
		if line == nil {
			return false
		}
		if !ordered(line[from:]) {
			unordered++
		}
	}
	if allSame(lines, from) { // as data, that is a masked edge
		line := lines[0][from:]
		return len(line) > 1 && sameNumbers(line[1:], line[:len(line)-1])
	}
	return 2*unordered > len(lines)
}

// leadsAxis reports whether the corner is the first value of a row's axis, and no placeholder.
func leadsAxis(row []float64) bool { return ordered(row) && len(row) > 1 && row[0] != 0 }

func ordered(line []float64) bool {
	return codec.Monotonic(line) && !slices.ContainsFunc(line, math.IsNaN)
}

func allSame(lines [][]float64, from int) bool {
	return !slices.ContainsFunc(lines, func(line []float64) bool { return line == nil || !sameNumbers(line[from:], lines[0][from:]) })
}

func sameNumbers(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return x == y || math.IsNaN(x) && math.IsNaN(y) })
}
