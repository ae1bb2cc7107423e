// Package unit compares units as UDUNITS and the CF conventions spell them, and decodes times.
package unit

import (
	"maps"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/lazy"
)

// Same reports whether a and b are two spellings of one unit, so that numbers in one are numbers in the other.
// A unit that it does not know is the same only as its own spelling. Times must have one step and one epoch.
func Same(a, b string) bool {
	a, b = strings.Join(strings.Fields(a), " "), strings.Join(strings.Fields(b), " ")
	if a == b {
		return true
	}
	if s, ok := parseSince(a); ok {
		t, ok := parseSince(b)
		return ok && s == t
	}
	p, okA := parseProduct(a)
	q, okB := parseProduct(b)
	return okA && okB && p.decade == q.decade && maps.Equal(p.powers, q.powers)
}

// Known reports whether a text is a product of units that this package has the spellings of.
func Known(text string) bool {
	p, ok := parseProduct(text)
	for f := range p.powers {
		_, found := find(f.symbol, false)
		ok = ok && found
	}
	return ok && len(p.powers) > 0
}

// product is a power of ten times powers of base units.
type product struct {
	decade int
	powers map[factor]int
}

// factor is a base unit above or below the line. The two do not cancel, since kg/kg is not mol/mol.
type factor struct {
	symbol string
	below  bool
}

func (p *product) multiply(q product, power int) {
	p.decade += q.decade * power
	for f, n := range q.powers {
		p.powers[factor{f.symbol, f.below != (power < 0)}] += n * max(power, -power)
	}
}

// maxLength bounds the text that is parsed, and maxDepth its brackets, so that powers cannot overflow.
const maxLength, maxDepth = 256, 3

var (
	superscripts = strings.NewReplacer("⁻", "-", "−", "-", "¹", "1", "²", "2", "³", "3", "⁴", "4", "**", "^", "·", " ", "⋅", " ", "\u00b5", "u", "\u03bc", "u")
	// degreesOf finds the two words of "degrees Celsius" or "deg N", which are not a product.
	degreesOf = lazy.Regexp(`(?i)(degrees?|deg|°) (celsius|centigrade|fahrenheit|kelvin|north|east|[CFKNE])\b`)
	nameAt    = lazy.Regexp(`^[\pL_%°]+`)
	numberAt  = lazy.Regexp(`^\d+(\.\d*)?([eE][-+]?\d+)?`)
	powerAt   = lazy.Regexp(`^\^?([-+]?\d{1,2})|^\^[({]([-+]?\d{1,2})[)}]`)
)

func parseProduct(text string) (product, bool) {
	if text == "" || len(text) > maxLength {
		return product{}, false
	}
	text = degreesOf().ReplaceAllString(superscripts.Replace(text), "${1}_$2")
	p, rest, ok := parseFactors(strings.ReplaceAll(text, " per ", "/"), 0)
	return p, ok && rest == ""
}

// parseFactors reads up to a closing bracket or the end. A slash divides by the next factor alone.
func parseFactors(text string, depth int) (p product, rest string, ok bool) {
	p.powers = map[factor]int{}
	for {
		text = strings.TrimLeft(text, " .*")
		if text == "" || text[0] == ')' {
			return p, text, true
		}
		power := 1
		if text[0] == '/' {
			power, text = -1, strings.TrimLeft(text[1:], " ")
		}
		var q product
		if q, text, ok = parseFactor(text, depth); !ok {
			return p, "", false
		}
		if m := powerAt().FindStringSubmatch(text); m != nil {
			n, _ := strconv.Atoi(m[1] + m[2])
			power, text = power*n, text[len(m[0]):]
		}
		if power == 0 || text != "" && '0' <= text[0] && text[0] <= '9' {
			return p, "", false
		}
		p.multiply(q, power)
	}
}

// parseFactor reads a name, a power of ten, or a product in brackets.
func parseFactor(text string, depth int) (p product, rest string, ok bool) {
	if inner, found := strings.CutPrefix(text, "("); found && depth < maxDepth {
		p, rest, ok = parseFactors(inner, depth+1)
		rest, closed := strings.CutPrefix(rest, ")")
		return p, rest, ok && closed
	}
	if number := numberAt().FindString(text); number != "" {
		x, _ := strconv.ParseFloat(number, 64)
		digits, exponent, _ := strings.Cut(strconv.FormatFloat(x, 'e', -1, 64), "e")
		p.decade, _ = strconv.Atoi(exponent)
		return p, text[len(number):], digits == "1"
	}
	name := nameAt().FindString(text)
	b := lookUp(name)
	p.decade = b.decade
	if b.symbol != "1" {
		p.powers = map[factor]int{{symbol: b.symbol}: 1}
	}
	return p, text[len(name):], name != ""
}
