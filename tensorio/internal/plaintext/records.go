package plaintext

import (
	"strings"
	"unicode"
)

// Rows are cut as package encoding/csv cuts them. That package copies each row
// twice and takes 40 bytes or more for a cell, before the cells can be counted.

// record is where a row of a text ends.
type record struct {
	cells int    // how many it has
	end   int    // the offset after its last line
	flaw  string // what is wrong with its quotes, if anything
}

// split cuts the first row off a text with plain line ends, and puts as many of its cells as fit into dst.
func split(dst []string, text string, delimiter byte) (r record) {
	at, lineEnd := 0, endOfTextLine(text, 0)
	for ; ; at++ {
		if delimiter != '\t' {
			at = lineEnd - len(strings.TrimLeftFunc(text[at:lineEnd], unicode.IsSpace))
		}
		start, quoted := at, at < lineEnd && text[at] == '"'
		if quoted {
			at = closingQuote(text, at+1) + 1
			if at == 0 {
				return record{end: len(text), flaw: "a quoted cell does not end"}
			} else if at > lineEnd {
				lineEnd = endOfTextLine(text, at)
			}
		}
		for !quoted && at < lineEnd && text[at] != delimiter && text[at] != '"' {
			at++
		}
		r.end = min(lineEnd+1, len(text))
		if at < lineEnd && text[at] != delimiter {
			return record{end: r.end, flaw: "a quote in a cell must be doubled, and the cell quoted"}
		}
		if r.cells < len(dst) {
			dst[r.cells] = text[start:at]
			if quoted {
				dst[r.cells] = strings.ReplaceAll(text[start+1:at-1], `""`, `"`)
			}
		}
		r.cells++
		if at == lineEnd {
			return r
		}
	}
}

// endOfTextLine returns the offset of the first line end from an offset on, or of the text's end.
func endOfTextLine(text string, from int) int {
	if n := strings.IndexByte(text[from:], '\n'); n >= 0 {
		return from + n
	}
	return len(text)
}

// closingQuote returns the offset of the first quote from an offset on that is not doubled, or -1.
func closingQuote(text string, from int) int {
	for at := from; at < len(text); at++ {
		if text[at] == '"' {
			if !strings.HasPrefix(text[at:], `""`) {
				return at
			}
			at++
		}
	}
	return -1
}
