package table

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// valueNames returns the ways to read the option that names the values, in order
// of preference: as one name, and as a list with commas and the quotes of CSV.
func valueNames(option string) [][]string {
	if option == "" {
		return [][]string{nil}
	}
	r := csv.NewReader(strings.NewReader(option))
	r.TrimLeadingSpace = true
	list, err := r.Read()
	if err != nil || !strings.Contains(option, ",") || slices.Contains(list, "") {
		return [][]string{{option}}
	}
	return [][]string{{option}, list}
}

// findHeader moves to the first row that has all the named columns.
func findHeader(s codec.Source, text string) (*table, error) {
	if s.Count && s.Value != "" {
		return nil, fmt.Errorf("%w: rows are either counted (Options.Count) or have values (Options.Value)", tensor.ErrOption)
	}
	readings := valueNames(s.Value)
	for _, values := range readings {
		names := slices.Concat(s.Modes, values)
		for _, delimiter := range plaintext.Delimiters {
			r := plaintext.NewRows(s.Budget, text, delimiter)
			for s.Modes != nil && r.NextTolerant() {
				if !slices.ContainsFunc(names, func(name string) bool { return columnsNamed(r.Cells, name) == nil }) && r.Width() > 1 {
					return newTable(r, names, len(s.Modes), s.Count)
				}
			}
			if r.Err != nil {
				return nil, r.Err
			}
		}
	}
	header, err := plaintext.WidestRow(s.Budget, text)
	if err != nil {
		return nil, err
	}
	if len(header) < 2 {
		return nil, codec.Malformed("the file is text, but neither a .tns nor a table with commas, semicolons or tabs; for a matrix of numbers alone, give its shape (Options.Shape)")
	}
	if s.Modes == nil && columnsNamed(header, "term_1") != nil {
		return nil, codec.Malformed("this looks like a model that was edited or saved again; its first line must start with %s", modelHeader)
	}
	columns := fmt.Sprintf("%.40q", codec.BriefList(header))
	names := slices.Concat(s.Modes, readings[len(readings)-1])
	if columnsNamed(header, s.Value) != nil {
		names = slices.Concat(s.Modes, readings[0])
	}
	if absent := slices.DeleteFunc(names, func(name string) bool { return columnsNamed(header, name) != nil }); s.Modes != nil {
		return nil, fmt.Errorf("%w: the table has no column %q, but only %s", codec.ErrVariable, absent, columns)
	}
	return nil, fmt.Errorf("%w: this is text; if it is a long table, name its modes (Options.Modes) and its values (Options.Value) among the columns %s; if it is one sample's matrix, give the folder", codec.ErrVariable, columns)
}

// columnsNamed returns the first two columns with a name, or failing that, with it in another case.
func columnsNamed(header []string, name string) []int {
	name = plaintext.PlainLabel(plaintext.Trimmed(name))
	for _, equal := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		var found []int
		for i := 0; i < len(header) && len(found) < 2; i++ {
			if equal(plaintext.PlainLabel(header[i]), name) {
				found = append(found, i)
			}
		}
		if found != nil {
			return found
		}
	}
	return nil
}

// newTable takes the header that r is at. The names are of the modes, and then
// of the values, unless just one column is left for them, or the rows are counted.
func newTable(r *plaintext.Rows, names []string, modes int, count bool) (*table, error) {
	t := &table{Rows: r, header: slices.Clone(r.Cells[:r.Width()]), labels: make([][]string, modes)}
	var columns []int
	for _, name := range names {
		found := columnsNamed(t.header, name)
		if len(found) != 1 || slices.Contains(columns, found[0]) {
			return nil, fmt.Errorf("%w: the column %q is in the header twice, or is asked for twice", codec.ErrVariable, name)
		}
		columns = append(columns, found[0])
	}
	for i, name := range t.header {
		t.header[i] = strings.Clone(name) // so that the text is not kept
		if !count && len(names) == modes && len(columns) <= modes+1 && name != "" && !slices.Contains(columns, i) {
			columns = append(columns, i)
		}
	}
	if len(columns) > max(len(names), modes+1) || modes == 0 {
		return nil, fmt.Errorf("%w: name the modes (Options.Modes) and the column of values (Options.Value) among %.40q, or count the rows (Options.Count)", codec.ErrVariable, codec.BriefList(t.header))
	}
	t.modes, t.values = columns[:modes], columns[modes:]
	return t, nil
}
