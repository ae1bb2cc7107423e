package tensorio

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// cell is a piece of text, with its line.
type cell struct {
	text string
	line int
}

// notation is how one file writes numbers. It is found from all of them, since
// 1,234 alone may be either of two.
type notation struct {
	decimal byte
	grouped bool // the other mark is known to group thousands
}

var (
	missingWords = []string{"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none"}
	// thousands matches a number whose digits are grouped by the mark that is its key.
	thousands = map[byte]*regexp.Regexp{
		',': regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`),
		'.': regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`),
	}
	spaced = regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}([ \x{a0}\x{202f}'’]\d{3})+([.,]\d*)?$`)
)

func otherMark(mark byte) byte { return '.' + ',' - mark }

// notationOf finds the notation of cells in a file with the given delimiter.
func (s source) notationOf(cells []cell, delimiter rune) (notation, error) {
	if s.Decimal == "." || s.Decimal == "," {
		return notation{s.Decimal[0], true}, nil
	} else if s.Decimal != "" {
		return notation{}, fmt.Errorf("%w: the decimal mark is %q, and must be . or ,", tensor.ErrOption, s.Decimal)
	}
	var n notation
	var proof, doubt cell
	for _, c := range cells {
		last := strings.LastIndexAny(c.text, ".,")
		if last < 0 {
			continue
		}
		mark := c.text[last]
		grouped := strings.IndexAny(c.text, ".,") < last
		switch groups := len(c.text)-last == 4 && thousands[mark].MatchString(c.text); {
		case groups && !grouped:
			doubt = c
			continue
		case groups:
			mark = otherMark(mark)
		}
		if mark == n.decimal && !grouped {
			continue
		}
		if _, ok := (notation{mark, true}).parse(c.text); !ok {
			continue // it is reported when it is read
		}
		if n.decimal == otherMark(mark) {
			return n, malformed("line %d has the number %.40q and line %d has %.40q, with different decimal marks", proof.line, proof.text, c.line, c.text)
		}
		n, proof = notation{mark, n.grouped || grouped}, c
	}
	switch comma := strings.Contains(doubt.text, ","); {
	case n.decimal != 0:
	case comma && delimiter == ';':
		n.decimal = ','
	case comma || doubt.text != "" && delimiter == ';':
		return n, malformed("line %d has %q, whose mark may be a decimal one or group thousands; say which is the decimal mark (--decimal)", doubt.line, doubt.text)
	default:
		n.decimal = '.'
	}
	return n, nil
}

// parse reads a number, or NaN for a word that means missing.
func (n notation) parse(text string) (float64, bool) {
	other := otherMark(n.decimal)
	if strings.IndexByte(text, other) >= 0 {
		if !n.grouped || !thousands[other].MatchString(text) {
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
	if spaced.MatchString(text) {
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

// numbers reads cells that must be numbers or missing.
func (s source) numbers(cells []cell, delimiter rune) ([]float64, notation, error) {
	n, err := s.notationOf(cells, delimiter)
	if err != nil {
		return nil, n, err
	}
	values := make([]float64, len(cells))
	for i, c := range cells {
		var ok bool
		if values[i], ok = n.parse(c.text); ok {
			continue
		}
		hint := "a missing value is an empty cell, NA or NaN"
		if thousands[otherMark(n.decimal)].MatchString(c.text) {
			hint = fmt.Sprintf("if its mark groups thousands, give the decimal mark (--decimal %c)", n.decimal)
		}
		return nil, n, malformed("line %d has %.40q where a number belongs; %s", c.line, c.text, hint)
	}
	return values, n, nil
}

// axisFrom makes an axis of labels, with values if all are different numbers.
func (n notation) axisFrom(name string, labels []string) Axis {
	for _, try := range []notation{{n.decimal, true}, {otherMark(n.decimal), true}} {
		var values []float64
		for _, label := range labels {
			if v, ok := try.parse(label); ok && num.Finite(v) {
				values = append(values, v)
			}
		}
		if len(values) == len(labels) {
			return Axis{name, labels, values}
		}
	}
	return Axis{Name: name, Labels: labels}
}

// oddOneOut returns the label that alone keeps several from being numbers.
func (n notation) oddOneOut(labels []string) (string, bool) {
	odd := slices.DeleteFunc(slices.Clone(labels), func(label string) bool { return n.axisFrom("", []string{label}).Values != nil })
	return strings.Join(odd, ""), len(odd) == 1 && len(labels) > 2
}
