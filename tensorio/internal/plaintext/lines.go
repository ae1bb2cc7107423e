package plaintext

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// A text is simple if it is UTF-8 with a row on each line, ended by LF or CRLF.
// It can be cut at any line's end, and read in place. The functions here give
// what [Decode] and [Rows] would, or report false, whatever the cause.

const byteOrderMark = "\ufeff"

// isVerbatim reports whether Decode would leave whole lines as they are, but for CRLF.
func isVerbatim(lines []byte) bool {
	if bytes.IndexByte(lines, '\r') >= 0 {
		for i, c := range lines {
			if c == '\r' && (i+1 == len(lines) || lines[i+1] != '\n') {
				return false
			}
		}
	}
	return utf8.Valid(lines) && !bytes.Contains(lines, []byte(byteOrderMark)) && len(bytes.TrimRight(lines, "\x1a\x00")) == len(lines)
}

// SimpleHead returns the decoded lines among which a header may be, and the
// offset at which each ends, if they are simple and take less than most bytes.
func SimpleHead(s codec.Source, most int64) (text string, ends []int64, ok bool) {
	var head []byte
	r := bufio.NewReader(io.LimitReader(s.Section(0), most))
	for len(ends) < headLines && int64(len(head)) < s.Size {
		line, err := r.ReadBytes('\n')
		head = append(head, line...)
		ends = append(ends, int64(len(head)))
		// With paired quotes a row ends with its line, whichever the delimiter is.
		if err != nil && int64(len(head)) < s.Size || bytes.Count(line, []byte{'"'})%2 != 0 {
			return "", nil, false
		}
	}
	lines := bytes.TrimPrefix(head, []byte(byteOrderMark))
	if namesCodePage(s.Encoding) || wideEncoding(head[:min(len(head), 1024)]) != nil || !isVerbatim(lines) {
		return "", nil, false
	}
	return strings.ReplaceAll(string(lines), "\r\n", "\n"), ends, true
}

// SimpleChunks gives use the lines that start at the offsets [from, to), as many
// at a time as the buffer holds. The first of a file's lines cannot be among them.
func SimpleChunks(s codec.Source, from, to int64, buffer []byte, use func(lines []byte) bool) bool {
	for at, skip := from-1, true; at < to; skip = false {
		lines := buffer[:min(int64(len(buffer)), s.Size-at)]
		if n, _ := s.ReadAt(lines, at); n < len(lines) {
			return false
		}
		if at+int64(len(lines)) < s.Size {
			lines = lines[:bytes.LastIndexByte(lines, '\n')+1]
		}
		if len(lines) == 0 {
			return false
		}
		if to-at < int64(len(lines)) {
			lines = lines[:endOfLine(lines, int(to-at-1))]
		}
		at += int64(len(lines))
		if skip {
			lines = lines[endOfLine(lines, 0):]
		}
		if !isVerbatim(lines) || !use(lines) {
			return false
		}
	}
	return true
}

// endOfLine returns the offset after the line that holds lines[i].
func endOfLine(lines []byte, i int) int {
	if n := bytes.IndexByte(lines[i:], '\n'); n >= 0 {
		return i + n + 1
	}
	return len(lines)
}

// Splitter cuts simple lines into cells without copying them.
type Splitter struct {
	// Cells are those of the last line, trimmed. A quote within one is still doubled.
	Cells     [][]byte
	delimiter byte
	stops     [256]bool // the bytes that end a cell without quotes
}

// NewSplitter returns a splitter for one of [Delimiters].
func NewSplitter(delimiter rune) *Splitter {
	s := &Splitter{delimiter: byte(delimiter)}
	s.stops[delimiter], s.stops['\n'], s.stops['"'] = true, true, true
	return s
}

// Split reads the first of some lines, and returns the others.
func (s *Splitter) Split(lines []byte) (rest []byte, ok bool) {
	cells, stops := s.Cells[:0], &s.stops
	for i := 0; ; i++ {
		start := i
		for i < len(lines) && !stops[lines[i]] {
			i++
		}
		cell := lines[start:i]
		if i < len(lines) && lines[i] == '"' {
			if len(cell) > 0 && (s.delimiter == '\t' || len(bytes.TrimLeft(cell, " ")) > 0) {
				return nil, false
			}
			cell, i = quoted(lines, i+1)
			if i < 0 || i < len(lines) && lines[i] != s.delimiter && lines[i] != '\n' {
				return nil, false
			}
		}
		if len(cell) > 0 && (!isGraphic(cell[0]) || !isGraphic(cell[len(cell)-1])) {
			cell = trimmed(cell)
		}
		cells = append(cells, cell)
		if i == len(lines) || lines[i] == '\n' {
			s.Cells = cells
			return lines[min(i+1, len(lines)):], true
		}
	}
}

func isGraphic(c byte) bool { return '!' <= c && c <= '~' }

// trimmed is [Trimmed] with a short cut for the CR of a line's end.
func trimmed(cell []byte) []byte {
	if n := len(cell); n > 1 && cell[n-1] == '\r' && isGraphic(cell[0]) && isGraphic(cell[n-2]) {
		return cell[:n-1]
	}
	return bytes.TrimFunc(cell, isBlank)
}

// quoted returns the cell from start to its closing quote, and the offset after
// that quote and any CR. The offset is negative if the line ends first.
func quoted(lines []byte, start int) (cell []byte, end int) {
	for i := start; i < len(lines) && lines[i] != '\n'; i++ {
		switch {
		case lines[i] != '"':
		case i+1 < len(lines) && lines[i+1] == '"':
			i++
		case i+1 < len(lines) && lines[i+1] == '\r':
			return lines[start:i], i + 2
		default:
			return lines[start:i], i + 1
		}
	}
	return nil, -1
}
