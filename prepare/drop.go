package prepare

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Drop removes slices of a mode.
type Drop struct {
	Mode int
	// Each item is a label ("QAB"), an axis value ("250"), a closed range of
	// values ("200..235"), or an index of the raw data, counted from 0 ("@4").
	// One that names nothing is an error.
	Items []string
}

// keptBy lists, for each mode, the indices that no drop names.
func keptBy(drops []Drop, axes []Axis, shape []int) ([][]int, error) {
	kept := everyIndex(shape)
	for _, d := range drops {
		if err := checkModes("drop from", []int{d.Mode}, shape); err != nil {
			return nil, err
		}
		a := axes[d.Mode]
		for _, item := range d.Items {
			named, err := a.find(item, shape[d.Mode])
			if err != nil {
				return nil, fmt.Errorf("%w: cannot drop %q: %s %w", tensor.ErrOption, item, a.title(d.Mode), err)
			}
			kept[d.Mode] = without(kept[d.Mode], named)
		}
		if len(kept[d.Mode]) == 0 {
			return nil, fmt.Errorf("%w: dropping %s leaves nothing of %s", tensor.ErrOption, brief(d.Items), a.title(d.Mode))
		}
	}
	return kept, nil
}

// without deletes from a list the indices in a sorted one.
func without(list, sorted []int) []int {
	return slices.DeleteFunc(list, func(i int) bool { _, ok := slices.BinarySearch(sorted, i); return ok })
}

// find returns the indices, in order, that an item names on an axis of size n.
// Its error continues a sentence that starts with the mode.
func (a Axis) find(item string, n int) ([]int, error) {
	where := func(test func(i int) bool) []int {
		return slices.DeleteFunc(num.Range(n), func(i int) bool { return !test(i) })
	}
	if slices.Contains(a.Labels, item) {
		return where(func(i int) bool { return a.Labels[i] == item }), nil
	}
	if digits, ok := strings.CutPrefix(item, "@"); ok {
		i, err := strconv.Atoi(digits)
		if err != nil || i < 0 || i >= n {
			return nil, fmt.Errorf("has the indices @0 to @%d", n-1)
		}
		return []int{i}, nil
	}
	low, high, isNumber := parseRange(item)
	switch {
	case !a.named():
		return nil, errors.New("has neither labels nor axis values; give indices, as in @0")
	case a.Values == nil && isNumber:
		return nil, fmt.Errorf("has no axis values, but the labels %s; an index is written as @0", brief(a.Labels))
	case !isNumber && a.Labels != nil:
		return nil, fmt.Errorf("has no such label, but %s", brief(a.Labels))
	case low > high:
		return nil, errors.New("has nothing in a range that ends below its start")
	}
	// An end also names the fraction that it becomes in a file of single precision.
	found := where(func(i int) bool {
		v := a.Values[i]
		rounded := v != math.Trunc(v) && (v == float64(float32(low)) || v == float64(float32(high)))
		return isNumber && (low <= v && v <= high || rounded)
	})
	if len(found) == 0 {
		return nil, fmt.Errorf("has no such axis value; they run from %g to %g", slices.Min(a.Values), slices.Max(a.Values))
	}
	return found, nil
}

// parseRange reads "low..high", or one number as both.
func parseRange(item string) (low, high float64, ok bool) {
	from, to, isRange := strings.Cut(item, "..")
	if !isRange {
		to = from
	}
	low, errLow := strconv.ParseFloat(from, 64)
	high, errHigh := strconv.ParseFloat(to, 64)
	if errLow != nil || errHigh != nil {
		return 0, 0, false
	}
	return low, high, true
}

const mostListed = 8

// brief lists names, without the middle of a long list.
func brief(names []string) string {
	if len(names) > mostListed {
		names = slices.Concat(names[:mostListed-2], []string{"…"}, names[len(names)-1:])
	}
	return strings.Join(names, ", ")
}
