package plaintext

import (
	"bytes"
	"strconv"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// SimpleNumbers reads cells before their notation is known, by taking any mark
// for the decimal one. [NotationOfSimple] then says whether that was right.
type SimpleNumbers struct {
	mark    byte
	witness string // the first cell with the mark, or the first that proves it to be decimal
	proven  bool
	words   map[string]float64 // short cells such as NA, which are slow to parse
}

// Parse reads a number or a missing value. It reports false for a cell that is
// neither, or that has several marks, or another mark than an earlier one.
func (p *SimpleNumbers) Parse(cell []byte) (float64, bool) {
	v, at, ok := parseDecimal(cell)
	if !ok {
		v, at, ok = p.parseOther(cell)
	}
	if !ok || at < 0 {
		return v, ok
	}
	switch {
	case p.mark == 0:
		p.mark, p.witness = cell[at], string(cell)
	case p.mark != cell[at]:
		return 0, false
	}
	if !p.proven && !mayGroup(cell, at) {
		p.witness, p.proven = string(cell), true
	}
	return v, true
}

// parseOther is parseDecimal for any cell with at most one mark.
func (p *SimpleNumbers) parseOther(cell []byte) (v float64, mark int, ok bool) {
	const mostWords, longestWord = 16, 8
	if known, found := p.words[string(cell)]; found {
		return known, -1, true
	}
	mark = bytes.IndexAny(cell, ".,")
	if mark >= 0 {
		v, ok = Notation{Decimal: cell[mark]}.Parse(string(cell))
		return v, mark, ok && mark == bytes.LastIndexAny(cell, ".,")
	}
	v, ok = Notation{Decimal: '.'}.Parse(string(cell))
	if p.words == nil {
		p.words = map[string]float64{}
	}
	if ok && len(p.words) < mostWords && len(cell) <= longestWord {
		p.words[string(cell)] = v
	}
	return v, mark, ok
}

// mayGroup reports whether a number's only mark could group thousands, as in 1,234.
func mayGroup(cell []byte, mark int) bool {
	if len(cell)-mark != 4 {
		return false
	}
	whole := bytes.TrimLeft(cell[:mark], "+-−")
	_, last := digits(cell, mark+1, 0)
	_, n := digits(whole, 0, 0)
	return last == len(cell) && n == len(whole) && 1 <= n && n <= 3 && whole[0] != '0'
}

// NotationOfSimple returns the notation that [ParseNumbers] finds for the cells
// of all parts, if it has no error and gives the values that the parts gave.
func NotationOfSimple(s codec.Source, parts []SimpleNumbers, delimiter rune) (Notation, bool) {
	var witnesses []Cell
	for _, p := range parts {
		witnesses = append(witnesses, Cell{Text: p.witness})
	}
	n, err := notationOf(s, witnesses, delimiter)
	for _, p := range parts {
		if p.mark != 0 && p.mark != n.Decimal {
			return n, false
		}
	}
	return n, err == nil
}

// exactPowers are the powers of ten that a float64 holds exactly.
var exactPowers = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22}

// parseDecimal reads a sign, digits with at most one mark, and an exponent, and
// returns the mark's offset or -1. If the digits and the power of ten are both
// exact, one operation rounds correctly (Clinger 1990); strconv reads the rest.
func parseDecimal(cell []byte) (v float64, mark int, ok bool) {
	start, negative := sign(cell, 0)
	mantissa, i := digits(cell, start, 0)
	count, power := i-start, 0
	mark = -1
	if i < len(cell) && (cell[i] == '.' || cell[i] == ',') {
		mark = i
		mantissa, i = digits(cell, i+1, mantissa)
		count, power = i-start-1, mark+1-i
	}
	if i < len(cell) && cell[i]|0x20 == 'e' {
		from, down := sign(cell, i+1)
		exponent, end := digits(cell, from, 0)
		if end == from || end-from > 4 {
			return 0, 0, false
		}
		if down {
			power -= int(exponent)
		} else {
			power += int(exponent)
		}
		i = end
	}
	switch {
	case count == 0 || i < len(cell):
		return 0, 0, false
	case count > 19 || mantissa > 1<<53 || max(power, -power) >= len(exactPowers):
		v, ok = parseLong(cell, mark)
		return v, mark, ok
	case power < 0:
		v = float64(mantissa) / exactPowers[-power]
	default:
		v = float64(mantissa) * exactPowers[power]
	}
	if negative {
		v = -v
	}
	return v, mark, true
}

// ParsePoint reads a finite number whose decimal mark, if any, is a point.
func ParsePoint(cell []byte) (float64, bool) {
	v, mark, ok := parseDecimal(cell)
	return v, ok && (mark < 0 || cell[mark] == '.')
}

func parseLong(cell []byte, mark int) (float64, bool) {
	text := append(make([]byte, 0, 32), cell...)
	if mark >= 0 {
		text[mark] = '.'
	}
	v, err := strconv.ParseFloat(string(text), 64)
	return v, err == nil
}

func sign(cell []byte, i int) (end int, negative bool) {
	if i < len(cell) && (cell[i] == '-' || cell[i] == '+') {
		return i + 1, cell[i] == '-'
	}
	return i, false
}

// digits appends the decimal digits from cell[i] on to n, which may overflow.
func digits(cell []byte, i int, n uint64) (value uint64, end int) {
	for ; i < len(cell) && cell[i]-'0' <= 9; i++ {
		n = 10*n + uint64(cell[i]-'0')
	}
	return n, i
}
