package table

import (
	"encoding/binary"
	"math"
	"strings"
	"sync/atomic"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

const (
	chunkBytes = 128 << 10 // read at a time; it bounds a line's length
	partBytes  = 256 << 10 // the least text that pays for a goroutine and its buffers
	labelBytes = 160       // what a label takes in a map and on an axis, beside its text
)

// isLarge reports whether the file is a large text that starts as a simple table does.
func isLarge(s codec.Source, head []byte) bool {
	if s.Modes == nil || len(head) == 0 || s.Size < partBytes || len(plaintext.FindControls(head)) > 0 {
		return false
	}
	_, _, ok := findSimpleHeader(s)
	return ok
}

// readLarge reads a table in chunks, or failing that, whole.
func readLarge(s codec.Source, _ []byte) (codec.Contents, error) {
	parts := int(min(int64(work.Allowed(nil, 0)), s.Size/partBytes))
	if c, ok := readInChunks(s, parts, chunkBytes); ok {
		return c, nil
	}
	return readWhole(s)
}

func readWhole(s codec.Source) (codec.Contents, error) {
	text, err := plaintext.Decode(s)
	if err != nil {
		return codec.Contents{}, err
	}
	return readLongTable(s, text)
}

// findSimpleHeader also returns the offset of the line below the header.
func findSimpleHeader(s codec.Source) (t *table, body int64, ok bool) {
	const copies = 8 // of the head, while it is gathered and searched
	text, ends, ok := plaintext.SimpleHead(s, min(16<<20, (s.Budget.Limit-s.Budget.Used)/copies))
	if !ok {
		return nil, 0, false
	}
	t, err := findHeader(s, text)
	if err != nil {
		return nil, 0, false
	}
	t.Rows = &plaintext.Rows{Delimiter: t.Delimiter, Line: t.Line} // so that the head is not kept
	return t, ends[t.Line-1], true
}

// allowance is the memory that the goroutines of one reading have left, in bytes.
type allowance struct{ atomic.Int64 }

func (a *allowance) take(bytes int) bool { return a.Add(-int64(bytes)) >= 0 }

// stop makes every later take fail.
func (a *allowance) stop() { a.Store(-1) }

// readInChunks gives what readWhole would, without holding the text. If the text
// is not simple, has any error, or needs too much memory, it reports false and
// leaves the warnings and the budget as they were.
func readInChunks(s codec.Source, parts, chunk int) (codec.Contents, bool) {
	t, body, ok := findSimpleHeader(s)
	if !ok {
		return codec.Contents{}, false
	}
	var memory allowance
	var scanners []*scanner
	var n plaintext.Notation
	available := min(s.Budget.Limit-s.Budget.Used, codec.MostBytes)
	for again := true; again; again = t.findGaps() {
		memory.Store(available)
		if scanners, n, ok = t.scanParts(s, body, parts, chunk, &memory); !ok {
			return codec.Contents{}, false
		}
	}
	axes, shape, places := t.axes(s, n)
	reserve := func() bool {
		return s.Budget.Reserve(available-memory.Load(), func() string { return "the table" }) == nil
	}
	if t.asList(s.Options, (8+1.0/8)*num.Entries(shape)+8, memory.Load()) {
		l, ok := t.listParts(s.Options, scanners, &memory, shape, places)
		if !ok || !reserve() {
			return codec.Contents{}, false
		}
		t.warnOfLabels(s, n, axes)
		return t.listContents(s, l, axes), true
	}
	size, ok := num.CheckedProduct(shape...)
	if !ok || size == 0 || size > math.MaxInt/9 || !memory.take(8*size+size/8+8) {
		return codec.Contents{}, false
	}
	entries, filled := work.Allocate[float64](size), make([]uint64, size/64+1)
	num.Fill(entries, math.NaN())
	for _, sc := range scanners {
		if !sc.place(entries, filled, places) {
			return codec.Contents{}, false
		}
	}
	if !reserve() {
		return codec.Contents{}, false
	}
	t.warnOfLabels(s, n, axes)
	return t.contents(s.Budget, entries, shape, axes), true
}

// scanParts reads the rows from an offset on, in parts side by side, and gives the table their labels and gaps.
func (t *table) scanParts(s codec.Source, body int64, parts, chunk int, memory *allowance) ([]*scanner, plaintext.Notation, bool) {
	scanners, numbers := make([]*scanner, parts), make([]plaintext.SimpleNumbers, parts)
	work.Parallel(work.New(parts), parts, func(_ *work.Space, part int) {
		border := func(part int) int64 { return body + (s.Size-body)*int64(part)/int64(parts) }
		sc := newScanner(t, memory)
		if !memory.take(chunk) || !plaintext.SimpleChunks(s, border(part), border(part+1), make([]byte, chunk), sc.scan) {
			memory.stop()
		}
		scanners[part], numbers[part] = sc, sc.numbers
	})
	n, ok := plaintext.NotationOfSimple(s, numbers, t.Delimiter)
	if !ok || !memory.take(0) {
		return nil, n, false
	}
	t.mergeLabels(scanners)
	line := t.Line
	for _, sc := range scanners {
		for i, g := range sc.gaps {
			t.gaps[i].add(g.rows, plaintext.Cell{Text: g.first.Text, Line: line + g.first.Line})
		}
		line += sc.lines
	}
	return scanners, n, true
}

// mergeLabels lists the labels of consecutive parts in order of appearance, and
// tells each part where its own went.
func (t *table) mergeLabels(scanners []*scanner) {
	for k := range t.modes {
		known := map[string]int{}
		for _, sc := range scanners {
			for i := range sc.modes[k].spellings {
				spelling := &sc.modes[k].spellings[i]
				label := plaintext.PlainLabel(strings.ReplaceAll(spelling.text, `""`, `"`))
				if _, ok := known[label]; !ok {
					known[label], t.labels[k] = len(t.labels[k]), append(t.labels[k], label)
				}
				spelling.label = known[label]
			}
		}
	}
}

// place copies a part's values into the tensor, and sets a bit in filled for each
// row. It reports false for a duplicate.
func (sc *scanner) place(entries []float64, filled []uint64, places [][]int) bool {
	width := len(sc.table.values)
	for _, b := range sc.blocks {
		for row, at := 0, 0; row < len(b.values); row += width {
			offset := 0
			for k, place := range places {
				i, n := binary.Uvarint(b.spellings[at:])
				offset, at = offset*len(place)+place[sc.modes[k].spellings[i].label], at+n
			}
			word, bit := &filled[offset>>6], uint64(1)<<(offset&63)
			if *word&bit != 0 {
				return false
			}
			*word |= bit
			for j, v := range b.values[row:][:width] {
				entries[offset*width+j] = v
			}
		}
	}
	return true
}
