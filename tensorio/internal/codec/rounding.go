package codec

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/cpd/cpd/finding"
)

// singlePrecision bounds the relative error of a value that passed through a float32.
const singlePrecision = 0x1p-22

// AxisDifference says how a differs from the first input's axis of as many
// indices, if by more than rounding. Rounding that shows is warned of.
func (s Source) AxisDifference(a, first Axis, index string) string {
	switch n := max(len(a.Labels), len(a.Values)); {
	case n != max(len(first.Labels), len(first.Values)):
		return fmt.Sprintf("%d axis values for its %ss, against %d", n, index, max(len(first.Labels), len(first.Values)))
	case a.Values == nil || first.Values == nil:
		for i := range n {
			if a.Label(i) != first.Label(i) {
				return labelDifference(a, first, index, i)
			}
		}
		return ""
	}
	rounding := max(lastDigit(a.Values), lastDigit(first.Values)) / 2
	for i, v := range first.Values {
		gap, noise := math.Abs(a.Values[i]-v), singlePrecision*math.Abs(v)
		if v == math.Trunc(v) && gap == math.Trunc(gap) && float64(float32(v)) != a.Values[i] && float64(float32(a.Values[i])) != v {
			noise = 0 // whole numbers, such as IDs, of which neither is the other as a float32
		}
		if gap > 0 && (gap > rounding+noise || gap >= StepAt(first.Values, i)/2) {
			return labelDifference(a, first, index, i)
		}
		if gap > noise {
			s.Warn(finding.SuspectAxis, "the axis values of the %ss differ by rounding, at most %.1g; the first scan's are kept", index, rounding)
		}
	}
	return ""
}

func labelDifference(a, first Axis, index string, i int) string {
	return fmt.Sprintf("%.40q for %s %d, against %.40q", a.Label(i), index, i+1, first.Label(i))
}

// StepAt returns the distance from a value to the nearer of its neighbours, or 0 if it has none.
func StepAt(values []float64, i int) float64 {
	switch {
	case len(values) < 2:
		return 0
	case i == 0:
		return math.Abs(values[1] - values[0])
	case i == len(values)-1:
		return math.Abs(values[i] - values[i-1])
	}
	return min(math.Abs(values[i]-values[i-1]), math.Abs(values[i+1]-values[i]))
}

// lastDigit returns the unit of the last decimal that any of the values needs, at most 1.
func lastDigit(values []float64) float64 {
	decimals := 0
	for _, v := range values {
		_, fraction, _ := strings.Cut(strconv.FormatFloat(v, 'f', -1, 64), ".")
		decimals = max(decimals, len(fraction))
	}
	return math.Pow10(-decimals)
}
