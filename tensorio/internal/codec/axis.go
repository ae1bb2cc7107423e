package codec

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Axis describes the indices of a mode. Each field may be empty.
type Axis struct {
	Name   string
	Labels []string  // one for each index
	Values []float64 // one for each index
	// Units and Calendar are those of the Values.
	Units, Calendar string
}

// Label returns an index's label, or else its value, or else the index itself.
func (a Axis) Label(i int) string {
	switch {
	case i < len(a.Labels):
		return a.Labels[i]
	case i < len(a.Values) && math.Abs(a.Values[i]) >= MostExact && math.Abs(a.Values[i]) < 1<<64:
		return strconv.FormatFloat(a.Values[i], 'f', 0, 64) // every digit of a long integer
	case i < len(a.Values):
		return strconv.FormatFloat(a.Values[i], 'g', -1, 64)
	}
	return strconv.Itoa(i)
}

// ModeNames is the array that stores the names of the modes.
const ModeNames = "mode_names"

// CheckAxes reports axes that are not those of a shape.
func CheckAxes(axes []Axis, shape []int) error {
	if len(axes) != 0 && len(axes) != len(shape) {
		return fmt.Errorf("%w: %d axes for shape %v", tensor.ErrShape, len(axes), shape)
	}
	for k, a := range axes {
		if a.Labels != nil && len(a.Labels) != shape[k] || a.Values != nil && len(a.Values) != shape[k] {
			return fmt.Errorf("%w: mode %d has size %d, and its axis %d labels and %d values", tensor.ErrShape, k, shape[k], len(a.Labels), len(a.Values))
		}
	}
	return nil
}

// AxisValues returns a real vector of n entries: unless it is sure to be an
// axis, only one that strictly rises or falls. Integers that would be rounded are labels, and no values.
func (v Variable) AxisValues(n int, sure bool) []float64 {
	if size, _ := num.CheckedProduct(v.Shape...); !v.Numeric || v.IsComplex() || size != n || LongModes(v.Shape) > 1 {
		return nil
	}
	loaded, err := v.Load([]int{n})
	x, isReal := loaded.(*tensor.Dense[float64])
	if err != nil || !isReal || slices.ContainsFunc(x.Data(), func(v float64) bool { return !num.Finite(v) }) || !sure && !Monotonic(x.Data()) {
		return nil
	}
	if slices.ContainsFunc(x.Data(), func(v float64) bool { return math.Abs(v) >= MostExact }) && v.AxisLabels(n, true) != nil {
		return nil
	}
	return x.Data()
}

// Monotonic reports whether values strictly rise or strictly fall.
func Monotonic(values []float64) bool {
	for i := 1; i < len(values); i++ {
		if values[i] == values[i-1] || values[i] > values[i-1] != (values[1] > values[0]) {
			return false
		}
	}
	return true
}

// AxisLabels returns a list of n texts: unless it is sure to be an axis, only
// one that is not a file's notes, and of long integers only one that strictly rises or falls.
func (v Variable) AxisLabels(n int, sure bool) []string {
	if v.Text == nil || v.TextCount != n || !sure && (strings.HasSuffix(v.Name, ModeNames) || strings.Contains(strings.ToLower(v.Name), "readme")) {
		return nil
	}
	if labels, err := v.Text(); err == nil && len(labels) == n && (sure || !v.Numeric || integersInOrder(labels)) {
		return labels
	}
	return nil
}

// integersInOrder is [Monotonic] for integers as [Element.ExactLabels] spells them.
func integersInOrder(labels []string) bool {
	compare := func(a, b string) int {
		bySize := cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
		switch {
		case a[0] != '-' && b[0] != '-':
			return bySize
		case a[0] == b[0]:
			return -bySize
		}
		return cmp.Compare(a[0], b[0]) // a minus comes before any digit
	}
	for i := 1; i < len(labels); i++ {
		if c := compare(labels[i], labels[i-1]); c == 0 || c != compare(labels[1], labels[0]) {
			return false
		}
	}
	return true
}
