package tns

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// listHeader is what the first lines say of a list of entries.
type listHeader struct {
	order int
	shape []int // nil if the highest indices give it
	count int   // negative if the list ends with the file
}

// listParser reads lines of indices and a value, in blocks of any size.
type listParser struct {
	codec.Source
	listHeader
	list *codec.List // with the indices as they are written, until finish

	line     int // the last that was read
	runs     []run
	nextLine int // on which an entry would continue the last run

	highest  []int // the index that each mode allows
	index    []int32
	allWhole bool // every value is written as an integer
}

// run is entries on consecutive lines, so that an entry's line need not be kept.
type run struct{ entry, line int }

// newListParser stands after a line, with at most so many lines to come.
func newListParser(s codec.Source, h listHeader, line, lines int) (*listParser, error) {
	if h.count >= 0 {
		lines = min(lines, h.count)
	}
	if s.KeepSparse {
		s.Budget.Total = s.Budget.Used + codec.ListBytes(h.order, lines)
	}
	list, err := codec.NewList(s.Budget, h.order, lines)
	p := &listParser{Source: s, listHeader: h, list: list, line: line, index: make([]int32, h.order), allWhole: true}
	p.highest = slices.Repeat([]int{math.MaxInt32}, h.order)
	for k, n := range h.shape {
		p.highest[k] = min(n, math.MaxInt32)
	}
	return p, err
}

// parse reads whole lines.
func (p *listParser) parse(lines []byte) error {
	for len(lines) > 0 {
		if err := p.Budget.Ended(); err != nil {
			return err
		}
		if n := p.plainLine(lines); n > 0 {
			lines = lines[n:]
			continue
		}
		var line []byte
		line, lines, _ = bytes.Cut(lines, []byte{'\n'})
		for part := range strings.SplitSeq(strings.TrimRight(string(line), "\r\x1a\x00"), "\r") {
			p.line++
			if err := p.anyLine(fieldsOf(contentOf(strings.ReplaceAll(part, byteOrderMark, "")))); err != nil {
				return err
			}
		}
	}
	return nil
}

// plainLine reads the first line without allocating, and returns its length. It
// returns 0, and leaves the line to anyLine, unless that is a valid entry in ASCII.
func (p *listParser) plainLine(b []byte) int {
	const mostDigits = 10
	i := skipBlanks(b, 0)
	for k, highest := range p.highest {
		start, n := i, int64(0)
		for ; i < len(b) && b[i]-'0' <= 9; i++ {
			n = 10*n + int64(b[i]-'0')
		}
		end := i
		i = skipBlanks(b, i)
		if end == start || end == i || end-start > mostDigits || n > int64(highest) {
			return 0
		}
		p.index[k] = int32(n)
	}
	start := i
	for i < len(b) && b[i] > ' ' {
		i++
	}
	cell := b[start:i]
	v, ok := plaintext.ParsePoint(cell)
	i = skipBlanks(b, i)
	if i < len(b) && b[i] == '\r' {
		i++
	}
	if !ok || i == len(b) || b[i] != '\n' || p.NonNegative && v < 0 || len(p.list.Values) == p.count {
		return 0
	}
	for j := 0; p.allWhole && j < len(cell); j++ {
		p.allWhole = cell[j] != '.' && cell[j] <= '9'
	}
	p.line++
	p.add(v)
	return i + 1
}

func skipBlanks(b []byte, i int) int {
	for i < len(b) && (b[i] == ' ' || b[i] == '\t') {
		i++
	}
	return i
}

// anyLine reads a line's fields, and is the source of every error about one.
func (p *listParser) anyLine(fields []string, count int) error {
	switch {
	case fields == nil:
		return nil
	case len(p.list.Values) == p.count:
		return lineError(p.line, "the file goes on after its last entry")
	case count != p.order+1:
		return lineError(p.line, "%d numbers, where %d indices and a value belong", count, p.order)
	}
	for k, field := range fields[:p.order] {
		i, err := strconv.ParseInt(field, 10, 32)
		switch {
		case errors.Is(err, strconv.ErrRange) && i > 0:
			return lineError(p.line, "the index %.40s in mode %d is above %d, the highest that is read", field, k, math.MaxInt32)
		case err != nil || i < 0:
			return lineError(p.line, "%.40q in the indices is not a whole number", field)
		case int(i) > p.highest[k]:
			return lineError(p.line, "the index %d in mode %d is outside the shape %v", i, k, p.shape)
		}
		p.index[k] = int32(i)
	}
	text := fields[p.order]
	v, ok := plaintext.Notation{Decimal: '.'}.Parse(text)
	if !ok {
		return lineError(p.line, "%.40q is not a number", text)
	}
	if objection := p.Objection(v); objection != "" {
		return lineError(p.line, "%s", objection)
	}
	if _, err := strconv.Atoi(text); err != nil {
		p.allWhole = false
	}
	p.add(v)
	return nil
}

func (p *listParser) add(v float64) {
	if p.line != p.nextLine {
		p.runs = append(p.runs, run{len(p.list.Values), p.line})
	}
	p.nextLine = p.line + 1
	p.list.Add(p.index, v)
}

func (p *listParser) lineOf(entry int) int {
	r := p.runs[sort.Search(len(p.runs), func(i int) bool { return p.runs[i].entry > entry })-1]
	return r.line + entry - r.entry
}

func lineError(line int, format string, args ...any) error {
	return codec.Malformed("line %d: %s", line, fmt.Sprintf(format, args...))
}

// finish settles what only the whole list shows: where indices start, and the shape.
func (p *listParser) finish() (codec.Contents, error) {
	l := p.list
	if len(l.Values) < p.count {
		return codec.Contents{}, lineError(p.line, "the file is cut off after %d of %d entries", len(l.Values), p.count)
	}
	if p.shape == nil && p.allWhole && !HasExtension(p.Source) {
		p.Warn(finding.AmbiguousInput, "a text of whole numbers is ambiguous: it was read as FROSTT, with indices and a value on each line; "+
			"if it is a matrix, give Options.Shape %d,%d, and if not, name it .tns", len(l.Values), p.order+1)
	}
	base := int32(1)
	if slices.ContainsFunc(l.Indices, func(indices []int32) bool { return slices.Contains(indices, 0) }) {
		base = 0
		p.Warn(finding.AmbiguousInput, "an index is 0, so the indices were taken to count from 0")
	}
	for k, indices := range l.Indices {
		size := 0
		for e := range indices {
			indices[e] -= base
			size = max(size, int(indices[e])+1)
			if size > p.highest[k] {
				return codec.Contents{}, lineError(p.lineOf(e), "the index %d in mode %d, counting from 0, is outside the size %d", indices[e], k, p.highest[k])
			}
		}
		l.Shape = append(l.Shape, size)
	}
	if p.shape != nil {
		l.Shape = p.shape
	}
	l.AbsentMissing = p.AbsentIsMissing(false)
	refuse := func(entry int) error {
		for k, indices := range l.Indices {
			p.index[k] = indices[entry] + base
		}
		return lineError(p.lineOf(entry), "the index %v is a duplicate; Options.Absent zero adds such entries up", p.index)
	}
	if p.AddsUp() {
		refuse = nil
	}
	v := l.Variable(p.Source, "", refuse)
	v.Load = func(shape []int) (tensor.Any, error) {
		x, err := l.Load(p.Source, shape, refuse)
		if err != nil && len(p.Findings) > 0 { // what was assumed may be the cause
			err = fmt.Errorf("%w; also, %s", err, p.Findings[0])
		}
		return x, err
	}
	return codec.Contents{Format: "tns", Variables: []codec.Variable{v}}, nil
}
