package tensorio

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/num"
)

// sampleFiles lists a folder's matrices in name order: its .csv and .tsv
// files, or without any, its .txt and .dat files.
func sampleFiles(folder string) ([]string, error) {
	entries, err := os.ReadDir(folder)
	for _, extensions := range [][]string{{".csv", ".tsv"}, {".txt", ".dat"}} {
		var names []string
		for _, e := range entries {
			hidden := strings.HasPrefix(e.Name(), ".") || strings.HasPrefix(e.Name(), "~$")
			if !e.IsDir() && !hidden && slices.Contains(extensions, strings.ToLower(filepath.Ext(e.Name()))) {
				names = append(names, e.Name())
			}
		}
		if names != nil {
			return names, err
		}
	}
	return nil, cmp.Or(err, malformed("the folder has no .csv, .tsv, .txt or .dat file"))
}

// folder stacks one matrix for each sample.
func (s source) folder() (contents, error) {
	names, err := sampleFiles(s.path)
	if err != nil {
		return contents{}, err
	}
	var entries []float64
	axes := []Axis{{Name: "sample"}}
	for i, name := range names {
		used := s.budget.used
		m, err := s.sample(filepath.Join(s.path, name))
		if s.budget.used = used; err != nil {
			return contents{}, fmt.Errorf("%s: %w", name, err)
		}
		if i == 0 {
			if err := s.budget.take(8, len(names), len(m.entries)); err != nil {
				return contents{}, err
			}
			entries, axes = make([]float64, 0, len(names)*len(m.entries)), append(axes, m.axes[:]...)
		}
		for k, side := range [...]string{"row", "column"} {
			if difference := axisDifference(m.axes[k], axes[k+1], side); difference != "" {
				return contents{}, malformed("%s has %s in %s; every matrix needs the same axis values in its first row and column", name, difference, names[0])
			}
		}
		entries, axes[0].Labels = append(entries, m.entries...), append(axes[0].Labels, strings.TrimSuffix(name, filepath.Ext(name)))
	}
	shape := []int{len(names), len(axes[1].Labels), len(axes[2].Labels)}
	return contents{"folder", []variable{held(s.budget, "", entries, shape, false)}, axes}, nil
}

func axisDifference(a, first Axis, side string) string {
	if len(a.Labels) != len(first.Labels) {
		return fmt.Sprintf("%d %ss, against %d", len(a.Labels), side, len(first.Labels))
	}
	for i, label := range a.Labels {
		if label != first.Labels[i] && (a.Values == nil || first.Values == nil || a.Values[i] != first.Values[i]) {
			return fmt.Sprintf("%.40q for %s %d, against %.40q", label, side, i+1, first.Labels[i])
		}
	}
	return ""
}

// labelled is a matrix with its two axes.
type labelled struct {
	entries []float64
	axes    [2]Axis
}

func (s source) sample(path string) (labelled, error) {
	f, err := os.Open(path)
	if err != nil {
		return labelled{}, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return labelled{}, err
	}
	s.ReaderAt, s.size = f, info.Size()
	text, err := s.text()
	if err != nil {
		return labelled{}, err
	}
	return s.labelledMatrix(text)
}

// labelledMatrix reads a matrix with axis values in its first row and column.
func (s source) labelledMatrix(text string) (m labelled, err error) {
	delimiter := delimiterOf(text)
	all, err := s.rowsOf(text, delimiter)
	if err != nil {
		return m, err
	}
	header, body := splitHeader(withoutMargins(all))
	if len(header) == 0 || len(body) == 0 {
		return m, malformed("no matrix with axis values in its first row and column, and commas, semicolons or tabs between them")
	}
	var labels [2][]string
	var cells []cell
	for j, c := range header {
		if c.text == "" {
			return m, malformed("line %d has no axis value for column %d", c.line, j+1)
		}
		labels[1] = append(labels[1], c.text)
	}
	for _, row := range body {
		if len(row) != len(header)+1 || row[0].text == "" {
			return m, malformed("line %d has the axis value %.40q and %d entries, and line %d names %d columns", row[0].line, row[0].text, len(row)-1, header[0].line, len(header))
		}
		labels[0], cells = append(labels[0], row[0].text), append(cells, row[1:]...)
	}
	var n notation
	if m.entries, n, err = s.numbers(cells, delimiter); err != nil {
		return m, err
	}
	for k, name := range [...]string{"row", "column"} {
		m.axes[k] = n.axisFrom(name, labels[k])
		if odd, ok := n.oddOneOut(labels[k]); ok {
			return m, malformed("the axis values of the %ss are numbers, except %.40q; remove a %[1]s that is not data", name, odd)
		}
		if len(slices.Compact(slices.Sorted(slices.Values(labels[k])))) < len(labels[k]) {
			return m, malformed("two %ss have the same axis value; the first row and column must hold the axes", name)
		}
		if !monotonic(m.axes[k].Values) {
			s.warn("the axis values of the %ss are not in order; check that the first row and column hold the axes", name)
		}
	}
	return m, nil
}

// withoutMargins drops the columns at either side that are empty in every row.
func withoutMargins(all [][]cell) [][]cell {
	from, to := math.MaxInt, 0
	for _, row := range all {
		for j, c := range row {
			if c.text != "" {
				from, to = min(from, j), max(to, j+1)
			}
		}
	}
	for i, row := range all {
		all[i] = row[from:min(to, len(row))]
	}
	return all
}

// splitHeader returns the first row that names most columns, and the rows
// below it. Those above are a title. R leaves out the corner.
func splitHeader(all [][]cell) (header []cell, body [][]cell) {
	counts, width := map[int]int{}, 0
	for _, row := range all {
		if counts[len(row)]++; counts[len(row)] > counts[width] || counts[len(row)] == counts[width] && len(row) > width {
			width = len(row)
		}
	}
	for i, row := range all {
		if len(row) == width || len(row) == width-1 && width > 2 {
			header = row[len(row)-width+1:]
			if named := slices.DeleteFunc(slices.Clone(header), func(c cell) bool { return c.text == "" }); 2*len(named) > len(header) {
				return header, all[i+1:]
			}
		}
	}
	return nil, nil
}

// plainMatrix reads a text of nothing but as many numbers as Shape has entries.
func (s source) plainMatrix(text string) (contents, error) {
	delimiter := delimiterOf(text)
	if !strings.ContainsAny(text, delimiters) {
		delimiter = ' '
	}
	all, err := s.rowsOf(text, delimiter)
	if err != nil || len(all) == 0 {
		return contents{}, cmp.Or(err, malformed("the file has no numbers"))
	}
	all = withoutMargins(all)
	for _, row := range all {
		if len(row) != len(all[0]) {
			return contents{}, malformed("line %d has %d cells, and line %d has %d", row[0].line, len(row), all[0][0].line, len(all[0]))
		}
	}
	entries, _, err := s.numbers(slices.Concat(all...), delimiter)
	if err != nil {
		return contents{}, err
	}
	shape := []int{len(all), len(all[0])}
	if _, err := s.refolded(shape); err != nil {
		return contents{}, err
	}
	if s.ColumnMajor {
		turned := make([]float64, num.Product(shape))
		eachColumnMajor(shape, func(to, from int) { turned[to] = entries[from] })
		entries = turned
	}
	return contents{"matrix", []variable{held(s.budget, "", entries, shape, s.ColumnMajor)}, nil}, nil
}
