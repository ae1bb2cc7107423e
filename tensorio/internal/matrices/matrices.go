package matrices

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

func readFolder(s codec.Source) (codec.Contents, error) {
	samples, err := FolderSamples(s, s.Path, "")
	if err != nil {
		return codec.Contents{}, err
	}
	return Stack(s, samples)
}

// Stack stacks the matrices of one or more samples.
func Stack(s codec.Source, samples []Sample) (codec.Contents, error) {
	has := findEdgeAxes(s, samples)
	var entries []float64
	var first labelledGrid
	var ragged codec.Ragged[float64]
	names := codec.Axis{Name: "sample"}
	for i, sample := range samples {
		used := s.Budget.Used
		m, err := readSample(s, sample, has)
		s.Budget.Used = used
		if err != nil {
			return codec.Contents{}, fmt.Errorf("%s: %w", sample.Name, err)
		}
		if i == 0 {
			first = m
		}
		if difference := m.difference(s, first); difference != "" {
			need := "size and axis values"
			if s.Ragged {
				need = "columns"
			}
			return codec.Contents{}, codec.Malformed("%s has %s in %s; every matrix needs the same %s; "+
				"if the first row or column is data, give Options.Shape as samples,rows,columns", sample.Name, difference, samples[0].Name, need)
		}
		if rows, columns := m.axes[0].Name, m.axes[1].Name; strings.EqualFold(rows, first.axes[1].Name) && strings.EqualFold(columns, first.axes[0].Name) {
			return codec.Contents{}, codec.Malformed("%s has %q along its rows, and %s has it along its columns; transpose one of them", sample.Name, rows, samples[0].Name)
		}
		names.Labels = append(names.Labels, sample.Label)
		if s.Ragged {
			if err := ragged.Add(s, m.entries, m.shape[0], m.axes[0]); err != nil {
				return codec.Contents{}, err
			}
			continue
		}
		if i == 0 {
			if err := s.Budget.Take(8, len(samples), len(m.entries)); err != nil {
				return codec.Contents{}, err
			}
			entries = make([]float64, 0, len(samples)*len(m.entries))
		}
		entries = append(entries, m.entries...)
	}
	if s.Ragged {
		var err error
		if entries, first.shape[0], first.axes[0], err = ragged.Stack(s); err != nil {
			return codec.Contents{}, err
		}
		if first.doubtful != "" && first.axes[0].Values == nil {
			s.Warn(finding.SuspectAxis, "the first column, %.40q, is in order, so it was taken for the rows' axis and not for data; if it is data, move it behind another", first.doubtful)
		}
	}
	shape := []int{len(samples), first.shape[0], first.shape[1]}
	for k, side := range sides {
		if !has[k] && !slices.Equal(s.Shape, shape) {
			s.Warn(finding.SuspectAxis, "the %ss have no axis values: the first %s does not look like any, and was read as data", side, sides[1-k])
		}
	}
	return codec.Contents{Format: "folder", Variables: []codec.Variable{codec.InMemory(s.Budget, "", entries, shape, false)}, Axes: []codec.Axis{names, first.axes[0], first.axes[1]}}, nil
}

var sides = [2]string{"row", "column"}

// labelledGrid is a matrix with the axes that it has.
type labelledGrid struct {
	entries []float64
	shape   [2]int
	axes    [2]codec.Axis
	// doubtful is the name of a first column that was taken for the rows' axis, and may be data.
	doubtful string
}

// difference says how m's size or axes differ from the first matrix's, if they do.
func (m labelledGrid) difference(s codec.Source, first labelledGrid) string {
	for k, side := range sides {
		if k == 0 && s.Ragged {
			continue
		}
		if m.shape[k] != first.shape[k] {
			return fmt.Sprintf("%d %ss, against %d", m.shape[k], side, first.shape[k])
		}
		if difference := s.AxisDifference(m.axes[k], first.axes[k], side); difference != "" {
			return difference
		}
	}
	return ""
}

// readSample reads one matrix, with the axes that its layout states, or else with those given.
func readSample(s codec.Source, sample Sample, has hasAxes) (labelledGrid, error) {
	g, err := sample.grid(s)
	if err != nil {
		return labelledGrid{}, err
	}
	if g.stated != nil {
		has = *g.stated
	}
	return labelledMatrix(s, g, has)
}

func labelledMatrix(s codec.Source, g grid, has hasAxes) (m labelledGrid, err error) {
	top, body, skip := g.rows[0], slices.Concat(g.above, g.rows), 0
	if has[0] {
		skip = 1
	}
	var labels [2][]plaintext.Cell
	if has[1] {
		body = g.rows[1:]
		for j, c := range top[skip:] {
			if c.Text == "" {
				return m, codec.Malformed("line %d has no axis value for column %d", c.Line, j+1)
			}
			labels[1] = append(labels[1], c)
		}
	}
	if i := slices.IndexFunc(body, func(row []plaintext.Cell) bool { return len(row) != len(top) }); i >= 0 {
		return m, codec.Malformed("line %d has %d cells, and line %d calls for %d", body[i][0].Line, len(body[i]), top[0].Line, len(top))
	}
	cells := make([]plaintext.Cell, 0, len(body)*(len(top)-skip))
	for i, row := range body {
		switch {
		case has[0] && row[0].Text == "":
			return m, codec.Malformed("line %d has no axis value", row[0].Line)
		case has[0]:
			labels[0] = append(labels[0], row[0])
		case i > 0 && row[0].Line > body[i-1][0].Line+1:
			s.Warn(finding.PartNotRead, "empty rows inside a matrix were left out; write NaN in a row that is missing")
		}
		cells = append(cells, row[skip:]...)
	}
	var n plaintext.Notation
	m.entries, n, err = plaintext.ParseNumbers(s, cells, g.delimiter)
	if err != nil {
		return m, err
	}
	m.shape = [2]int{len(body), len(top) - skip}
	for k, side := range sides {
		m.axes[k], err = edgeAxis(s, n, g.delimiter, side, labels[k])
		if err != nil {
			return m, err
		}
	}
	if names, ok := namesIn(top[0].Text); ok && has == bothAxes {
		m.axes[0].Name, m.axes[1].Name = names[0], names[1]
	}
	if has == bothAxes && mayHeadData(top) && m.axes[0].Values != nil {
		m.doubtful = strings.Clone(top[0].Text)
	}
	if has[0] && body[0][0].IsWord() && !slices.ContainsFunc(body[0], plaintext.Cell.IsNumber) {
		s.Warn(finding.AmbiguousInput, "the row %.40q has no numbers, and was read as missing values; remove it if it is a note", body[0][0].Text)
	}
	return m, nil
}

// edgeAxis makes the axis of a matrix's rows or columns, which without labels has only a name.
func edgeAxis(s codec.Source, n plaintext.Notation, delimiter rune, side string, cells []plaintext.Cell) (codec.Axis, error) {
	const labelBytes = 80 // on the axis, and while repeated ones are looked for
	if err := s.Budget.Borrow(labelBytes*int64(len(cells)), func() string { return fmt.Sprintf("the labels of %d %ss", len(cells), side) }); err != nil {
		return codec.Axis{}, err
	}
	labels := slices.Grow([]string(nil), len(cells))
	for _, c := range cells {
		labels = append(labels, strings.Clone(c.Text)) // so that the text is not kept
	}
	n, doubt := n.OfLabels(s, labels, delimiter)
	n.WarnOfMark(s, doubt)
	a := n.AxisFrom(side, labels)
	if i := plaintext.FirstGap(labels); i >= 0 {
		return a, codec.Malformed("line %d has %.40q where the axis value of a %s belongs; give the value, or remove the %[3]s", cells[i].Line, labels[i], side)
	}
	if odd, ok := plaintext.OnlyNonNumber(labels); ok {
		return a, codec.Malformed("the axis values of the %ss are numbers, except %.40q; remove a %[1]s that is not data", side, odd)
	}
	if _, twice := plaintext.FirstRepeated(len(labels), a.Label); twice {
		return a, codec.Malformed("two %ss have the same axis value; if the first row or column is data, give Options.Shape as samples,rows,columns", side)
	}
	if words := plaintext.Words(labels); len(words) > 0 && 2*len(words) < len(labels) {
		s.Warn(finding.SuspectAxis, "the axis values of the %ss are numbers, except %.40q and %d more; remove any %[1]s that is not data", side, words[0], len(words)-1)
	}
	plaintext.WarnOfTotal(s, labels)
	if !codec.Monotonic(a.Values) {
		s.Warn(finding.SuspectAxis, "the axis values of the %ss are not in order; if the first row or column is data, give Options.Shape as samples,rows,columns", side)
	}
	return a, nil
}

// readPlainMatrix reads a text of nothing but as many numbers as Shape has entries.
func readPlainMatrix(s codec.Source, text string) (codec.Contents, error) {
	all, delimiter, err := matrixRows(s, text)
	if err != nil || len(all) == 0 {
		return codec.Contents{}, cmp.Or(err, codec.Malformed("the file has no numbers"))
	}
	all = withoutMargins(all)
	for _, row := range all {
		if len(row) != len(all[0]) {
			return codec.Contents{}, codec.Malformed("line %d has %d cells, and line %d has %d", row[0].Line, len(row), all[0][0].Line, len(all[0]))
		}
	}
	entries, _, err := plaintext.ParseNumbers(s, slices.Concat(all...), delimiter)
	if err != nil {
		return codec.Contents{}, err
	}
	shape := []int{len(all), len(all[0])}
	if _, err := s.Refolded(shape); err != nil {
		return codec.Contents{}, err
	}
	if s.ColumnMajor {
		turned := make([]float64, num.Product(shape))
		codec.EachColumnMajor(shape, func(to, from int) { turned[to] = entries[from] })
		entries = turned
	}
	return codec.Contents{Format: "matrix", Variables: []codec.Variable{codec.InMemory(s.Budget, "", entries, shape, s.ColumnMajor)}, Axes: nil}, nil
}
