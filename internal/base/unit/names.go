package unit

import "strings"

// base is a power of ten times the unit of a symbol.
type base struct {
	symbol string
	decade int
}

// spellings lists the known units. Symbols are matched exactly. Names are matched in any case, in the plural
// too, and without their underscores. Only a metric unit takes a prefix.
var spellings = []struct {
	base
	metric         bool
	symbols, names string
}{
	{base{"m", 0}, true, "m", "meter metre"},
	{base{"m", -6}, false, "", "micron"},
	{base{"m", -10}, false, "\u00c5 \u212b", "angstrom ångström"},
	{base{"g", 0}, true, "g", "gram gramme"},
	{base{"s", 0}, true, "s", "second sec"},
	{base{"min", 0}, false, "", "minute min"},
	{base{"h", 0}, false, "h", "hour hr"},
	{base{"d", 0}, false, "d", "day"},
	{base{"week", 0}, false, "", "week"},
	{base{"month", 0}, false, "", "month"},
	{base{"year", 0}, false, "", "year yr"},
	{base{"common_year", 0}, false, "", "commonyear"},
	{base{"K", 0}, true, "K", "kelvin degk degreek degreesk degreekelvin degreeskelvin °k"},
	{base{"degC", 0}, false, "", "celsius degc degreec degreesc degcelsius degreecelsius degreescelsius degreecentigrade degreescentigrade °c"},
	{base{"degF", 0}, false, "", "fahrenheit degf degreef degreesf degreefahrenheit degreesfahrenheit °f"},
	{base{"degree", 0}, false, "°", "degree deg arcdegree"},
	{base{"degree_north", 0}, false, "", "degreenorth degreesnorth degreen degreesn degnorth degn °n"},
	{base{"degree_east", 0}, false, "", "degreeeast degreeseast degreee degreese degeast dege °e"},
	{base{"rad", 0}, true, "rad", "radian"},
	{base{"sr", 0}, true, "sr", "steradian"},
	{base{"mol", 0}, true, "mol", "mole"},
	{base{"L", 0}, true, "L l", "liter litre"},
	{base{"Pa", 0}, true, "Pa", "pascal"},
	{base{"Pa", 5}, true, "bar", "bar"},
	{base{"Pa", 2}, false, "mb", ""}, // the millibar, as meteorologists write it
	{base{"Hz", 0}, true, "Hz", "hertz"},
	{base{"N", 0}, true, "N", "newton"},
	{base{"J", 0}, true, "J", "joule"},
	{base{"W", 0}, true, "W", "watt"},
	{base{"V", 0}, true, "V", "volt"},
	{base{"A", 0}, true, "A", "ampere amp"},
	{base{"S", 0}, true, "S", "siemens"},
	{base{"T", 0}, true, "T", "tesla"},
	{base{"eV", 0}, true, "eV", "electronvolt"},
	{base{"1", 0}, false, "", "dimensionless unitless"},
	{base{"1", -2}, false, "%", "percent"},
	{base{"1", -6}, false, "ppm", ""},
	{base{"1", -9}, false, "ppb", ""},
}

var prefixes = []struct {
	symbol, name string
	decade       int
}{
	{"f", "femto", -15}, {"p", "pico", -12}, {"n", "nano", -9}, {"u", "micro", -6}, {"m", "milli", -3}, {"c", "centi", -2},
	{"d", "deci", -1}, {"h", "hecto", 2}, {"k", "kilo", 3}, {"M", "mega", 6}, {"G", "giga", 9}, {"T", "tera", 12}, {"P", "peta", 15},
}

// lookUp returns the unit that a word spells. An unknown word is a unit of its own.
func lookUp(word string) base {
	if b, ok := find(word, false); ok {
		return b
	}
	for _, p := range prefixes {
		rest, ok := strings.CutPrefix(strings.ToLower(word), p.name)
		if !ok {
			rest, ok = strings.CutPrefix(word, p.symbol)
		}
		if !ok {
			continue
		}
		if b, ok := find(rest, true); ok {
			return base{b.symbol, b.decade + p.decade}
		}
	}
	return base{symbol: word}
}

func find(word string, prefixed bool) (base, bool) {
	name := strings.ToLower(strings.ReplaceAll(word, "_", ""))
	for _, s := range spellings {
		if (s.metric || !prefixed) && (lists(s.symbols, word) || lists(s.names, name) || lists(s.names, strings.TrimSuffix(name, "s"))) {
			return s.base, true
		}
	}
	return base{}, false
}

func lists(words, word string) bool {
	for w := range strings.FieldsSeq(words) {
		if w == word {
			return true
		}
	}
	return false
}
