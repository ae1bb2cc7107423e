package table

import (
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// In a column of numbers or dates, n/a or a spreadsheet's error is a gap, and no
// label. Only the whole column shows that, so the table is then read again
// without those rows: as if they had been deleted.

// gaps is the rows that were left out for what one mode's column has.
type gaps struct {
	mode, rows int
	first      plaintext.Cell
}

// add counts more rows, which follow the earlier ones.
func (g *gaps) add(rows int, first plaintext.Cell) {
	if g.rows == 0 {
		g.first = first
	}
	g.rows += rows
}

// findGaps looks for gaps among the labels that were read. If there are any, it
// forgets the rows, and reports that they must be read again.
func (t *table) findGaps() (again bool) {
	for k, labels := range t.labels {
		known := slices.ContainsFunc(t.gaps, func(g gaps) bool { return g.mode == k })
		if !known && plaintext.FirstGap(labels) >= 0 {
			t.gaps, again = append(t.gaps, gaps{mode: k}), true
		}
	}
	if again {
		clear(t.labels)
		t.indices, t.cells = t.indices[:0], t.cells[:0]
		for i, g := range t.gaps {
			t.gaps[i] = gaps{mode: g.mode}
		}
	}
	return again
}

// countGap reports whether a row has a gap, and if so counts it in all, which is like t.gaps.
func countGap[Text string | []byte](t *table, all []gaps, cells []Text, line int) bool {
	for i, g := range all {
		if cell := cells[t.modes[g.mode]]; len(cell) > 0 && cell[0]-'0' > 9 {
			if label := plaintext.PlainLabel(string(cell)); plaintext.IsNoLabel(label) {
				all[i].add(1, plaintext.Cell{Text: label, Line: line})
				return true
			}
		}
	}
	return false
}

func (t *table) warnOfGaps(s codec.Source) {
	for _, g := range t.gaps {
		switch name := t.header[t.modes[g.mode]]; {
		case g.rows == 1:
			s.Warn(finding.PartNotRead, "1 row was left out: line %d has %.40q in the column %q, where a number or a date belongs", g.first.Line, g.first.Text, name)
		case g.rows > 1:
			s.Warn(finding.PartNotRead, "%d rows were left out, as they have no number or date in the column %q; the first is line %d, with %.40q", g.rows, name, g.first.Line, g.first.Text)
		}
	}
}
