package tensorio

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// table is a long table: a row for each entry, with its labels and its value.
type table struct {
	*rows
	header []string
	modes  []int // columns
	value  int

	labels  [][]string // by mode, in order of appearance
	indices []int32    // into them, row after row
	values  []cell
}

func (s source) longTable(text string) (contents, error) {
	t, err := s.findHeader(text)
	if err == nil {
		err = t.readRows(s.budget)
	}
	if err != nil {
		return contents{}, err
	}
	values, n, err := s.numbers(t.values, t.delimiter)
	if err != nil {
		return contents{}, err
	}
	axes, shape, places := make([]Axis, len(t.modes)), make([]int, len(t.modes)), make([][]int, len(t.modes))
	for k, column := range t.modes {
		axes[k], places[k] = inOrder(n.axisFrom(t.header[column], t.labels[k]))
		shape[k] = len(t.labels[k])
		s.warnOfTwins(axes[k])
		if odd, ok := n.oddOneOut(t.labels[k]); ok {
			s.warn("the labels in the column %q are numbers, except %.40q", axes[k].Name, odd)
		}
	}
	if err := s.budget.take(12, shape...); err != nil {
		return contents{}, fmt.Errorf("%w; does a mode's column hold measurements or row numbers?", err)
	}
	entries, rowAt := make([]float64, num.Product(shape)), make([]int32, num.Product(shape))
	num.Fill(entries, math.NaN())
	for row, v := range values {
		offset, index := 0, t.indices[row*len(shape):]
		for k, n := range shape {
			offset = offset*n + places[k][index[k]]
		}
		if earlier := rowAt[offset]; earlier > 0 {
			return contents{}, t.duplicate(int(earlier-1), row)
		}
		entries[offset], rowAt[offset] = v, int32(row+1)
	}
	return contents{"table", []variable{held(s.budget, t.header[t.value], entries, shape, false)}, axes}, nil
}

// findHeader moves to the first row that has all the named columns.
func (s source) findHeader(text string) (*table, error) {
	names := slices.Clone(s.Modes)
	if s.Value != "" {
		names = append(names, s.Value)
	}
	for _, delimiter := range delimiters {
		for r := newRows(text, delimiter); s.Modes != nil && r.nextTolerant(); {
			if !slices.ContainsFunc(names, func(name string) bool { return columnsNamed(r.cells, name) == nil }) && r.width() > 1 {
				return newTable(r, names, len(s.Modes))
			}
		}
	}
	header := widestRow(text)
	if len(header) < 2 {
		return nil, malformed("the file is text, but neither a .tns nor a table with commas, semicolons or tabs; for a matrix of numbers alone, give its shape (--shape)")
	}
	columns := fmt.Sprintf("%.40q", header[:min(len(header), 40)])
	if absent := slices.DeleteFunc(names, func(name string) bool { return columnsNamed(header, name) != nil }); s.Modes != nil {
		return nil, fmt.Errorf("%w: the table has no column %q, but only %s", ErrVariable, absent, columns)
	}
	return nil, fmt.Errorf("%w: this is text; if it is a long table, name its modes (--modes) and its values (--value) among the columns %s; if it is one sample's matrix, give the folder", ErrVariable, columns)
}

// columnsNamed returns the columns with a name, or failing that, with it in another case.
func columnsNamed(header []string, name string) []int {
	name = plainLabel(trimmed(name))
	for _, equal := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		if found := slices.DeleteFunc(num.Range(len(header)), func(i int) bool { return !equal(plainLabel(header[i]), name) }); len(found) > 0 {
			return found
		}
	}
	return nil
}

// newTable takes the header that r is at. The names are of the modes, and then
// of the values, unless just one column is left for them.
func newTable(r *rows, names []string, modes int) (*table, error) {
	t := &table{rows: r, header: slices.Clone(r.cells[:r.width()]), labels: make([][]string, modes)}
	var columns []int
	for _, name := range names {
		found := columnsNamed(t.header, name)
		if len(found) != 1 || slices.Contains(columns, found[0]) {
			return nil, fmt.Errorf("%w: the column %q is in the header twice, or is asked for twice", ErrVariable, name)
		}
		columns = append(columns, found[0])
	}
	for i, name := range t.header {
		if len(names) == modes && name != "" && !slices.Contains(columns, i) {
			columns = append(columns, i)
		}
	}
	if len(columns) != modes+1 || modes == 0 {
		return nil, fmt.Errorf("%w: name the modes (--modes) and the column of values (--value) among %.40q", ErrVariable, t.header)
	}
	t.modes, t.value = columns[:modes], columns[modes]
	return t, nil
}

func (t *table) readRows(b *budget) error {
	known, least := make([]map[string]int32, len(t.modes)), max(slices.Max(t.modes), t.value)+1
	for k := range known {
		known[k] = map[string]int32{}
	}
	for t.next() {
		switch width := t.width(); {
		case slices.Equal(t.cells[:width], t.header): // tables that were joined
			continue
		case width > len(t.header):
			return malformed("line %d has %d cells, and the header %d; is a %q in a label or a number not quoted?", t.line, width, len(t.header), t.delimiter)
		case len(t.cells) < least:
			return malformed("line %d has %d cells, and the header %d: %.40q", t.line, len(t.cells), len(t.header), t.cells)
		}
		bytes := 48 + 8*len(t.modes)
		for k, column := range t.modes {
			label := plainLabel(t.cells[column])
			if label == "" {
				return malformed("line %d has no label in the column %q", t.line, t.header[column])
			}
			index, ok := known[k][label]
			if !ok {
				index, bytes = int32(len(t.labels[k])), bytes+160
				known[k][label], t.labels[k] = index, append(t.labels[k], label)
			}
			t.indices = append(t.indices, index)
		}
		if err := b.book(int64(bytes), func() string { return "the table's rows" }); err != nil {
			return err
		}
		t.values = append(t.values, cell{t.cells[t.value], t.line})
	}
	if t.err == nil && len(t.values) == 0 {
		return malformed("the table has no rows below its header")
	}
	return t.err
}

func (t *table) duplicate(first, second int) error {
	var where []string
	for k, column := range t.modes {
		where = append(where, fmt.Sprintf("%s %.40q", t.header[column], t.labels[k][t.indices[second*len(t.modes)+k]]))
	}
	return fmt.Errorf("%w: lines %d and %d are duplicates, both for %s; make the column that tells them apart a mode, or average them",
		tensor.ErrShape, t.values[first].line, t.values[second].line, strings.Join(where, ", "))
}

// inOrder sorts an axis by its values, if it has any, and returns where each index went.
func inOrder(a Axis) (sorted Axis, places []int) {
	order, places := num.Range(len(a.Labels)), num.Range(len(a.Labels))
	if a.Values == nil {
		return a, places
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(a.Values[i], a.Values[j]) })
	sorted.Name = a.Name
	for to, from := range order {
		sorted.Labels, sorted.Values, places[from] = append(sorted.Labels, a.Labels[from]), append(sorted.Values, a.Values[from]), to
	}
	return sorted, places
}

// warnOfTwins names two labels that are likely one, typed in two ways.
func (s source) warnOfTwins(a Axis) {
	seen := map[any]string{}
	for i, label := range a.Labels {
		var key any = strings.TrimRight(strings.ToLower(norm.NFKC.String(label)), ".")
		if a.Values != nil {
			key = a.Values[i]
		}
		if twin, ok := seen[key]; ok {
			s.warn("the labels %q and %q in the column %q were kept apart; if they mean the same, spell them alike", twin, label, a.Name)
			return
		}
		seen[key] = label
	}
}
