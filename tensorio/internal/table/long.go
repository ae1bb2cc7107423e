package table

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// table is a long table: a row for each entry, with its labels and its value.
// With several columns of values, a row holds a fibre of the last mode.
type table struct {
	*plaintext.Rows
	header []string
	modes  []int // columns
	values []int // columns; none if the rows are counted

	labels  [][]string       // by mode, in order of appearance
	indices []int32          // into them, row after row
	cells   []plaintext.Cell // the values, row after row
	gaps    []gaps           // for each mode that has some
}

// readLongTable reads any long table, and is the source of every error about one.
func readLongTable(s codec.Source, text string) (codec.Contents, error) {
	t, err := findHeader(s, text)
	if err != nil {
		return codec.Contents{}, err
	}
	body, used := *t.Rows, s.Budget.Used
	for again := true; again; again = t.findGaps() {
		*t.Rows, s.Budget.Used = body, used
		if err := t.readRows(s.Budget); err != nil {
			return codec.Contents{}, err
		}
	}
	values, n, err := plaintext.ParseNumbers(s, t.cells, t.Delimiter)
	if err != nil {
		return codec.Contents{}, err
	}
	axes, shape, places := t.axes(s, n)
	t.warnOfLabels(s, n, axes)
	if t.asList(s.Options, 12*num.Entries(shape), s.Budget.Limit-s.Budget.Used) {
		l, err := t.listRows(s, values, shape, places)
		if err != nil {
			return codec.Contents{}, err
		}
		return t.listContents(s, l, axes), nil
	}
	if err := s.Budget.Take(12, shape...); err != nil {
		return codec.Contents{}, fmt.Errorf("%w; does a mode's column hold measurements or row numbers?", err)
	}
	width := len(t.values)
	entries, rowAt := make([]float64, num.Product(shape)), make([]int32, num.Product(shape)/width)
	num.Fill(entries, math.NaN())
	for row := range len(values) / width {
		offset, index := 0, t.indices[row*len(places):]
		for k, place := range places {
			offset = offset*len(place) + place[index[k]]
		}
		if earlier := rowAt[offset]; earlier > 0 {
			return codec.Contents{}, t.duplicate(int(earlier-1), row)
		}
		rowAt[offset] = int32(row + 1)
		copy(entries[offset*width:], values[row*width:][:width])
	}
	return t.contents(s.Budget, entries, shape, axes), nil
}

// axes returns the tensor's axes and shape, and for each column of labels, the index of each label.
func (t *table) axes(s codec.Source, n plaintext.Notation) (axes []codec.Axis, shape []int, places [][]int) {
	for k, column := range t.modes {
		n, _ := n.OfLabels(s, t.labels[k], t.Delimiter)
		axis, place := inOrder(n.AxisFrom(t.header[column], t.labels[k]), n.Order(t.labels[k]))
		axes, shape, places = append(axes, axis), append(shape, len(place)), append(places, place)
	}
	if len(t.values) > 1 {
		var names []string
		for _, column := range t.values {
			names = append(names, plaintext.PlainLabel(t.header[column]))
		}
		axes, shape = append(axes, n.AxisFrom("", names)), append(shape, len(names))
	}
	return axes, shape, places
}

func (t *table) warnOfLabels(s codec.Source, n plaintext.Notation, axes []codec.Axis) {
	t.warnOfGaps(s)
	for k, labels := range t.labels {
		_, doubt := n.OfLabels(s, labels, t.Delimiter)
		n.WarnOfMark(s, doubt)
		warnOfSimilarLabels(s, axes[k])
		plaintext.WarnOfTotal(s, labels)
		if odd, ok := plaintext.OnlyNonNumber(labels); ok {
			s.Warn(finding.SuspectAxis, "the labels in the column %q are numbers, except %.40q", axes[k].Name, odd)
		}
	}
}

func (t *table) name() string {
	switch len(t.values) {
	case 0:
		return "count"
	case 1:
		return t.header[t.values[0]]
	}
	return "value"
}

func (t *table) contents(b *codec.Budget, entries []float64, shape []int, axes []codec.Axis) codec.Contents {
	v := codec.InMemory(b, t.name(), entries, shape, false)
	v.Listed, v.AbsentMissing = true, true
	return codec.Contents{Format: "table", Variables: []codec.Variable{v}, Axes: axes}
}

// leastCells is the number of cells that a row needs to reach every column that is read.
func (t *table) leastCells() int { return slices.Max(slices.Concat(t.modes, t.values)) + 1 }

func (t *table) readRows(b *codec.Budget) error {
	known, least := make([]map[string]int32, len(t.modes)), t.leastCells()
	for k := range known {
		known[k] = map[string]int32{}
	}
	for t.Next() {
		switch width := t.Width(); {
		case slices.Equal(t.Cells[:width], t.header): // tables that were joined
			continue
		case width > len(t.header):
			return codec.Malformed("line %d has %d cells, and the header %d; is a %q in a label or a number not quoted?", t.Line, width, len(t.header), t.Delimiter)
		case len(t.Cells) < least:
			return codec.Malformed("line %d has %d cells, and the header %d: %.40q", t.Line, len(t.Cells), len(t.header), t.Cells)
		case countGap(t, t.gaps, t.Cells, t.Line):
			continue
		}
		bytes := 48*t.width() + 8*len(t.modes)
		for k, column := range t.modes {
			label := plaintext.PlainLabel(t.Cells[column])
			if label == "" {
				return codec.Malformed("line %d has no label in the column %q", t.Line, t.header[column])
			}
			index, ok := known[k][label]
			if !ok {
				label = strings.Clone(label) // so that the text is not kept
				index, bytes = int32(len(t.labels[k])), bytes+labelBytes
				known[k][label], t.labels[k] = index, append(t.labels[k], label)
			}
			t.indices = append(t.indices, index)
		}
		if err := b.Reserve(int64(bytes), func() string { return "the table's rows" }); err != nil {
			return err
		}
		if t.counted() {
			t.cells = append(t.cells, plaintext.Cell{Text: "1", Line: t.Line})
		}
		for _, column := range t.values {
			t.cells = append(t.cells, plaintext.Cell{Text: t.Cells[column], Line: t.Line})
		}
	}
	if t.Err == nil && len(t.cells) == 0 {
		if t.gaps != nil {
			return codec.Malformed("every row has n/a or the like where a number or a date belongs, as line %d has %.40q", t.gaps[0].first.Line, t.gaps[0].first.Text)
		}
		return codec.Malformed("the table has no rows below its header")
	}
	return t.Err
}

func (t *table) duplicate(first, second int) error {
	var where []string
	for k, column := range t.modes {
		where = append(where, fmt.Sprintf("%s %.40q", codec.Brief(t.header[column]), t.labels[k][t.indices[second*len(t.modes)+k]]))
	}
	return fmt.Errorf("%w: lines %d and %d are duplicates, both for %s; make the column that tells them apart a mode, or average them, or add them up (Options.Absent zero)",
		tensor.ErrShape, t.cells[first*len(t.values)].Line, t.cells[second*len(t.values)].Line, strings.Join(where, ", "))
}

// inOrder puts an axis in an order, unless that is nil, and returns where each index went.
func inOrder(a codec.Axis, order []int) (sorted codec.Axis, places []int) {
	places = num.Range(len(a.Labels))
	if order == nil {
		return a, places
	}
	sorted.Name = a.Name
	for to, from := range order {
		sorted.Labels, places[from] = append(sorted.Labels, a.Labels[from]), to
		if a.Values != nil {
			sorted.Values = append(sorted.Values, a.Values[from])
		}
	}
	return sorted, places
}

// warnOfSimilarLabels names two labels that are likely one, typed in two ways.
func warnOfSimilarLabels(s codec.Source, a codec.Axis) {
	seen := map[any]string{}
	for i, label := range a.Labels {
		var key any = strings.TrimRight(strings.ToLower(norm.NFKC.String(label)), ".")
		if a.Values != nil {
			key = a.Values[i]
		}
		if twin, ok := seen[key]; ok {
			s.Warn(finding.SuspectAxis, "the labels %q and %q in the column %q were kept apart; if they mean the same, spell them alike", twin, label, a.Name)
			return
		}
		seen[key] = label
	}
}
