package matrices

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// A scanning instrument writes each column of a sample's matrix as a scan with
// its own copy of the rows' axis: side by side, or one after another.

// scan is a column of a matrix.
type scan struct {
	title        string
	axis, values []plaintext.Cell
}

// listing is a text's rows of numbers, and the rows of words around them.
type listing struct {
	rows  [][]plaintext.Cell
	notes map[int][][]plaintext.Cell // by the index of the row that follows them
	width int                        // of the first row
}

// shortestScan is the fewest points in which a repeated axis is told from chance.
const shortestScan = 3

// scansOf returns the grid of a text that consists of scans, and whether it does.
func scansOf(s codec.Source, text string) (grid, bool, error) {
	used := s.Budget.Used
	for _, delimiter := range plaintext.Delimiters + " " {
		s.Budget.Used = used
		l, err := listingOf(s, text, delimiter)
		if err != nil {
			return grid{}, true, err
		}
		if len(l.rows) < shortestScan {
			continue
		}
		split := l.columnPairs
		if l.width == 2 {
			split = l.stackedScans
		}
		scans, err := split()
		if err != nil {
			return grid{}, true, err
		}
		if scans != nil {
			g, err := gridOfScans(s, scans, delimiter)
			return g, true, err
		}
	}
	s.Budget.Used = used
	return grid{}, false, nil
}

// listingOf returns no rows if the first row of numbers shows that the text is not of scans.
func listingOf(s codec.Source, text string, delimiter rune) (listing, error) {
	l := listing{notes: map[int][][]plaintext.Cell{}}
	if !strings.ContainsRune(text, delimiter) {
		return l, nil
	}
	r := plaintext.NewRows(s.Budget, text, delimiter)
	for next := r.NextTolerant; next(); {
		if l.width == 0 { // from the first row of numbers on, all cells are reserved
			if err := s.Budget.Reserve(24*int64(r.Width()), func() string { return fmt.Sprintf("the cells of line %d", r.Line) }); err != nil {
				return l, err
			}
		}
		row := make([]plaintext.Cell, r.Width())
		for j := range row {
			row[j] = plaintext.Cell{Text: r.Cells[j], Line: r.Line}
		}
		if l.rows == nil && len(r.Cells) > 1 && row[0].IsNumber() {
			l.width, next = min(len(row)+len(row)%2, len(r.Cells)), r.Next
			if l.width%2 == 1 || l.width > 2 && !l.hasPairHeader() && !startsPairs(row) {
				return listing{}, nil
			}
			if err := plaintext.TakeCells(s.Budget, 80, text, delimiter); err != nil {
				return l, err
			}
		}
		if l.width == 0 || !row[0].IsNumber() && (l.width == 2 || 2*countNumbers(row) < l.width) {
			l.notes[len(l.rows)] = append(l.notes[len(l.rows)], row)
			continue
		}
		for len(row) < min(l.width, len(r.Cells)) {
			row = append(row, plaintext.Cell{Line: r.Line})
		}
		l.rows = append(l.rows, row)
	}
	if inLog := l.width > 2 && l.notes[len(l.rows)] != nil; r.Err != nil && !inLog {
		return listing{}, r.Stopped() // a stray quote is reported when the text is read as a matrix
	}
	return l, r.Stopped()
}

func countNumbers(row []plaintext.Cell) (n int) {
	for _, c := range row {
		if c.IsNumber() {
			n++
		}
	}
	return n
}

// startsPairs reports whether a row's first and third cells may be roundings of one number.
func startsPairs(row []plaintext.Cell) bool {
	values := plaintext.Values(row[:3])
	return math.Abs(values[0]-values[2]) <= 1
}

// hasPairHeader reports whether the row above the numbers repeats two names, such as wavelength and intensity.
func (l listing) hasPairHeader() bool {
	above := l.notes[0]
	if len(above) == 0 || len(above[len(above)-1]) != l.width {
		return false
	}
	header := above[len(above)-1]
	for j, c := range header {
		if !c.IsWord() || c.Text != header[j%2].Text {
			return false
		}
	}
	return header[0].Text != header[1].Text
}

// column returns the rows' cells in a column, and their values.
func column(rows [][]plaintext.Cell, j int) (cells []plaintext.Cell, values []float64) {
	for _, row := range rows {
		c := plaintext.Cell{Line: row[0].Line}
		if j < len(row) {
			c = row[j]
		}
		cells = append(cells, c)
	}
	return cells, plaintext.Values(cells)
}

// repeats reports whether a line starts as an axis does, to within half of its steps.
func repeats(line, axis []float64) bool {
	for i := range shortestScan {
		if i >= min(len(line), len(axis)) || !(math.Abs(line[i]-axis[i]) < codec.StepAt(axis, i)/2) {
			return false
		}
	}
	return ordered(axis[:shortestScan])
}

// check refuses a row of another width, and words inside a scan of some length.
func (l listing) check(length int) error {
	for i, row := range l.rows {
		if len(row) != l.width {
			return codec.Malformed("line %d has %d cells, and line %d calls for %d", row[0].Line, len(row), l.rows[0][0].Line, l.width)
		}
		if notes := l.notes[i]; notes != nil && i%length != 0 {
			return codec.Malformed("line %d has %.40q in the middle of a scan", notes[0][0].Line, notes[0][0].Text)
		}
	}
	return nil
}

// columnPairs returns the scans that stand side by side, or nil.
func (l listing) columnPairs() (scans []scan, err error) {
	named := l.hasPairHeader()
	rows := l.rows
	// Short rows are refused below. Padding them all could take far more memory than the text.
	if short := slices.IndexFunc(rows, func(row []plaintext.Cell) bool { return len(row) < l.width }); short >= 0 {
		rows = rows[:min(max(short, shortestScan)+1, len(rows))]
	}
	_, first := column(rows, 0)
	for j := 0; j < l.width; j += 2 {
		axis, line := column(rows, j)
		if !named && !repeats(line, first) {
			return nil, nil
		}
		values, _ := column(rows, j+1)
		scans = append(scans, scan{axis: axis, values: values})
	}
	for _, row := range l.notes[0] {
		if !named && len(row) >= l.width-1 && countNumbers(row) >= l.width-1 {
			return nil, nil // a matrix's header
		}
		for _, offset := range []int{0, 1} {
			var titles []string
			for j := offset; j < len(row) && row[j].Text != ""; j += 2 {
				titles = append(titles, row[j].Text)
			}
			if _, twice := plaintext.FirstRepeated(len(titles), func(i int) string { return titles[i] }); len(titles) == len(scans) && !twice && scans[0].title == "" {
				for k := range scans {
					scans[k].title = titles[k]
				}
			}
		}
	}
	return scans, l.check(len(l.rows))
}

// stackedScans returns the scans that follow one another in two columns, or nil.
func (l listing) stackedScans() ([]scan, error) {
	if scans, err := l.stackedAlong(0); scans != nil || err != nil {
		return scans, err
	}
	if _, line := column(l.rows, 0); ordered(line) { // a matrix's axis, beside data that oscillate
		return nil, nil
	}
	return l.stackedAlong(1)
}

// stackedAlong is stackedScans with the axis in a given column.
func (l listing) stackedAlong(j int) (scans []scan, err error) {
	axis, line := column(l.rows, j)
	values, _ := column(l.rows, 1-j)
	length := 2
	for length < len(line) && ordered(line[length-2:length+1]) {
		length++
	}
	if !repeats(line[length:], line[:length]) {
		return nil, nil
	}
	if err := l.check(length); err != nil {
		return nil, err
	}
	for from := 0; from < len(line); from += length {
		to := min(from+length, len(line))
		var title []string
		notes := l.notes[from] // before the first scan, all but as many as the second has are the file's
		for _, c := range slices.Concat(notes[max(len(notes)-len(l.notes[length]), 0):]...) {
			title = append(title, c.Text)
		}
		scans = append(scans, scan{strings.Join(title, " "), axis[from:to], values[from:to]})
	}
	return scans, nil
}

// gridOfScans puts scans with the same axis side by side, under a header if their titles make one.
func gridOfScans(s codec.Source, scans []scan, delimiter rune) (grid, error) {
	var first codec.Axis
	for k, sc := range scans {
		if len(sc.axis) != len(scans[0].axis) {
			return grid{}, codec.Malformed("scan %d, from line %d, has %d points, against %d in the first", k+1, sc.axis[0].Line, len(sc.axis), len(scans[0].axis))
		}
		a := codec.Axis{Values: plaintext.Values(sc.axis)}
		for i, c := range sc.axis {
			if !num.Finite(a.Values[i]) {
				return grid{}, codec.Malformed("line %d has %.40q where an axis value of scan %d belongs; every scan needs the same axis values", c.Line, c.Text, k+1)
			}
			a.Labels = append(a.Labels, c.Text)
		}
		if k == 0 {
			first = a
		}
		if difference := s.AxisDifference(a, first, "row"); difference != "" {
			return grid{}, codec.Malformed("scan %d has %s in the first; every scan needs the same axis values", k+1, difference)
		}
	}
	if !slices.ContainsFunc(scans, func(sc scan) bool { return slices.ContainsFunc(sc.values, plaintext.Cell.IsNumber) }) {
		return grid{}, codec.Malformed("the scans have axis values, and no data")
	}
	labels := scanLabels(scans)
	g := grid{delimiter: delimiter, stated: &hasAxes{true, labels != nil}}
	if labels == nil {
		s.Warn(finding.SuspectAxis, "the file's scans were read as a matrix's columns, which have no axis values because no titles tell the scans apart")
	} else {
		header := []plaintext.Cell{{}}
		for _, label := range labels {
			header = append(header, plaintext.Cell{Text: label})
		}
		g.rows = append(g.rows, header)
	}
	for i, c := range scans[0].axis {
		row := append(make([]plaintext.Cell, 0, len(scans)+1), c)
		for _, sc := range scans {
			row = append(row, sc.values[i])
		}
		g.rows = append(g.rows, row)
	}
	return g, nil
}

var numberInTitle = lazy.Regexp(`\d+([.,]\d+)?`)

// scanLabels returns the one number in which the titles differ, such as 250.00
// in s1_EX_250.00, or else the titles. It returns nil unless all differ.
func scanLabels(scans []scan) []string {
	const mostNumbers = 32 // that are compared in a title
	var titles []string
	var numbers [][]string
	for _, sc := range scans {
		titles, numbers = append(titles, sc.title), append(numbers, numberInTitle().FindAllString(sc.title, mostNumbers))
	}
	if _, twice := plaintext.FirstRepeated(len(titles), func(k int) string { return titles[k] }); twice || slices.Contains(titles, "") {
		return nil
	}
	var varying [][]string
	for place := range numbers[0] {
		var labels []string
		for _, inTitle := range numbers {
			if len(inTitle) != len(numbers[0]) {
				return titles
			}
			labels = append(labels, inTitle[place])
		}
		if slices.ContainsFunc(labels, func(label string) bool { return label != labels[0] }) {
			varying = append(varying, labels)
		}
	}
	if len(varying) != 1 {
		return titles
	}
	return varying[0]
}
