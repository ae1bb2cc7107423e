package plaintext

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// numbers returns the labels' values, and the notation that gives them, or nil unless all are finite numbers.
func (n Notation) numbers(labels []string) ([]float64, Notation) {
	for _, try := range []Notation{{Decimal: n.Decimal, grouped: true}, {Decimal: otherMark(n.Decimal), grouped: true}} {
		var values []float64
		for _, label := range labels {
			v, ok := try.Parse(label)
			if !ok || !num.Finite(v) {
				break
			}
			values = append(values, v)
		}
		if len(values) == len(labels) {
			return values, try
		}
	}
	return nil, n
}

// OfLabels returns the notation of an axis's labels, in a file whose entries have n. If no entry has a mark,
// the labels decide as entries would. If they cannot, it returns n, and a label whose value is in doubt.
func (n Notation) OfLabels(s codec.Source, labels []string, delimiter rune) (_ Notation, doubt string) {
	if !n.assumed {
		return n, ""
	}
	var marked []Cell
	for _, label := range labels {
		if !isFiniteNumber(label) {
			return n, ""
		} else if strings.ContainsAny(label, ".,") {
			marked = append(marked, Cell{Text: label})
		}
	}
	own, err := notationOf(s, marked, delimiter)
	if err == nil {
		return own, ""
	} else if values, _ := n.numbers(labels); values != nil {
		return n, marked[0].Text
	}
	return n, ""
}

// WarnOfMark says how a label was read that [Notation.OfLabels] left in doubt.
func (n Notation) WarnOfMark(s codec.Source, doubt string) {
	if values, _ := n.numbers([]string{doubt}); values != nil {
		s.Warn(finding.AmbiguousInput, "the label %.40q was read as %v; if its mark means otherwise, say which is the decimal mark (Options.Decimal)", doubt, values[0])
	}
}

// AxisFrom makes an axis of labels, with values if all are numbers, and none an integer that a float64 would round.
func (n Notation) AxisFrom(name string, labels []string) codec.Axis {
	values, n := n.numbers(labels)
	for i, v := range values {
		if n.rounds(labels[i], v) {
			return codec.Axis{Name: name, Labels: labels}
		}
	}
	return codec.Axis{Name: name, Labels: labels, Values: values}
}

// Order returns the indices of labels from the least number to the greatest, or nil unless all are numbers.
func (n Notation) Order(labels []string) []int {
	values, n := n.numbers(labels)
	if values == nil {
		return nil
	}
	order := num.Range(len(labels))
	slices.SortStableFunc(order, func(i, j int) int {
		if c := cmp.Compare(values[i], values[j]); c != 0 {
			return c
		}
		a, b := n.longDigits(labels[i], values[i]), n.longDigits(labels[j], values[j])
		return int(math.Copysign(1, values[i])) * cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
	})
	return order
}

// longDigits returns the digits of a label's whole part, if its value is too
// large for a float64 to hold every integer, and it has no exponent.
func (n Notation) longDigits(label string, v float64) string {
	if !(math.Abs(v) >= codec.MostExact) || strings.ContainsAny(label, "eE") {
		return ""
	}
	whole, _, _ := strings.Cut(label, string(n.Decimal))
	return strings.TrimLeft(strings.Map(func(c rune) rune {
		if c < '0' || c > '9' {
			return -1
		}
		return c
	}, whole), "0")
}

// rounds reports whether a label is an integer, and its value another.
func (n Notation) rounds(label string, v float64) bool {
	digits := n.longDigits(label, v)
	return digits != "" && digits != strconv.FormatFloat(math.Abs(v), 'f', 0, 64)
}

// IsLongInteger reports whether a cell is an integer that a float64 would round.
func (c Cell) IsLongInteger() bool {
	values, n := Notation{Decimal: '.'}.numbers([]string{c.Text})
	return values != nil && n.rounds(c.Text, values[0])
}

func isFiniteNumber(label string) bool {
	v, ok := Cell{Text: label}.number()
	return ok && num.Finite(v)
}

// Words returns the labels that are not numbers.
func Words(labels []string) []string { return slices.DeleteFunc(slices.Clone(labels), isFiniteNumber) }

// OnlyNonNumber returns the label that alone keeps several from being numbers.
func OnlyNonNumber(labels []string) (string, bool) {
	odd := Words(labels)
	if len(odd) != 1 || len(labels) <= 2 {
		return "", false
	}
	return odd[0], true
}

// WarnOfTotal names a label that likely stands for the sum of the others, whose entries would then count twice.
func WarnOfTotal(s codec.Source, labels []string) {
	for _, label := range labels {
		if slices.ContainsFunc(totalWords, func(word string) bool { return strings.EqualFold(strings.TrimSuffix(label, ":"), word) }) {
			s.Warn(finding.SuspectAxis, "%q was read as a label like any other; if it stands for the sum of the others, remove its entries", label)
			return
		}
	}
}

var (
	// totalWords are what spreadsheets and data frames call a row of sums.
	totalWords = []string{"total", "totals", "subtotal", "grand total", "sum"}
	// noLabelWords stand for an unknown label, as missingWords do. As a value they are an error.
	noLabelWords = []string{"n.a.", "n.a", "n/d", "n.d.", "nat", "<nat>", "nil", "(null)", "<null>", `\n`, "missing", "undefined", "(blank)", "#nv", "#n/d", "#n/b", "#н/д", "-", "--", "–", "—", "?", "."}
	// sheetError matches a spreadsheet's errors in any language, such as #DIV/0!, #NAME?, #¡VALOR!, Err:502 and ####.
	sheetError = lazy.Regexp(`^(#[¡¿]?\pL[\pL/_.0 ]*[!?]|#GETTING_DATA|##+|Err:\d+)$`)
	// date matches a day, a month, a week or a quarter, with or without a time of day; or such a time alone.
	date = lazy.Regexp(`(?i)^((\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}|\d\d?[-/]\d{4}|\d{4}[- ]?[WQ]\d\d?|\d{8}|` +
		`(\d{1,4}\.?[- /]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[- /]?(\d\d?,? )?\d{2,4})(,?[T _]\d.*)?|\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?)$`)
)

// IsNoLabel reports whether a cell says that there is no value: n/a and its kin, or a spreadsheet's error.
func IsNoLabel(cell string) bool {
	if cell == "" || cell[0]-'0' <= 9 {
		return false
	}
	lower := strings.ToLower(cell)
	return slices.Contains(missingWords, lower) || slices.Contains(noLabelWords, lower) || sheetError().MatchString(cell)
}

// FirstGap returns the index of the first label that passes [IsNoLabel], if the
// others are all numbers or dates, and otherwise -1. Among words, NA may be Namibia.
func FirstGap(labels []string) int {
	first, others := slices.IndexFunc(labels, IsNoLabel), 0
	for i := 0; first >= 0 && i < len(labels); i++ {
		switch label := labels[i]; {
		case IsNoLabel(label):
		case Cell{Text: label}.IsNumber() || date().MatchString(label):
			others++
		default:
			return -1
		}
	}
	if others == 0 {
		return -1
	}
	return first
}
