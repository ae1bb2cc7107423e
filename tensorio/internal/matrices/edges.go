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

// findEdgeAxes tells axes from data. A corner that is a word, or empty in all
// files, shows that there are both. Otherwise the files are compared.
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
		if g.rows[0][0].IsWord() {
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
	for k, cells := range [...][]plaintext.Cell{column, g.rows[0]} {
		e[k], _, _ = plaintext.ParseNumbers(s, cells, g.delimiter)
	}
	return e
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
