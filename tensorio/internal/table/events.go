package table

import (
	"encoding/binary"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// A table is read as a list of entries if it is to stay sparse, or is a log of
// events: rows that are counted, or whose values add up.

func (t *table) counted() bool { return len(t.values) == 0 }

// width is the number of entries in a row.
func (t *table) width() int { return max(len(t.values), 1) }

// addsUp reports whether equal rows are summed, and not an error.
func (t *table) addsUp(o *codec.Options) bool {
	return t.counted() || o.Absent == codec.AbsentZero || o.KeepSparse && !o.DenseTables
}

// asList reports whether the rows go to a list, when a dense tensor needs some bytes of those that are left.
func (t *table) asList(o *codec.Options, need float64, left int64) bool {
	return t.addsUp(o) || o.KeepSparse && need > float64(left)
}

func (t *table) newList(o *codec.Options, b *codec.Budget, shape []int, entries int) (*codec.List, error) {
	l, err := codec.NewList(b, len(shape), entries)
	if err == nil {
		l.Shape, l.AbsentMissing = shape, o.AbsentIsMissing(!t.counted())
	}
	return l, err
}

// addRow lists a row's entries. Its index has a place for the mode that several values make.
func addRow(l *codec.List, index []int32, values []float64) {
	for j, v := range values {
		if len(values) > 1 {
			index[len(index)-1] = int32(j)
		}
		l.Add(index, v)
	}
}

func (t *table) listContents(s codec.Source, l *codec.List, axes []codec.Axis) codec.Contents {
	if !t.addsUp(s.Options) && s.Absent == "" {
		s.Warn(finding.LowMemory, "the table is too large to be dense, so it stays sparse; its absent combinations are missing, and Options.Absent zero makes them zeros")
	}
	return codec.Contents{Format: "table", Variables: []codec.Variable{l.Variable(s, t.name(), nil)}, Axes: axes}
}

// listRows lists the rows of a table that was read whole.
func (t *table) listRows(s codec.Source, values []float64, shape []int, places [][]int) (*codec.List, error) {
	for i, v := range values {
		if objection := s.Objection(v); objection != "" {
			return nil, codec.Malformed("line %d: %s", t.cells[i].Line, objection)
		}
	}
	l, err := t.newList(s.Options, s.Budget, shape, len(values))
	if err != nil {
		return nil, err
	}
	index, width := make([]int32, len(shape)), t.width()
	for row := range len(values) / width {
		for k, place := range places {
			index[k] = int32(place[t.indices[row*len(places)+k]])
		}
		addRow(l, index, values[row*width:][:width])
	}
	if !t.addsUp(s.Options) {
		if first, second, found := l.Duplicate(); found {
			return nil, t.duplicate(first/width, second/width)
		}
	}
	return l, nil
}

// listParts lists the rows of a table that was read in chunks. It reports false if they need the general reader.
func (t *table) listParts(o *codec.Options, scanners []*scanner, memory *allowance, shape []int, places [][]int) (*codec.List, bool) {
	entries := 0
	for _, sc := range scanners {
		for _, b := range sc.blocks {
			if slices.ContainsFunc(b.values, func(v float64) bool { return o.Objection(v) != "" }) {
				return nil, false
			}
			entries += len(b.values)
		}
	}
	size := codec.ListBytes(len(shape), entries)
	if num.Entries(shape) == 0 || !memory.take(int(size)) || !t.addsUp(o) && !memory.take(8*entries) { // to find duplicates
		return nil, false
	}
	l, err := t.newList(o, &codec.Budget{Limit: size}, shape, entries)
	if err != nil {
		return nil, false
	}
	index, width := make([]int32, len(shape)), t.width()
	for _, sc := range scanners {
		for _, b := range sc.blocks {
			for row, at := 0, 0; row < len(b.values); row += width {
				for k, place := range places {
					i, n := binary.Uvarint(b.spellings[at:])
					index[k], at = int32(place[sc.modes[k].spellings[i].label]), at+n
				}
				addRow(l, index, b.values[row:][:width])
			}
		}
	}
	if t.addsUp(o) {
		return l, true
	}
	_, _, duplicate := l.Duplicate()
	return l, !duplicate
}
