package plaintext

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Cell is a piece of text, with its line.
type Cell struct {
	Text string
	Line int
}

// number reads a cell with either decimal mark.
func (c Cell) number() (float64, bool) {
	if v, ok := (Notation{Decimal: '.', grouped: true}).Parse(c.Text); ok {
		return v, true
	}
	return Notation{Decimal: ',', grouped: true}.Parse(c.Text)
}

// Values returns the cells' numbers, and NaN for the others. Unlike [ParseNumbers]
// it refuses nothing: a comma is a decimal mark unless some cell has a point.
func Values(cells []Cell) []float64 {
	n := Notation{Decimal: ',', grouped: true}
	if slices.ContainsFunc(cells, func(c Cell) bool { return strings.LastIndex(c.Text, ".") > strings.LastIndex(c.Text, ",") }) {
		n.Decimal = '.'
	}
	values := make([]float64, len(cells))
	for i, c := range cells {
		values[i] = math.NaN()
		if v, ok := n.Parse(c.Text); ok {
			values[i] = v
		}
	}
	return values
}

// IsNumber reports whether a cell is a number, and not a missing value.
func (c Cell) IsNumber() bool {
	v, ok := c.number()
	return ok && !math.IsNaN(v)
}

// IsWord reports whether a cell is neither a number nor a missing value.
func (c Cell) IsWord() bool {
	_, ok := c.number()
	return !ok
}

// Notation is how one file writes numbers. It is found from all of them, since
// 1,234 alone may be either of two.
type Notation struct {
	Decimal byte
	grouped bool // the other mark is known to group thousands
	assumed bool // no number had a mark
}

var (
	missingWords = []string{"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none"}
	// thousands matches a number whose digits are grouped by the mark that is its key.
	thousands = map[byte]func() *regexp.Regexp{
		',': lazy.Regexp(`^[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`),
		'.': lazy.Regexp(`^[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`),
	}
	spaced = lazy.Regexp(`^[-+−]?[1-9]\d{0,2}([ \x{a0}\x{202f}'’]\d{3})+([.,]\d*)?$`)
)

func otherMark(mark byte) byte { return '.' + ',' - mark }

// notationOf finds the notation of cells in a file with the given delimiter.
func notationOf(s codec.Source, cells []Cell, delimiter rune) (Notation, error) {
	if s.Decimal == "." || s.Decimal == "," {
		return Notation{Decimal: s.Decimal[0], grouped: true}, nil
	} else if s.Decimal != "" {
		return Notation{}, fmt.Errorf("%w: the decimal mark is %q, and must be . or ,", tensor.ErrOption, s.Decimal)
	}
	var n Notation
	var proof, doubt Cell
	for _, c := range cells {
		if err := s.Budget.Ended(); err != nil {
			return n, err
		}
		last := strings.LastIndexAny(c.Text, ".,")
		if last < 0 {
			continue
		}
		mark := c.Text[last]
		grouped := strings.IndexAny(c.Text, ".,") < last
		switch groups := len(c.Text)-last == 4 && thousands[mark]().MatchString(c.Text); {
		case groups && !grouped:
			doubt = c
			continue
		case groups:
			mark = otherMark(mark)
		}
		if mark == n.Decimal && !grouped {
			continue
		}
		if _, ok := (Notation{Decimal: mark, grouped: true}).Parse(c.Text); !ok {
			continue // it is reported when it is read
		}
		if n.Decimal == otherMark(mark) {
			return n, codec.Malformed("line %d has the number %.40q and line %d has %.40q, with different decimal marks", proof.Line, proof.Text, c.Line, c.Text)
		}
		n, proof = Notation{Decimal: mark, grouped: n.grouped || grouped}, c
	}
	switch comma := strings.Contains(doubt.Text, ","); {
	case n.Decimal != 0:
	case comma && delimiter == ';':
		n.Decimal = ','
	case comma || doubt.Text != "" && delimiter == ';':
		return n, codec.Malformed("line %d has %q, whose mark may be a decimal one or group thousands; say which is the decimal mark (Options.Decimal)", doubt.Line, doubt.Text)
	default:
		n.Decimal, n.assumed = '.', doubt.Text == ""
	}
	return n, nil
}

// Parse reads a number, or NaN for a word that means missing.
func (n Notation) Parse(text string) (float64, bool) {
	if text != "" && 'a' <= text[0]|0x20 && text[0]|0x20 <= 'z' && text[0]|0x20 != 'i' && text[0]|0x20 != 'n' {
		return 0, false // no number, Inf or missing word starts so, and strconv allocates its errors
	}
	other := otherMark(n.Decimal)
	if strings.IndexByte(text, other) >= 0 {
		if !n.grouped || !thousands[other]().MatchString(text) {
			return 0, false
		}
		text = strings.ReplaceAll(text, string(other), "")
	}
	text = strings.Replace(text, ",", ".", 1)
	if v, err := strconv.ParseFloat(text, 64); err == nil {
		return v, !strings.ContainsAny(text, "xX_")
	}
	if slices.Contains(missingWords, strings.ToLower(text)) {
		return math.NaN(), true
	}
	if spaced().MatchString(text) {
		text = strings.Map(func(c rune) rune {
			if strings.ContainsRune(" \u00a0\u202f'’", c) {
				return -1
			}
			return c
		}, text)
	}
	v, err := strconv.ParseFloat(strings.ReplaceAll(text, "−", "-"), 64)
	return v, err == nil
}

// ParseNumbers reads cells that must be numbers or missing.
func ParseNumbers(s codec.Source, cells []Cell, delimiter rune) ([]float64, Notation, error) {
	n, err := notationOf(s, cells, delimiter)
	if err != nil {
		return nil, n, err
	}
	values := make([]float64, len(cells))
	for i, c := range cells {
		if err := s.Budget.Ended(); err != nil {
			return nil, n, err
		}
		var ok bool
		values[i], ok = n.Parse(c.Text)
		if ok {
			continue
		}
		hint := "a missing value is an empty cell, NA or NaN"
		if thousands[otherMark(n.Decimal)]().MatchString(c.Text) {
			hint = fmt.Sprintf("if its mark groups thousands, give the decimal mark (Options.Decimal %c)", n.Decimal)
		}
		return nil, n, codec.Malformed("line %d has %.40q where a number belongs; %s", c.Line, c.Text, hint)
	}
	return values, n, nil
}
