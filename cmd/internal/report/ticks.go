package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio"
)

// plainTicks are about five round values, where Gonum's often label only two.
var plainTicks = plot.TickerFunc(func(low, high float64) (ticks []plot.Tick) {
	least := (high - low) / 6.5
	if !(least > 1e-300 && least > 1e-12*math.Abs(low) && num.Finite(least)) {
		return []plot.Tick{{Value: low, Label: fmt.Sprintf("%.8g", low)}}
	}
	decade := math.Pow10(int(math.Floor(math.Log10(least))))
	step := 10 * decade
	for _, multiple := range []float64{5, 2, 1} {
		if multiple*decade >= least {
			step = multiple * decade
		}
	}
	for i := int64(math.Ceil(low/step - 1e-9)); float64(i) <= high/step+1e-9; i++ {
		ticks = append(ticks, plot.Tick{Value: min(max(float64(i)*step, low), high), Label: tickLabel(float64(i) * step)})
	}
	return ticks
})

// tickLabel drops the rounding error of a round value, and writes a large one with an exponent.
func tickLabel(v float64) string {
	v, _ = strconv.ParseFloat(fmt.Sprintf("%.13g", v), 64)
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// logTicks label 2 and 5 too where there are few decades, and thin out many.
var logTicks = plot.TickerFunc(func(low, high float64) (ticks []plot.Tick) {
	first, last, multiples := int(math.Floor(math.Log10(low))), int(math.Log10(high))+1, []float64{1}
	if high < 1000*low {
		multiples = []float64{1, 2, 5}
	}
	for decade := first; decade <= last; decade += 1 + (last-first)/8 {
		for _, m := range multiples {
			ticks = append(ticks, plot.Tick{Value: m * math.Pow10(decade), Label: fmt.Sprintf("%.3g", m*math.Pow10(decade))})
		}
	}
	return ticks
})

// hasScale reports whether an axis of n indices is a numeric one.
func hasScale(a tensorio.Axis, n int) bool {
	// A few labels that happen to be numbers are more likely names.
	return len(a.Values) == n && (a.Labels == nil || n > fewIndices) && slices.Max(a.Values)-slices.Min(a.Values) < 1e300
}

// indexTicks label an axis on which index i lies at i, with round values if it has a scale.
func indexTicks(a tensorio.Axis, n, most int) (ticks plot.ConstantTicks) {
	switch {
	case n <= fewIndices:
	case a.Labels == nil && a.Values == nil:
		return plainTicks(0, float64(n-1))
	case hasScale(a, n) && slices.IsSorted(a.Values) && a.Values[0] < a.Values[n-1]:
		for _, t := range plainTicks(a.Values[0], a.Values[n-1]) {
			if i, exact := slices.BinarySearch(a.Values, t.Value); exact {
				ticks = append(ticks, plot.Tick{Value: float64(i), Label: t.Label})
			} else if 0 < i && i < n {
				ticks = append(ticks, plot.Tick{Value: float64(i) - (a.Values[i]-t.Value)/(a.Values[i]-a.Values[i-1]), Label: t.Label})
			}
		}
		return ticks
	}
	if n > 3*most { // too few would be named to be of use
		most = 6
	}
	for i := 0; i < n; i += num.CeilDiv(n, most) {
		ticks = append(ticks, plot.Tick{Value: float64(i), Label: shortened(a.Label(i), 16)})
	}
	return ticks
}

// labelIndices makes the horizontal axis one of n indices, and slants labels that would collide.
func labelIndices(p *plot.Plot, a tensorio.Axis, n, columns int) {
	ticks := indexTicks(a, n, mostTicks*columns)
	letters := 0
	for _, t := range ticks {
		letters = max(letters, len([]rune(t.Label)))
	}
	p.X.Tick.Marker, p.X.Min, p.X.Max = ticks, -0.5, float64(n)-0.5
	if (letters+1)*len(ticks) > 55*columns {
		slant(p)
	}
}

func slant(p *plot.Plot) {
	p.X.Tick.Label.Rotation, p.X.Tick.Label.XAlign, p.X.Tick.Label.YAlign = math.Pi/3, draw.XRight, draw.YCenter
}

const (
	fewIndices = 12 // can each have a label, on either axis
	mostTicks  = 24 // across a column of the page
)

// shortened returns a label on one line, of at most n letters.
func shortened(label string, n int) string {
	letters := []rune(strings.Join(strings.FieldsFunc(label, unicode.IsControl), " "))
	if len(letters) > n {
		letters = append(letters[:n-1], '…')
	}
	return string(letters)
}
