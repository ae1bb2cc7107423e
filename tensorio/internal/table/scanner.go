package table

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// scanner reads one part of a simple table. The shape is not known before the
// last row, so it keeps the rows, in as few bytes as it can.
type scanner struct {
	table    *table
	header   []string // as the splitter gives it
	splitter *plaintext.Splitter
	numbers  plaintext.SimpleNumbers
	modes    []dictionary
	blocks   []block // one for each chunk
	scratch  block
	lines    int    // read so far
	gaps     []gaps // whose lines count from the part's start

	memory       *allowance
	scratchBytes int // taken so far
}

// block is a run of rows.
type block struct {
	spellings []byte // for each row and mode, a varint that indexes the mode's dictionary
	values    []float64
}

func (b block) bytes() int { return cap(b.spellings) + 8*cap(b.values) + 128 }

func newScanner(t *table, memory *allowance) *scanner {
	sc := &scanner{table: t, splitter: plaintext.NewSplitter(t.Delimiter), memory: memory, gaps: slices.Clone(t.gaps)}
	for _, name := range t.header {
		sc.header = append(sc.header, strings.ReplaceAll(name, `"`, `""`))
	}
	for range t.modes {
		sc.modes = append(sc.modes, dictionary{known: map[string]int{}})
	}
	return sc
}

// scan adds whole lines as a block. It reports false if they need the general reader.
func (sc *scanner) scan(lines []byte) bool {
	b, least := block{sc.scratch.spellings[:0], sc.scratch.values[:0]}, sc.table.leastCells()
	for len(lines) > 0 {
		rest, ok := sc.splitter.Split(lines)
		if !ok {
			return false
		}
		lines = rest
		sc.lines++
		cells, width := sc.splitter.Cells, len(sc.splitter.Cells)
		for width > 0 && len(cells[width-1]) == 0 {
			width--
		}
		switch {
		case width == 0, width == 1 && cells[0][0] == '#', sc.isHeader(cells[:width]):
		case width > len(sc.header), len(cells) < least:
			return false
		case countGap(sc.table, sc.gaps, cells, sc.lines):
		case !sc.addRow(&b, cells):
			return false
		}
	}
	kept := block{slices.Clone(b.spellings), slices.Clone(b.values)}
	grown := b.bytes() + 24*cap(sc.splitter.Cells) - sc.scratchBytes
	sc.blocks, sc.scratch, sc.scratchBytes = append(sc.blocks, kept), b, sc.scratchBytes+grown
	return sc.memory.take(kept.bytes() + grown)
}

func (sc *scanner) isHeader(cells [][]byte) bool {
	return slices.EqualFunc(cells, sc.header, func(cell []byte, name string) bool { return string(cell) == name })
}

func (sc *scanner) addRow(b *block, cells [][]byte) bool {
	for k, column := range sc.table.modes {
		d := &sc.modes[k]
		if !d.moveTo(cells[column], sc.memory) {
			return false
		}
		b.spellings = binary.AppendUvarint(b.spellings, uint64(d.current))
	}
	if sc.table.counted() {
		b.values = append(b.values, 1)
	}
	for _, column := range sc.table.values {
		v, ok := sc.numbers.Parse(cells[column])
		if !ok {
			return false
		}
		b.values = append(b.values, v)
	}
	return true
}

// dictionary numbers the different cells of a column of labels.
type dictionary struct {
	known     map[string]int
	spellings []spelling
	current   int
}

// spelling is a label as it is written.
type spelling struct {
	text  string
	next  int // the other spelling that last followed it
	label int // its index among the table's labels, once the parts are merged
}

// moveTo makes a cell the current spelling. In a sorted table that is the same as
// before, or the one that followed it last time, which saves hashing.
func (d *dictionary) moveTo(cell []byte, memory *allowance) bool {
	if len(d.spellings) > 0 {
		last := &d.spellings[d.current]
		if last.text == string(cell) {
			return true
		}
		if d.spellings[last.next].text == string(cell) {
			d.current = last.next
			return true
		}
	}
	i, ok := d.known[string(cell)]
	if !ok {
		if len(cell) == 0 || !memory.take(2*(labelBytes+len(cell))) { // here, and merged
			return false
		}
		text := string(cell)
		i = len(d.spellings)
		d.known[text], d.spellings = i, append(d.spellings, spelling{text: text})
	}
	d.spellings[d.current].next, d.current = i, i
	return true
}
