package matrices

import (
	"slices"
	"strings"
	"unicode"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// The corner of a matrix is its top left cell. A word there names the rows'
// axis, or both axes, or is one more name in a header of data.

var (
	// twoNames matches two texts on either side of a slash or a backslash that is not in brackets.
	twoNames = lazy.Regexp(`^((?:[^/\\()\[\]]|[(\[][^()\[\]]*[)\]])+)(/|\\+)((?:[^/\\()\[\]]|[(\[][^()\[\]]*[)\]])+)$`)
	// unit matches what follows the slash in a quantity over its unit, such as Wavelength/nm.
	unit = lazy.Regexp(`(?i)^(°?[a-zåΩ]|[nµμumck](m|s|g|l|v|a|hz|mol)|(cm|s)\^?(-1|⁻¹)|[kmg]?(hz|ev|da|pa)|pp[mb]|min|mins|minutes|sec|seconds|hr|hours|days?|deg|degrees|rad|ps|fs|thz|amu|mol|a\.?u\.?|cps|counts)$`)
	// axisName matches the usual names of a column that holds the rows' axis.
	axisName = lazy.Regexp(`(?i)time|date|wave|^(t|rt|id|no|nr|nm|em|ex|row|index|scan|step|sample|day|year)([^\pL\d]|$)`)
)

// longestCorner bounds the bytes of a corner that is looked into.
const longestCorner = 200

// namesIn returns the names of the rows and of the columns in a corner such as ex/em or Ex\Em.
func namesIn(corner string) (names [2]string, ok bool) {
	if len(corner) > longestCorner {
		return names, false
	}
	parts := twoNames().FindStringSubmatch(strings.Clone(corner))
	if parts == nil {
		return names, false
	}
	names = [2]string{plaintext.Trimmed(parts[1]), plaintext.Trimmed(parts[3])}
	isName := func(name string) bool { return strings.ContainsFunc(name, unicode.IsLetter) }
	return names, isName(names[0]) && isName(names[1]) && !strings.EqualFold(names[0], names[1]) && (parts[2] != "/" || !unit().MatchString(names[1]))
}

// mayHeadData reports whether a first row names columns by words, of which the first is none of an axis.
func mayHeadData(row []plaintext.Cell) bool {
	_, both := namesIn(row[0].Text)
	return !both && !axisName().MatchString(row[0].Text) && !slices.ContainsFunc(row, func(c plaintext.Cell) bool { return !c.IsWord() })
}

// isSeries reports whether the names in a row differ only in their digits, as v0, v1 and v2 do.
func isSeries(row []plaintext.Cell) bool {
	stem := func(c plaintext.Cell) string {
		return strings.Map(func(c rune) rune {
			if unicode.IsDigit(c) {
				return -1
			}
			return c
		}, c.Text)
	}
	first := stem(row[0])
	return len(row) > 1 && first != row[0].Text && !slices.ContainsFunc(row, func(c plaintext.Cell) bool { return stem(c) != first })
}
